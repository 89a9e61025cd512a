/** @import { Envelope, Signer } from "./types.js" */
import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex, randomBytes } from "@noble/hashes/utils.js";

/** Time for a person to answer their wallet. The server takes 15 minutes, which leaves 5 for a fast clock. */
const VALID_SECONDS = 10 * 60;

export const randomId = () => bytesToHex(randomBytes(16));

/**
 * Signs `body` for one POST to `url`, and for no other route, time or binary part.
 * @param {Signer} signer
 * @param {string} url
 * @param {object} body
 * @param {Blob} [part] The binary part that will go with it.
 * @returns {Promise<Envelope>}
 */
export async function sign(signer, url, body, part) {
  const bind = {
    method: "POST",
    url,
    expires: Math.floor(Date.now() / 1000) + VALID_SECONDS,
    nonce: randomId(),
    sha256: part && (await digest(part)),
  };
  const requestBody = JSON.stringify({ ...body, bind });
  return { requestBody, ...(await signer.sign(requestBody)) };
}

/** @param {Blob} blob */
async function digest(blob) {
  const hash = sha256.create();
  const reader = blob.stream().getReader();
  for (let chunk; (chunk = (await reader.read()).value);) hash.update(chunk);
  return bytesToHex(hash.digest());
}
