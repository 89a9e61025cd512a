// Every request of Send. The token's rules decide what is allowed: nothing here is trusted to.

/** @import { Session } from "./session.js" */
import { KeystowError, unreachable } from "../client/errors.js";
import { transmit } from "../client/transmit.js";
import { server } from "../ui/server.js";
import { directLink } from "./addresses.js";

/**
 * @typedef {object} Terms
 * @property {string} container_id
 * @property {{ name: string, label: string }[]} providers
 * @property {boolean} takes_keys
 * @property {number} max_size
 * @property {number[]} lifetime_hours
 * @property {string[]} refused_types
 * @property {number} epoch_origin
 * @property {number} epoch_seconds
 */

/**
 * @typedef {object} SentFile
 * @property {string} id
 * @property {string} name
 * @property {string} type
 * @property {number} size
 * @property {string} expiresAt
 * @property {number} lastEpoch
 * @property {string} sender
 * @property {string} owner
 * @property {boolean} hasReceiver
 */

const PLAIN_BYTES = "application/octet-stream";

/** @returns {Promise<Terms>} */
export async function readTerms() {
  const read = async (/** @type {string} */ path) => (await call(server + path)).json();
  const [terms, clock] = await Promise.all(["/send/terms", "/api/v1/network-info"].map(read));
  return { ...clock, ...terms };
}

/**
 * @param {Terms} terms
 * @param {Session} session
 * @param {File} file
 * @param {{ hours: number, receiver: string, signal: AbortSignal, onSent: (bytes: number) => void }} options
 * @returns {Promise<string>} The file's id.
 */
export async function upload(terms, session, file, { hours, receiver, signal, onSent }) {
  const attributes = {
    FileName: file.name,
    Email: session.sender,
    Receiver: receiver ? await sha256(receiver.trim().toLowerCase()) : undefined,
  };
  const headers = {
    ...authorized(session),
    "content-type": file.type && !terms.refused_types.includes(file.type) ? file.type : PLAIN_BYTES,
    "x-attributes-base64": btoa(String.fromCharCode(...utf8(JSON.stringify(attributes)))),
    "x-neofs-expiration-duration": `${hours}h`,
  };
  const sending = { method: "POST", body: file, headers, signal, onSent };
  const reply = await accepted(await transmit(`${server}/gate/objects/`, sending));
  return (await reply.json()).object_id;
}

/**
 * @param {Terms} terms
 * @param {string} id
 * @param {Session} [session]
 * @returns {Promise<SentFile>}
 */
export async function describe({ epoch_origin, epoch_seconds }, id, session) {
  const { headers } = await call(directLink(id), { method: "HEAD", headers: session && authorized(session) });
  const header = (/** @type {string} */ name) => headers.get(name) ?? "";
  const json = Uint8Array.from(atob(header("x-attributes-base64")), (letter) => letter.charCodeAt(0));
  const attributes = JSON.parse(new TextDecoder().decode(json));
  const lastEpoch = Number(attributes.__NEOFS__EXPIRATION_EPOCH);
  return {
    id,
    name: attributes.FileName ?? id,
    type: header("content-type"),
    size: Number(header("content-length")),
    expiresAt: new Date(1000 * (epoch_origin + (lastEpoch + 1) * epoch_seconds)).toISOString(),
    lastEpoch,
    sender: attributes.Email,
    owner: header("x-owner-id"),
    hasReceiver: Boolean(attributes.Receiver),
  };
}

/**
 * A file that is gone already counts as deleted.
 * @param {Terms} terms
 * @param {Session} session
 * @param {string} id
 */
export async function remove({ container_id }, session, id) {
  const url = `${server}/api/v1/containers/${container_id}/objects/${id}`;
  await call(url, { method: "DELETE", headers: authorized(session) }).catch((error) => {
    if (error.code !== "not_found") throw error;
  });
}

/**
 * @param {string} url
 * @param {RequestInit} [init]
 */
export async function call(url, init) {
  const reply = await fetch(url, { cache: "no-store", ...init }).catch((cause) => {
    throw unreachable(url, cause);
  });
  return accepted(reply);
}

/** @param {Response} reply */
async function accepted(reply) {
  if (reply.ok) return reply;
  const { status, headers } = reply;
  const body = await reply.json().catch(() => null);
  const message = body?.message ?? body?.error ?? `The server answered ${status}.`;
  throw new KeystowError(headers.get("x-error-code") ?? "bad_gateway", message, { status });
}

/** @param {Session} session */
const authorized = ({ token }) => ({ authorization: `Bearer ${token}` });

/** @param {string} text */
const utf8 = (text) => new TextEncoder().encode(text);

/** @param {string} text */
async function sha256(text) {
  const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", utf8(text)));
  return Array.from(digest, (byte) => byte.toString(16).padStart(2, "0")).join("");
}
