// The fixtures of every test. A page that throws, breaks its CSP or calls anywhere but loopback fails the test.

import { createHash, randomBytes } from "node:crypto";
import { appendFile, mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { test as base, expect } from "@playwright/test";
import { Bucket } from "./bucket.js";
import { Gateway } from "./gateway.js";
import { listen, proxy } from "./servers.js";

export { expect };
export { REPOSITORY } from "./gateway.js";
export { site } from "./servers.js";
export { injectWallet } from "./wallet.js";

export const MIB = 1024 * 1024;

/* eslint no-empty-pattern: off -- Playwright reads a fixture's needs from its first parameter. */
export const test = base.extend({
  /** A directory that goes when the test ends. */
  async home({}, use) {
    const home = await mkdtemp(`${tmpdir()}/keystow-browser-`);
    await use(home);
    await rm(home, { recursive: true });
  },

  /** serve(handler) starts an HTTP server and gives its URL. */
  async serve({}, use) {
    const servers = [];
    await use(async (handler) => servers[servers.push(await listen(handler)) - 1].url);
    servers.forEach((server) => server.close());
  },

  /** startGateway(settings, prefix): with a prefix, it stands behind a proxy at that path. */
  async startGateway({ home, serve }, use, info) {
    const started = [];
    await use(async (settings = {}, prefix = "") => {
      const front = prefix && { public_url: (await serve(proxy(prefix, () => gateway.address))) + prefix };
      const gateway = new Gateway(home, { ...settings, ...front });
      started.push(gateway);
      return gateway.start();
    });
    for (const gateway of started) {
      await gateway.kill();
      if (info.status !== info.expectedStatus) console.log(gateway.log.slice(-2000));
    }
  },

  /** A server on SQLite and local disk. */
  gateway: async ({ startGateway }, use) => use(await startGateway()),

  bucket: async ({}, use) => use(await Bucket.open()),

  async context({ context }, use) {
    const faults = watch(context);
    await use(context);
    expect(faults).toEqual([]);
  },

  /** A page in a browser that shares no keys or cookies with `page`. */
  async stranger({ browser }, use) {
    const context = await browser.newContext();
    const faults = watch(context);
    await use(await context.newPage());
    await context.close();
    expect(faults).toEqual([]);
  },
});

function watch(context) {
  const faults = [];
  context.on("weberror", (error) => faults.push(error.error().stack));
  context.on(
    "console",
    (message) => /Content Security|Trusted/.test(message.text()) && faults.push(message.text()),
  );
  context.on("request", (request) => {
    const { protocol, hostname } = new URL(request.url());
    if (protocol.startsWith("http") && !["127.0.0.1", "localhost"].includes(hostname))
      faults.push(request.url());
  });
  return faults;
}

/** Writes random bytes to `path`, and returns their SHA-256. */
export async function randomFile(path, size) {
  const hash = createHash("sha256");
  for (let left = size; left > 0; left -= 8 * MIB) {
    const chunk = randomBytes(Math.min(left, 8 * MIB));
    hash.update(chunk);
    await appendFile(path, chunk);
  }
  return hash.digest("hex");
}

export async function sha256At(url) {
  const [reply, hash] = [await fetch(url), createHash("sha256")];
  expect(reply.status).toBe(200);
  for await (const chunk of reply.body) hash.update(chunk);
  return hash.digest("hex");
}

export const textAt = async (url) => (await fetch(url)).text();
