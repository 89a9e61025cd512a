// Working Swagger UI as a person does.

import { expect } from "./index.js";

/** Unfolds the operation `method path`. */
export async function operation(page, route) {
  const [method, path] = route.split(" ");
  const block = page
    .locator(`.opblock-${method.toLowerCase()}`)
    .filter({ has: page.locator(`[data-path="${path}"]`) });
  if (!(await block.getAttribute("class")).includes("is-open"))
    await block.locator(".opblock-summary-control").click();
  await expect(block.getByRole("button", { name: "Execute" })).toBeVisible();
  return block;
}

/** Fills in what is given, presses Execute, and returns the reply as the page shows it. */
export async function execute(page, route, { edit, file, parameters = {} } = {}) {
  const block = await operation(page, route);
  for (const [name, value] of Object.entries(parameters)) {
    await block.locator(`[data-param-name="${name}"] input`).fill(String(value));
  }
  if (edit) {
    const editor = block.locator("textarea").first();
    const edited = edit(JSON.parse(await editor.inputValue()));
    await editor.fill(typeof edited === "string" ? edited : JSON.stringify(edited));
  }
  if (file) await block.locator("input[type=file]").setInputFiles(file);
  // Swagger UI takes in what was typed 350 ms after the last key.
  if (edit || Object.keys(parameters).length) await page.waitForTimeout(600);

  const shown = block.locator(".live-responses-table tbody");
  if (await shown.isVisible()) await block.getByRole("button", { name: "Clear" }).click();
  await block.getByRole("button", { name: "Execute" }).click();
  const status = parseInt(await shown.locator(".response-col_status").innerText());
  const body = shown.locator(".highlight-code pre");
  const text = await ((await body.count()) ? body : shown).innerText();
  return { status, text, json: () => JSON.parse(text), block };
}
