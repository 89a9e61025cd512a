// Greenfinch wants a P-256 key of the container's owner. The page keeps one for each signer, in that signer's account.

/** @import { Caller } from "./caller.js" */
/** @import { Outgoing } from "./main.js" */
import { browserKey, KeystowError } from "../bundles/client.js";
import { server } from "../ui/server.js";
import { addNote, operations } from "./description.js";

const HEADERS = ["publicKey", "X-r", "X-s"];
const ROUTE = /^\/api\/v1\/object\/(?:data\/)?([^/]+)/;

/** @type {Set<string>} The keys that are known to be in their account. */
const enrolled = new Set();

/** @param {any} spec */
export function describeGreenfinch(spec) {
  for (const [path, operation] of operations(spec)) {
    if (!ROUTE.test(path)) continue;
    for (const parameter of operation.parameters) parameter.required &&= !HEADERS.includes(parameter.name);
    addNote(
      operation,
      "Leave the signature's headers empty, and this page signs, with a P-256 key that it adds to your account.",
    );
  }
}

/**
 * @param {Outgoing} request
 * @param {string} path
 * @param {Caller} caller
 */
export async function signGreenfinch(request, path, caller) {
  const container = ROUTE.exec(path)?.[1];
  if (!container || HEADERS.some((name) => request.headers[name])) return;

  const reply = await fetch(`${server}/api/v1/bearer/${container}?lifetime=1`, { cache: "no-store" });
  if (!reply.ok) throw new Error(`There is no token to sign: ${await reply.text()}`);
  const token = Uint8Array.from(atob((await reply.json()).token), (letter) => letter.charCodeAt(0));

  const key = await enrolledKey(caller);
  const signature = new Uint8Array(
    await crypto.subtle.sign({ name: "ECDSA", hash: "SHA-512" }, key.privateKey, token),
  );
  const hex = Array.from(signature, (byte) => byte.toString(16).padStart(2, "0")).join("");
  Object.assign(request.headers, { publicKey: key.id, "X-r": hex.slice(0, 64), "X-s": hex.slice(64) });
}

/** @param {Caller} caller */
async function enrolledKey(caller) {
  const key = await browserKey(`greenfinch ${caller.signer.id}`);
  try {
    if (!enrolled.has(key.id)) await caller.client().addKey(key, "Greenfinch in Swagger UI");
  } catch (error) {
    if (!(error instanceof KeystowError && error.code === "conflict")) throw error;
  }
  enrolled.add(key.id);
  return key;
}
