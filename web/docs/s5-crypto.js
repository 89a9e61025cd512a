// The source of bundles/s5-crypto.js: what S5 needs and WebCrypto lacks.

import { getPublicKey, hashes, sign } from "@noble/ed25519";
import { sha512 } from "@noble/hashes/sha2.js";

hashes.sha512 = sha512;

export { blake3 } from "@noble/hashes/blake3.js";
export const ed25519 = { getPublicKey, sign };
