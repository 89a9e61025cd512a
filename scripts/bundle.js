// Builds web/bundles from the locked npm dependencies. The results are checked in, so that building the server needs
// only Rust. With --check it writes nothing, and fails if one is stale.

import { readFile, writeFile } from "node:fs/promises";
import { build } from "esbuild";

const banner = (/** @type {string} */ what) => `/*! ${what} Built by scripts/bundle.js. MIT licence. */`;
const NOBLE = "(c) Paul Miller, paulmillr.com.";

const BUNDLES = [
  {
    outfile: "web/bundles/client.js",
    entryPoints: ["web/client/index.js"],
    banner: { js: banner(`keystow-client, with @noble/secp256k1 and @noble/hashes ${NOBLE}`) },
  },
  {
    outfile: "web/bundles/s5-crypto.js",
    entryPoints: ["web/docs/s5-crypto.js"],
    banner: { js: banner(`@noble/ed25519 and @noble/hashes ${NOBLE}`) },
  },
];

for (const bundle of BUNDLES) {
  const { outputFiles } = await build({
    ...bundle,
    bundle: true,
    format: "esm",
    target: "es2022",
    minify: true,
    legalComments: "none",
    write: false,
  });
  const [{ text }] = outputFiles;
  if (!process.argv.includes("--check")) {
    await writeFile(bundle.outfile, text);
  } else if (text !== (await readFile(bundle.outfile, "utf8"))) {
    console.error(`${bundle.outfile} is stale. Run: npm run bundle`);
    process.exitCode = 1;
  }
}
