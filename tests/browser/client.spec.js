// The client library: in Node, as a package, and on a page of another origin.

import { openAsBlob } from "node:fs";
import { appendFile, truncate, writeFile } from "node:fs/promises";
import { Wallet } from "ethers";
import { connect, Keystow, KeystowError, newPrivateKey, rawKey } from "keystow-client";
import { expect, MIB, randomFile, REPOSITORY, sha256At, site, test, textAt } from "./support/index.js";

const newAccount = (gateway, options) =>
  connect({ server: gateway.url, signer: rawKey(newPrivateKey()), ...options });
const codeOf = (promise) => promise.catch((error) => (error instanceof KeystowError ? error.code : error));

test("a raw key has the address that ethers gives it, and a bad one is refused", () => {
  const keys = Wallet.createRandom();
  expect(rawKey(` ${keys.privateKey}\n`).id).toBe(keys.address.toLowerCase());
  const fromNotepad = Buffer.from(`\ufeff# my key\r\n${keys.privateKey}\r\n`, "utf16le").toString();
  expect(rawKey(fromNotepad).id).toBe(keys.address.toLowerCase());
  for (const bad of ["", "ab", "0".repeat(64), "f".repeat(64), new Uint8Array(31)]) {
    expect(() => rawKey(bad)).toThrow("64 hex digits");
  }
});

test("files are uploaded, listed, linked, renamed and deleted", async ({ gateway }) => {
  const keystow = await newAccount(gateway);
  const folder = (await keystow.folder("notes")).id;
  const { id } = await keystow.upload(new Blob(["Grüße"]), {
    name: "a.txt",
    folder,
    public: true,
    expiresIn: 600,
  }).done;
  await keystow.upload(new File([], "empty")).done;
  expect(await textAt(await keystow.link(id))).toBe("Grüße");
  expect(await keystow.rename(id, "b.txt")).toMatchObject({
    folder_id: folder,
    is_public: 1,
    expires_at: expect.any(String),
  });

  const first = await keystow.list({ limit: 1 });
  const second = await keystow.list({ limit: 1, cursor: first.cursor });
  expect([first.files[0].filename, second.files[0].filename, second.cursor]).toEqual([
    "b.txt",
    "empty",
    null,
  ]);
  for await (const file of keystow.files({ folder })) await keystow.delete(file.id);
  await expect(keystow.file(id)).rejects.toMatchObject({
    code: "not_found",
    status: 404,
    requestId: expect.any(String),
  });
  expect((await keystow.account()).files).toBe(1);
});

test("errors carry the server's code, or name what else went wrong", async ({ startGateway, serve }) => {
  const gateway = await startGateway({ registration: "invite", max_upload_size: "3" });
  expect(await codeOf(newAccount(gateway))).toBe("invite_required");
  expect(await codeOf(newAccount(gateway, { register: false }))).toBe("account_not_found");
  const keystow = await newAccount(gateway, { invite: await gateway.shell("keystow admin invite") });
  expect(await codeOf(keystow.upload(new File(["four"], "a")).done)).toBe("file_too_large");

  const { token } = await keystow.createToken({ name: "drop box", scopes: ["files.upload"] });
  const limited = await connect({ server: gateway.url, token });
  await limited.upload(new File(["one"], "a")).done;
  expect([await codeOf(limited.list()), await codeOf(limited.keys())]).toEqual([
    "missing_scope",
    "no_signer",
  ]);

  expect(await codeOf(newAccount({ url: await serve(site({ "/api/v1/tokens": "<html>" })) }))).toBe(
    "unexpected_reply",
  );
  await gateway.kill();
  expect(await codeOf(keystow.account())).toBe("network");
  expect(() => new Keystow({ server: "localhost:8080", token })).toThrow(TypeError);
});

test("a revoked session is replaced, once, by the signer", async ({ gateway }) => {
  const keystow = await newAccount(gateway);
  await keystow.revokeToken(keystow.connection.tokenId);
  await Promise.all([keystow.list(), keystow.account(), keystow.folders()]);
  expect(await keystow.tokens()).toHaveLength(1);
});

test("a failed upload goes on from another client that shares its storage", async ({ gateway, home }) => {
  const sha256 = await randomFile(`${home}/big.bin`, 20 * MIB);
  const file = new File([await openAsBlob(`${home}/big.bin`)], "big.bin", { lastModified: 1 });
  const kept = new Map();
  const storage = {
    getItem: (key) => kept.get(key),
    setItem: kept.set.bind(kept),
    removeItem: kept.delete.bind(kept),
  };
  const options = { server: gateway.url, signer: rawKey(newPrivateKey()), storage };

  let killed;
  const onProgress = ({ sent }) => sent > 0 && (killed ??= gateway.kill());
  const first = (await connect(options)).upload(file, { parallel: 1, retries: 0, onProgress });
  expect([await codeOf(first.done), first.state]).toEqual(["network", "failed"]);
  await killed;
  await gateway.start();

  const [keystow, progress] = [await connect(options), []];
  expect(keystow.unfinishedUploads()).toMatchObject([{ name: "big.bin", size: 20 * MIB }]);
  const { id } = await keystow.upload(file, { onProgress: ({ sent }) => progress.push(sent) }).done;
  expect([progress[0], progress.at(-1)]).toEqual([8 * MIB, 20 * MIB]);
  expect(await sha256At(await keystow.link(id))).toBe(sha256);
  expect(keystow.unfinishedUploads()).toEqual([]);
});

