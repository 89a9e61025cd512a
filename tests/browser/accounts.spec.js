// Getting in: a first visit, invites, wallets, and second keys.

import { writeFile } from "node:fs/promises";
import {
  button,
  choose,
  copyable,
  dialog,
  fileRow,
  openSection,
  signUp,
  textFile,
  upload,
} from "./support/console.js";
import { expect, injectWallet, test } from "./support/index.js";

test("a first visit makes a key and an account in one click, and a reload keeps them", async ({
  page,
  gateway,
}) => {
  await signUp(page, gateway);
  await expect(page.getByRole("link", { name: "Add a second key" })).toBeVisible();
  await upload(page, textFile("hello.txt", "hello"));
  await expect(page.getByRole("region", { name: "Usage" })).toContainText("5 B of");

  await page.reload();
  await expect(fileRow(page, "hello.txt")).toBeVisible();
  await button(page, "Sign out").click();
  await button(page, "Continue with this browser's key").click();
  await expect(fileRow(page, "hello.txt")).toBeVisible();
  await openSection(page, "Tokens");
  await expect(page.getByRole("listitem"), "signing out revoked the first session").toHaveCount(1);
});

test("no script can read the browser's key", async ({ page, gateway }) => {
  await signUp(page, gateway);
  const outcome = await page.evaluate(async () => {
    const result = (request) => new Promise((resolve) => (request.onsuccess = () => resolve(request.result)));
    const database = await result(indexedDB.open("keystow"));
    const { privateKey } = await result(database.transaction("keys").objectStore("keys").get("default"));
    return crypto.subtle.exportKey("pkcs8", privateKey).catch((error) => error.name);
  });
  expect(outcome).toBe("InvalidAccessError");
});

test("where registration is by invite, it asks for one", async ({ page, startGateway }) => {
  const gateway = await startGateway({ registration: "invite" });
  await page.goto(gateway.url);
  await page.getByLabel("Invite code").fill("inv_wrong");
  await button(page, "Create an account").click();
  await expect(page.getByRole("alert")).toContainText("The invite is unknown");

  await page.getByLabel("Invite code").fill(await gateway.shell("keystow admin invite"));
  await page.keyboard.press("Enter");
  await expect(page.getByText("No files yet")).toBeVisible();
});

test("where registration is closed, it offers only to sign in", async ({ page, startGateway }) => {
  await page.goto((await startGateway({ registration: "closed" })).url);
  await expect(page.getByText("This server takes no new accounts.")).toBeVisible();
  await expect(button(page, "Create an account")).toBeHidden();
});

test("at another address than its own, it points to the right one", async ({ page, startGateway }) => {
  const gateway = await startGateway({ public_url: "https://files.example.com" });
  await page.goto(`http://${gateway.address}/`);
  await expect(page.getByRole("note")).toContainText("https://files.example.com");
});

test("a wallet signs in, and is then left alone", async ({ page, context, stranger, gateway }) => {
  const wallet = await injectWallet(context);
  await page.goto(gateway.url);
  wallet.declines = true;
  await button(page, "Connect a wallet").click();
  await expect(page.getByRole("alert")).toContainText("User rejected");

  wallet.declines = false;
  await button(page, "Connect a wallet").click();
  await upload(page, textFile("mine.txt"));
  await page.reload();
  await expect(fileRow(page, "mine.txt")).toBeVisible();
  await openSection(page, "Keys");
  expect(wallet.prompts, "one for the account and one for the token").toBe(2);
  await button(page, "Sign and show").click();
  await expect(page.getByRole("listitem")).toContainText("In use here");

  const elsewhere = await injectWallet(stranger.context(), wallet.keys);
  await stranger.goto(gateway.url);
  await button(stranger, "Connect a wallet").click();
  await expect(fileRow(stranger, "mine.txt")).toBeVisible();
  expect(elsewhere.prompts).toBe(1);

  await writeFile(`${gateway.home}/wallet.key`, wallet.keys.privateKey);
  expect(await gateway.shell("keystow ls --key wallet.key")).toContain("mine.txt");
});

test("a key file lets the account outlive its browser", async ({ page, stranger, gateway }) => {
  await signUp(page, gateway);
  await upload(page, textFile("precious.txt"));
  await page.getByRole("link", { name: "Add a second key" }).click();
  await button(page, "Add a key file").click();
  const [download] = await Promise.all([
    page.waitForEvent("download"),
    button(page, "Add and download").click(),
  ]);
  const keyFile = `${gateway.home}/keystow.key`;
  await download.saveAs(keyFile);
  expect(await gateway.shell("keystow ls --key keystow.key")).toContain("precious.txt");

  await stranger.goto(gateway.url);
  await choose(button(stranger, "Use a key file"), textFile("notes.txt"));
  await expect(stranger.getByRole("alert")).toContainText("64 hex digits");
  await choose(button(stranger, "Use a key file"), keyFile);
  await expect(fileRow(stranger, "precious.txt")).toBeVisible();

  await openSection(stranger, "Keys");
  await button(stranger.getByRole("listitem").filter({ hasText: "first key" }), "Remove").click();
  await button(dialog(stranger), "Remove").click();
  await expect(stranger.getByRole("listitem")).toHaveCount(2);
  await page.reload();
  await expect(button(page, "Use a key file"), "the lost browser is shut out").toBeVisible();
});

test("a wallet can be the second key", async ({ page, context, stranger, gateway }) => {
  const { keys } = await injectWallet(context);
  await signUp(page, gateway);
  await upload(page, textFile("shared.txt"));
  await openSection(page, "Keys");
  await button(page, "Add a wallet").click();
  await expect(page.getByRole("listitem")).toHaveCount(2);

  await injectWallet(stranger.context(), keys);
  await stranger.goto(gateway.url);
  await button(stranger, "Connect a wallet").click();
  await expect(fileRow(stranger, "shared.txt")).toBeVisible();
});

test("a token is shown once, has its scopes, and stops when revoked", async ({ page, gateway }) => {
  await signUp(page, gateway);
  await openSection(page, "Tokens");
  await button(page, "New token").click();
  await page.getByLabel("Name", { exact: true }).fill("backups");
  await page.getByLabel("files.upload").uncheck();
  await button(page, "Create token").click();
  const headers = { authorization: `Bearer ${await copyable(page, "Token")}` };
  const status = async (method) =>
    (await fetch(`${gateway.url}/api/v1/files?name=a`, { method, headers })).status;
  expect([await status("GET"), await status("POST")]).toEqual([200, 403]);

  await page.keyboard.press("Escape");
  await button(page.getByRole("listitem").filter({ hasText: "backups" }), "Revoke").click();
  await button(dialog(page), "Revoke").click();
  await expect(page.getByText("backups")).toHaveCount(0);
  expect(await status("GET")).toBe(401);
});
