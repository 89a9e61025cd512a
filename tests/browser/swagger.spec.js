// Swagger UI alone, with no other client.

import { readFile } from "node:fs/promises";
import { button } from "./support/console.js";
import { expect, injectWallet, test } from "./support/index.js";
import { execute } from "./support/swagger.js";

async function succeed(page, route, filling) {
  const reply = await execute(page, route, filling);
  expect(reply.status, `${route}: ${reply.text}`).toBeLessThan(300);
  return reply;
}

test("an account, init-upload, upload and a download, behind a path prefix", async ({
  page,
  startGateway,
}) => {
  const gateway = await startGateway({ require_binding: "on" }, "/storage");
  const file = {
    name: "photo.bin",
    mimeType: "application/octet-stream",
    buffer: Buffer.from([0, 255, 13, 10, 128, 7]),
  };
  await page.goto(`${gateway.url}/docs`);
  await succeed(page, "POST /api/v1/accounts");
  await succeed(page, "POST /api/v1/init-upload", { edit: (body) => ({ ...body, fileSizeInByte: 6 }) });
  const sent = await succeed(page, "POST /api/v1/upload", { file });
  await expect(sent.block.locator(".curl"), "the curl shown is the signed request").toContainText(
    "signature=",
  );
  await succeed(page, "POST /api/v1/upload-status");
  expect((await succeed(page, "POST /api/v1/download")).json().fileDownloadUrl).toContain(
    `${gateway.url}/h/`,
  );

  const { block } = await succeed(page, "GET /h/{handle}/file");
  const [download] = await Promise.all([
    page.waitForEvent("download"),
    block.getByText("Download file").click(),
  ]);
  expect(await readFile(await download.path())).toEqual(file.buffer);
});

test("the examples work as they stand, for a second visitor too", async ({
  page,
  stranger,
  startGateway,
}) => {
  test.slow();
  const gateway = await startGateway({ plans: '[{"name": "Only", "storage_gb": 3}]' });
  const first = ["accounts", "init-upload", "upload", "upload-status", "metadata/create"];
  const signed = [
    "account-data",
    "download",
    "metadata/set",
    "metadata/get",
    "metadata/history",
    "metadata/delete",
  ];
  const credentials = ["tokens", "tokens/list", "keys", "keys/list", "delete"];
  const withToken = ["folders", "uploads/sessions", "uploads/managed"];

  await stranger.goto(`${gateway.url}/docs`);
  for (const route of first) await succeed(stranger, `POST /api/v1/${route}`);
  await page.goto(`${gateway.url}/docs`);
  for (const route of [...first, ...signed, ...credentials]) await succeed(page, `POST /api/v1/${route}`);
  await button(page, "Fill in a token").click();
  await expect(page.getByText("now carry a token")).toBeVisible();
  for (const route of withToken) await succeed(page, `POST /api/v1/${route}`);
});

test("one click makes the account and a token, with an invite where one is needed", async ({
  page,
  startGateway,
}) => {
  const gateway = await startGateway({ registration: "invite" });
  await page.goto(`${gateway.url}/docs`);
  expect((await execute(page, "GET /api/v1/files")).status).toBe(401);
  await button(page, "Fill in a token").click();
  await expect(page.getByText("Registration is by invite")).toBeVisible();

  await page.getByLabel("Invite code").fill(await gateway.shell("keystow admin invite"));
  await button(page, "Fill in a token").click();
  await expect(page.getByText("now carry a token")).toBeVisible();
  const file = { name: "hello.txt", mimeType: "text/plain", buffer: Buffer.from("hello") };
  await succeed(page, "PUT /api/v1/files", { file });
  expect((await succeed(page, "GET /api/v1/files")).json().files).toMatchObject([
    { filename: "hello.txt", file_size: 5 },
  ]);

  await page.reload();
  await succeed(page, "POST /api/v1/account-data");
});

test("a wallet signs in the key's place", async ({ page, context, gateway }) => {
  const wallet = await injectWallet(context);
  await page.goto(`${gateway.url}/docs`);
  await button(page, "Use a wallet").click();
  await expect(page.getByText("Signing with wallet")).toBeVisible();
  await succeed(page, "POST /api/v1/accounts");
  await succeed(page, "POST /api/v1/init-upload");
  const { keys } = (await succeed(page, "POST /api/v1/keys/list")).json();
  expect(keys).toMatchObject([{ address: wallet.keys.address.toLowerCase() }]);

  wallet.declines = true;
  expect((await execute(page, "POST /api/v1/keys/list")).text).toContain("User rejected");
});

test("a body that is not a JSON object is not signed", async ({ page, gateway }) => {
  await page.goto(`${gateway.url}/docs`);
  expect((await execute(page, "POST /api/v1/tokens/list", { edit: () => "[1]" })).text).toContain(
    "must be a JSON object",
  );
});

test("the page makes the Greenfinch signature, unless one is typed", async ({ page, startGateway }) => {
  await page.goto(`${(await startGateway({}, "/storage")).url}/docs`);
  await button(page, "Fill in a token").click();
  await expect(page.getByText("now carry a token")).toBeVisible();
  const created = await succeed(page, "POST /api/v1/containers", { edit: () => ({ name: "mine" }) });
  const parameters = { cid: created.json().container_id };

  const file = { name: "hello.txt", mimeType: "text/plain", buffer: Buffer.from("hello") };
  const oid = (await succeed(page, "POST /api/v1/object/{cid}", { parameters, file })).text;
  await page.reload();
  expect((await succeed(page, "GET /api/v1/object/{cid}", { parameters })).json()).toEqual([oid]);
  const typed = await execute(page, "GET /api/v1/object/{cid}", { parameters: { "X-r": "1" } });
  expect(typed.status).toBe(401);
});

test("the page answers the S5 challenge, with an invite where one is needed", async ({
  page,
  startGateway,
}) => {
  const gateway = await startGateway({ registration: "invite" });
  await page.goto(`${gateway.url}/docs`);
  expect((await execute(page, "POST /s5/account/register")).text).toContain("no challenge to answer");
  await page.getByLabel("Invite code").fill(await gateway.shell("keystow admin invite"));
  await succeed(page, "POST /s5/account/register");

  expect((await succeed(page, "GET /s5/account/login")).json().challenge).toHaveLength(43);
  const { authToken } = (await succeed(page, "POST /s5/account/login")).json();
  const headers = { authorization: `Bearer ${authToken}` };
  expect((await fetch(`${gateway.url}/s5/account`, { headers })).status).toBe(200);
});
