export { browserKey } from "./browser-key.js";
export { sign } from "./envelope.js";
export { KeystowError } from "./errors.js";
export { connect, Keystow } from "./keystow.js";
export { newPrivateKey, rawKey, wallet } from "./signers.js";
export { Upload } from "./upload.js";
export * from "./types.js";
