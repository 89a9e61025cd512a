export * from "../docs/s5-crypto.js";