test("an upload that is cancelled, or whose file changes, leaves nothing reserved", async ({
  gateway,
  home,
}) => {
  const keystow = await newAccount(gateway);
  const file = new File([new Uint8Array(9 * MIB)], "zeros");
  const atOnce = keystow.upload(file);
  atOnce.cancel();
  expect(await codeOf(atOnce.done)).toBe("cancelled");

  const controller = new AbortController();
  const onProgress = ({ sent }) => sent > 0 && controller.abort();
  expect(
    await codeOf(keystow.upload(file, { parallel: 1, signal: controller.signal, onProgress }).done),
  ).toBe("cancelled");

  await writeFile(`${home}/log`, "one line\n");
  const changing = await openAsBlob(`${home}/log`);
  await appendFile(`${home}/log`, "another\n");
  expect(await codeOf(keystow.upload(changing, { name: "log" }).done)).toBe("file_unreadable");
  expect(await keystow.account()).toMatchObject({ files: 0, reserved_bytes: 0 });
});

test("memory does not grow with the file", async ({ gateway, home }) => {
  await writeFile(`${home}/client.mjs`, await textAt(`${gateway.url}/client.js`));
  await writeFile(
    `${home}/upload.mjs`,
    `import { openAsBlob } from "node:fs";
    import { connect, newPrivateKey, rawKey } from "./client.mjs";
    const keystow = await connect({ server: process.env.KEYSTOW_SERVER, signer: rawKey(newPrivateKey()) });
    await keystow.upload(await openAsBlob("sparse"), { name: "sparse" }).done;
    console.log(process.resourceUsage().maxRSS * 1024);`,
  );
  await writeFile(`${home}/sparse`, "");
  await truncate(`${home}/sparse`, 768 * MIB);
  expect(Number(await gateway.shell("node upload.mjs"))).toBeLessThan(384 * MIB);
});

test("the packed package runs, and its types catch a mistake", async ({ gateway, home }) => {
  const program = `import { connect, newPrivateKey, rawKey, type StoredFile } from "keystow-client";
    const keystow = await connect({ server: "${gateway.url}", signer: rawKey(newPrivateKey()) });
    const file: StoredFile = await keystow.file((await keystow.upload(new File(["hi"], "a.txt")).done).id);
    // @ts-expect-error
    file.no_such_field;
    console.log(file.file_size);`;
  await writeFile(`${home}/program.mts`, program);
  const output = await gateway.shell(
    `npm pack --silent --prefix "$REPOSITORY" --workspace keystow-client --pack-destination "$PWD" >&2
    mkdir -p node_modules/keystow-client && ln -s "$REPOSITORY/node_modules/@noble" node_modules/
    tar -xf keystow-client-*.tgz -C node_modules/keystow-client --strip-components 1
    "$REPOSITORY/node_modules/.bin/tsc" --strict --module nodenext --target es2022 program.mts >&2
    node program.mjs`,
    { REPOSITORY },
  );
  expect(output).toBe("2");
});

test("a page on another origin uploads straight to the bucket, once that has its rule", async ({
  page,
  bucket,
  startGateway,
  serve,
  home,
}) => {
  const gateway = await startGateway(bucket.settings);
  const origin = await serve(site({ "/": "<input type=file>" }));
  const sha256 = await randomFile(`${home}/clip.bin`, 20 * MIB);
  await page.goto(origin);
  await page.locator("input").setInputFiles(`${home}/clip.bin`);
  const upload = () =>
    page.evaluate(async (server) => {
      const client = await import(`${server}/client.js`);
      const keystow = await client.connect({ server, signer: await client.browserKey() });
      const { done } = keystow.upload(document.querySelector("input").files[0]);
      return done.then(
        ({ id }) => keystow.link(id),
        ({ code, message }) => `${code}: ${message}`,
      );
    }, gateway.url);

  expect(await upload(), "no rule for this origin").toMatch(/^bucket_cors: .*keystow admin cors/);
  await gateway.shell(`keystow admin cors --origin https://first.example`);
  expect(await gateway.shell(`keystow admin cors --origin ${origin}/app/`)).toContain(origin);
  const rules = await bucket.rules();
  expect(rules).toContain("https://elsewhere.example");
  expect(rules).not.toContain("https://first.example");

  const sent = [];
  page.on(
    "request",
    (request) => /^PUT|parts\/upload/.test(request.method() + request.url()) && sent.push(request.url()),
  );
  expect(await sha256At(await upload())).toBe(sha256);
  expect(sent.map((url) => new URL(url).origin)).toEqual(Array(3).fill(bucket.endpoint));

  await bucket.setRule(origin);
  expect(await upload(), "a rule that hides the ETag").toMatch(/^bucket_cors/);
});

test("an upload waits for its own earlier attempt to create the session", async ({ gateway }) => {
  const keystow = await newAccount(gateway);
  const { fetch } = globalThis;
  globalThis.fetch = async (url, init) => {
    if (!String(url).endsWith("/uploads/sessions")) return fetch(url, init);
    globalThis.fetch = fetch;
    const headers = { "x-error-code": "conflict" };
    return Response.json({ error: "Still in progress.", code: "conflict" }, { status: 409, headers });
  };
  const { id } = await keystow.upload(new File(["hello"], "a.txt")).done;
  expect([globalThis.fetch === fetch, await textAt(await keystow.link(id))]).toEqual([true, "hello"]);
});
