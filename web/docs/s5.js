// S5 registers and logs in by signing a challenge with Ed25519. The page derives such a key from its throwaway one.

/** @import { Caller } from "./caller.js" */
/** @import { Outgoing } from "./main.js" */
import { blake3, ed25519 } from "../bundles/s5-crypto.js";
import { server } from "../ui/server.js";
import { addNote } from "./description.js";
import { parseBody } from "./envelopes.js";

/** The first byte of a response. */
const PURPOSES = new Map([
  ["/s5/account/register", 1],
  ["/s5/account/login", 2],
]);
const ED25519 = 0xed;

/** @param {any} spec */
export function describeS5(spec) {
  for (const path of PURPOSES.keys()) {
    const { get, post } = spec.paths[path];
    Object.assign(get.parameters[0], { required: false, example: undefined });
    addNote(get, "Leave `pubKey` empty to use this page's Ed25519 key.");
    post.requestBody.content["application/json"].example = { label: "Swagger UI" };
    addNote(post, "Without `signature`, this page fetches a challenge and answers it with its Ed25519 key.");
  }
}

/**
 * @param {Outgoing} request
 * @param {string} path
 * @param {Caller} caller
 */
export async function answerS5(request, path, caller) {
  const purpose = PURPOSES.get(path);
  if (!purpose) return;
  const secret = blake3(utf8(`S5 ${caller.throwawayKey}`));
  const pubKey = toBase64Url([ED25519, ...ed25519.getPublicKey(secret)]);
  const challengeUrl = `${server}${path}?pubKey=${pubKey}`;
  if (purpose === 1 && caller.invite) request.headers.Authorization = `Bearer ${caller.invite}`;
  if (request.method === "GET") {
    if (!request.url.includes("pubKey=")) request.url = challengeUrl;
    return;
  }

  const body = parseBody(request.body);
  if (body.signature) return;
  const reply = await fetch(challengeUrl, { headers: request.headers });
  const { challenge, error } = await reply.json();
  if (!reply.ok) throw new Error(`There is no challenge to answer: ${error}`);
  const response = Uint8Array.of(purpose, ...fromBase64Url(challenge), ...blake3(utf8(location.host)));
  const signature = toBase64Url(ed25519.sign(response, secret));
  request.body = JSON.stringify({ ...body, pubKey, response: toBase64Url(response), signature });
}

/** @param {string} text */
const utf8 = (text) => new TextEncoder().encode(text);

/** @param {Iterable<number>} bytes */
const toBase64Url = (bytes) =>
  btoa(String.fromCharCode(...bytes))
    .replaceAll("+", "-")
    .replaceAll("/", "_")
    .replaceAll("=", "");

/** @param {string} text */
const fromBase64Url = (text) =>
  Array.from(atob(text.replaceAll("-", "+").replaceAll("_", "/")), (letter) => letter.charCodeAt(0));
