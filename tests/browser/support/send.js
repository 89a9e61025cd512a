// The steps of Send that many tests take.

/** @import { Page } from "@playwright/test" */
import { button, choose, copyable } from "./console.js";
import { expect } from "./index.js";

/** @type {(page: Page, name: string) => import("@playwright/test").Locator} */
export const heading = (page, name) => page.getByRole("heading", { name, exact: true });

/** @param {Page} page */
export const chosenRows = (page) => page.getByRole("list", { name: "Chosen files" }).getByRole("listitem");

/** @param {Page} page */
export const sentRows = (page) => page.getByRole("list", { name: "Sent files" }).getByRole("listitem");

/**
 * From any page that offers the provider.
 * @param {Page} page
 * @param {string} address
 */
export async function signInAs(page, address) {
  await page.getByRole("link", { name: "Sign in with Example" }).click();
  await page.getByLabel("Address").fill(address);
  await button(page, "Continue").click();
}

/**
 * @param {Page} page
 * @param {{ url: string }} gateway
 * @param {string} [address] Without one, the browser's key signs in.
 */
export async function enter(page, gateway, address) {
  await page.goto(`${gateway.url}/send`);
  await (address ? signInAs(page, address) : button(page, "Use this browser's key").click());
  await expect(heading(page, "Send files")).toBeVisible();
}

/**
 * @param {Page} page
 * @param {{ name: string, mimeType: string, buffer: Buffer }} file
 */
export async function send(page, file) {
  await choose(button(page, "Choose files"), file);
  await button(page, "Send 1 file").click();
  return linksOf(page, file.name);
}

/**
 * @param {Page} page
 * @param {string} name
 */
export async function linksOf(page, name) {
  const row = sentRows(page).filter({ has: page.getByRole("link", { name, exact: true }) });
  return { page: await copyable(row, "Page"), direct: await copyable(row, "Direct link") };
}
