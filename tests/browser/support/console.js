// The steps of the console that many tests take.

import { Keystow } from "keystow-client";
import { expect } from "./index.js";

export const button = (scope, name) => scope.getByRole("button", { name, exact: true });
export const dialog = (page) => page.getByRole("dialog");
export const fileRow = (page, name) =>
  page.getByRole("row").filter({ has: page.getByText(name, { exact: true }) });
export const textFile = (name, text = `The text of ${name}`) => ({
  name,
  mimeType: "",
  buffer: Buffer.from(text),
});

/** Makes an account, and returns a client for it with which the test can look behind the page. */
export async function signUp(page, gateway) {
  await page.goto(`${gateway.url}/`);
  const issued = page.waitForResponse(
    (reply) => reply.url().endsWith("/api/v1/tokens") && reply.status() === 201,
  );
  await button(page, "Create an account").click();
  await expect(page.getByText("No files yet")).toBeVisible();
  return new Keystow({ server: gateway.url, token: (await (await issued).json()).token });
}

/** Clicks `control`, and answers the file chooser that it opens. */
export async function choose(control, files) {
  const [chooser] = await Promise.all([control.page().waitForEvent("filechooser"), control.click()]);
  await chooser.setFiles(files);
}

export async function upload(page, ...files) {
  await choose(button(page, "Upload"), files);
  for (const { name } of files) await expect(fileRow(page, name)).toBeVisible();
  await button(page, "Clear").click();
}

export async function fromMenu(page, name, action) {
  await button(page, `Actions for ${name}`).click();
  await page.getByRole("menuitem", { name: action }).click();
}

export const openSection = (page, name) => page.getByRole("navigation").getByRole("link", { name }).click();

export const copyable = (scope, label) =>
  scope
    .locator("code")
    .and(scope.getByLabel(label, { exact: true }))
    .innerText();
