// Signers with a secp256k1 key. The same key has the same account whichever of them holds it.

/** @import { Signer, WalletProvider } from "./types.js" */
import { hmac } from "@noble/hashes/hmac.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { keccak_256 } from "@noble/hashes/sha3.js";
import { bytesToHex, hexToBytes, utf8ToBytes } from "@noble/hashes/utils.js";
import * as secp256k1 from "@noble/secp256k1";
import { KeystowError } from "./errors.js";

// The library's default is WebCrypto, which a page on plain HTTP does not have.
secp256k1.hashes.hmacSha256 ??= (key, message) => hmac(sha256, key, message);

/** A random secp256k1 key, as the 64 hex digits that `rawKey` and a key file hold. */
export const newPrivateKey = () => bytesToHex(secp256k1.utils.randomSecretKey());

/**
 * @param {string | Uint8Array} privateKey 32 bytes, or their hex.
 * @returns {Signer}
 */
export function rawKey(privateKey) {
  const secret = typeof privateKey === "string" ? fromHex(privateKey) : privateKey;
  if (!secret || !secp256k1.utils.isValidSecretKey(secret)) {
    throw new KeystowError("bad_key", "That is not a secp256k1 private key, which is 64 hex digits.");
  }
  const point = secp256k1.getPublicKey(secret, false).subarray(1);
  const address = `0x${bytesToHex(keccak_256(point).subarray(12))}`;
  return {
    id: address,
    async sign(text) {
      const digest = keccak_256(utf8ToBytes(text));
      const vrs = bytesToHex(secp256k1.sign(digest, secret, { prehash: false, format: "recovered" }));
      return { scheme: "secp256k1", signature: vrs.slice(2) + vrs.slice(0, 2), address };
    },
  };
}

/** @param {string} text */
function fromHex(text) {
  // A file in UTF-16 that was read as UTF-8 has a NUL beside each character, and no readable byte-order mark.
  const lines = text
    .replaceAll("\0", "")
    .replace(/^\ufffd+/, "")
    .split(/[\r\n]/);
  const key = lines.map((line) => line.replace(/#.*|[\s\u200b"']/gs, "")).join("");
  const digits = /^(?:0x)?([0-9a-f]{64})$/i.exec(key)?.[1];
  return digits ? hexToBytes(digits) : undefined;
}

/**
 * Asks a wallet for its account.
 * @param {WalletProvider | undefined} provider Usually `window.ethereum`.
 * @returns {Promise<Signer>}
 */
export async function wallet(provider) {
  if (!provider) throw new KeystowError("no_wallet", "This browser has no wallet.");
  /** @type {(method: string, params?: unknown[]) => Promise<any>} */
  const ask = (method, params) =>
    provider.request({ method, params }).catch((cause) => {
      throw new KeystowError("wallet_refused", `The wallet refused: ${cause?.message ?? cause}`, { cause });
    });

  const [address] = await ask("eth_requestAccounts");
  if (!address) throw new KeystowError("wallet_refused", "The wallet has no account to offer.");
  return {
    id: address.toLowerCase(),
    prompts: true,
    async sign(text) {
      const signature = await ask("personal_sign", [`0x${bytesToHex(utf8ToBytes(text))}`, address]);
      return { scheme: "eip191", signature, address };
    },
  };
}
