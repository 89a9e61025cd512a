/** @import { Signer } from "./types.js" */
import { bytesToHex, utf8ToBytes } from "@noble/hashes/utils.js";
import { KeystowError } from "./errors.js";

const ECDSA = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
const STORE = "keys";

/**
 * This origin's P-256 key, made on first use and kept in IndexedDB. Scripts can sign with it but never read it.
 * @param {string} [name] For an origin that wants several.
 * @returns {Promise<Signer & { privateKey: CryptoKey }>}
 */
export async function browserKey(name = "default") {
  if (!globalThis.indexedDB || !globalThis.crypto?.subtle) {
    throw new KeystowError("no_webcrypto", "A browser keeps keys only for pages on HTTPS or localhost.");
  }
  const keys = await keptOr(await crypto.subtle.generateKey(ECDSA, false, ["sign"]), name);
  const publicKey = compress(new Uint8Array(await crypto.subtle.exportKey("raw", keys.publicKey)));
  return {
    id: publicKey,
    privateKey: keys.privateKey,
    async sign(text) {
      const signature = await crypto.subtle.sign(ECDSA, keys.privateKey, utf8ToBytes(text));
      return { scheme: "p256", signature: bytesToHex(new Uint8Array(signature)), publicKey };
    },
  };
}

/**
 * The pair kept under `name`, which becomes `fresh` if there is none. One transaction, so that two tabs agree.
 * @param {CryptoKeyPair} fresh
 * @param {string} name
 * @returns {Promise<CryptoKeyPair>}
 */
function keptOr(fresh, name) {
  return new Promise((resolve, reject) => {
    const opening = indexedDB.open("keystow", 1);
    opening.onupgradeneeded = () => opening.result.createObjectStore(STORE);
    opening.onerror = () => reject(opening.error);
    opening.onsuccess = () => {
      const transaction = opening.result.transaction(STORE, "readwrite", { durability: "strict" });
      const kept = transaction.objectStore(STORE).get(name);
      kept.onsuccess = () => kept.result ?? transaction.objectStore(STORE).add(fresh, name);
      transaction.oncomplete = () => resolve(kept.result ?? fresh);
      transaction.onabort = () => reject(transaction.error);
      opening.result.close();
    };
  });
}

/**
 * The short SEC1 form, which is how the server lists the key.
 * @param {Uint8Array} point
 */
const compress = (point) => (point[64] % 2 ? "03" : "02") + bytesToHex(point.subarray(1, 33));
