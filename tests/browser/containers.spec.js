// Containers in the console, checked by what a stranger can then do.

import { writeFile } from "node:fs/promises";
import { button, choose, copyable, dialog, openSection, signUp, textFile } from "./support/console.js";
import { expect, test } from "./support/index.js";

const panel = (page, name) => page.getByRole("region", { name });

async function createContainer(page, name, access) {
  await openSection(page, "Containers");
  await button(page, "New container").click();
  await page.getByLabel("Name", { exact: true }).fill(name);
  await expect(page.getByRole("radio", { name: "By grant only" })).toBeChecked();
  await page.getByRole("radio", { name: access }).check();
  await button(dialog(page), "Create").click();
  return copyable(page, "Container id");
}

async function uploadAsStranger(gateway, id, type, token) {
  const body = new FormData();
  body.set("file", new File(["bytes"], "gift", { type }));
  const headers = token ? { authorization: `Bearer ${token}` } : {};
  return (await fetch(`${gateway.url}/upload/${id}`, { method: "POST", body, headers })).status;
}

test("a grant lets a stranger upload within its terms, until it is revoked", async ({
  page,
  startGateway,
  home,
}) => {
  const gateway = await startGateway({}, "/storage");
  await signUp(page, gateway);
  const id = await createContainer(page, "wedding", "By grant only");
  await expect(panel(page, "Rules")).toContainText("Others may not upload");
  expect(await uploadAsStranger(gateway, id, "image/png")).toBe(401);

  await button(page, "New grant").click();
  await page.getByLabel("Name", { exact: true }).fill("guests");
  await page.getByLabel("Content types").fill("image/*");
  await button(page, "Create grant").click();
  const token = await copyable(page, "Token");
  await writeFile(`${home}/cat.png`, "a cat");
  expect(await gateway.shell(await copyable(page, "Command"), { GRANT: token })).toContain("object_id");
  expect(await uploadAsStranger(gateway, id, "text/html", token)).toBe(403);

  await page.reload();
  await expect(panel(page, "Objects")).toContainText("cat.png");
  await button(page, "Revoke").click();
  await button(dialog(page), "Revoke").click();
  await expect(page.getByText("No grants are in force.")).toBeVisible();
  expect(await uploadAsStranger(gateway, id, "image/png", token)).toBeGreaterThanOrEqual(401);
});

test("rules are added, removed and edited as JSON", async ({ page, gateway }) => {
  await signUp(page, gateway);
  const id = await createContainer(page, "inbox", "Anyone can read and upload");
  const statuses = async () => [
    await uploadAsStranger(gateway, id, "text/csv"),
    await uploadAsStranger(gateway, id, "image/png"),
  ];
  await button(page, "Add rule").click();
  await page.getByLabel("Operation").selectOption("upload");
  await page.getByLabel("If attribute").fill("Content-Type");
  await page.getByLabel("Value").fill("text/csv");
  await button(page, "Add at the top").click();
  await expect(panel(page, "Rules")).toContainText("Others may not upload if Content-Type is text/csv");
  expect(await statuses()).toEqual([401, 200]);

  await button(page, "Edit as JSON").click();
  const table = await dialog(page).locator("textarea").inputValue();
  await dialog(page).locator("textarea").fill(table.replace("STRING_EQUAL", "RESEMBLES"));
  await button(page, "Save").click();
  await expect(page.getByRole("alert")).toContainText("records[0].filters[0]");
  await dialog(page).locator("textarea").fill(table.replace("STRING_EQUAL", "STRING_NOT_EQUAL"));
  await button(page, "Save").click();
  await expect(panel(page, "Rules")).toContainText("is not text/csv");
  expect(await statuses()).toEqual([200, 401]);

  await page.getByRole("button", { name: "Remove: Others may not" }).click();
  await button(dialog(page), "Remove").click();
  await expect(page.getByText("No rules.")).toBeVisible();
  expect(await statuses()).toEqual([200, 200]);
});

test("the owner fills, edits and deletes a container, whose names stay text", async ({ page, gateway }) => {
  const name = "<img src=x onerror=alert(1)> Größe";
  const keystow = await signUp(page, gateway);
  await createContainer(page, name, "Private");
  await expect(page.getByRole("heading", { level: 1 })).toContainText(name);
  await expect(panel(page, "Rules"), "a final container has none").toBeHidden();

  await choose(button(page, "Upload"), [textFile(name, "one"), textFile("other.txt", "two")]);
  await expect(page.getByText("2 objects, 6 B")).toBeVisible();
  await button(page, `Address of ${name}`).click();
  expect((await fetch(await copyable(page, "Address"))).status).toBe(401);
  await expect(page.locator("img[src=x]")).toHaveCount(0);
  await page.keyboard.press("Escape");
  await button(page, "Delete other.txt").click();
  await button(dialog(page), "Delete").click();

  await button(page, "Edit").click();
  await page.getByLabel("Cap in MB").fill("1.5");
  await button(page, "Save").click();
  await expect(page.getByText("1 object, 3 B of 1.5 MB")).toBeVisible();
  await button(page, "Show as curl").click();
  await writeFile(`${gateway.home}/hello.txt`, "hello");
  const variables = { TOKEN: await keystow.connection.token() };
  expect(await gateway.shell(await copyable(page, "Upload an object"), variables)).toContain("object_id");
  await page.keyboard.press("Escape");

  await button(page, "Delete").click();
  await button(dialog(page), "Delete").click();
  await expect(page.getByText("No containers")).toBeVisible();
  expect((await keystow.account()).files).toBe(0);
});
