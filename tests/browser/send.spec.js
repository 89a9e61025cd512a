// Send: signing in, sending, receiving, and its token outside the browser.

import { readFile, writeFile } from "node:fs/promises";
import { button, choose, copyable, dialog, textFile } from "./support/console.js";
import { expect, MIB, randomFile, REPOSITORY, sha256At, test, textAt } from "./support/index.js";
import { startWithProvider } from "./support/provider.js";
import { chosenRows, enter, heading, linksOf, send, sentRows, signInAs } from "./support/send.js";

const HOUR = 3600_000;
const SENDER = "sender@example.com";

/** @param {import("@playwright/test").Page} page */
async function download(page) {
  const link = page.getByRole("link", { name: "Download" });
  const [saved] = await Promise.all([page.waitForEvent("download"), link.click()]);
  return { name: saved.suggestedFilename(), text: await readFile(await saved.path(), "utf8") };
}

/** @param {import("@playwright/test").Page} page */
const tokenCookie = async (page) => (await page.context().cookies()).find(({ name }) => name === "X-Bearer");

for (const prefix of ["", "/storage"]) {
  test(`a provider signs the sender in, and each dropped file gets a link and a page at ${prefix}/send`, async ({
    page,
    stranger,
    serve,
    startGateway,
  }) => {
    await enter(page, await startWithProvider({ serve, startGateway }, {}, prefix), SENDER);
    await expect(page.getByText(SENDER)).toBeVisible();
    expect(await tokenCookie(page)).toMatchObject({ path: prefix || "/", sameSite: "Lax" });

    const files = { "notes.txt": "some notes", "Größe 100% 日本.csv": "a,b", "empty.bin": "" };
    const dataTransfer = await page.evaluateHandle((texts) => {
      const dropped = new DataTransfer();
      for (const [name, text] of Object.entries(texts)) dropped.items.add(new File([text], name));
      return dropped;
    }, files);
    await page.dispatchEvent("body", "drop", { dataTransfer });
    await button(page, "Send 3 files").click();
    await expect(sentRows(page)).toHaveCount(3);
    await expect(chosenRows(page)).toHaveCount(0);
    await expect(sentRows(page).first()).toBeInViewport({ ratio: 0.9 });

    await page.reload();
    for (const [name, text] of Object.entries(files)) {
      const links = await linksOf(page, name);
      expect(await textAt(links.direct)).toBe(text);
      await stranger.goto(links.page);
      await expect(heading(stranger, name)).toBeVisible();
      await expect(button(stranger, "Delete")).toBeHidden();
      expect(await download(stranger)).toEqual({ name, text });
    }

    await button(page, "Sign out").click();
    await expect(heading(page, "Sign in to send")).toBeVisible();
    expect(await tokenCookie(page)).toBeUndefined();
  });
}

test("a sign-in that is declined, unverified or begun in another browser says so and gives no token", async ({
  page,
  stranger,
  serve,
  startGateway,
}) => {
  const gateway = await startWithProvider({ serve, startGateway });
  await page.goto(`${gateway.url}/send`);
  const asked = page.waitForRequest(/code_challenge_method=S256/);
  await page.getByRole("link", { name: "Sign in with Example" }).click();

  await stranger.goto((await asked).url());
  await stranger.getByLabel("Address").fill(SENDER);
  await button(stranger, "Continue").click();
  await expect(stranger.getByRole("alert")).toContainText("began in another browser");
  expect(await tokenCookie(stranger)).toBeUndefined();

  await button(page, "Decline").click();
  await expect(page.getByRole("alert")).toContainText("was cancelled");
  await signInAs(page, "unverified@example.com");
  await expect(page.getByRole("alert")).toContainText("no verified email address");
  expect(await tokenCookie(page)).toBeUndefined();
});

test("the browser's key sends for each lifetime, and deletes after signing in again", async ({
  page,
  gateway,
}) => {
  await enter(page, gateway);
  await expect(page.getByLabel("12 hours")).toBeChecked();
  await expect(page.getByLabel("Receiver")).toBeHidden();
  for (const hours of [12, 24, 48, 96]) {
    await page.getByLabel(`${hours} hours`).check();
    const before = Date.now();
    const { direct } = await send(page, textFile(`${hours}.txt`));
    const lastEpoch = Number((await fetch(direct)).headers.get("x-attribute-neofs-expiration-epoch"));
    const end = (lastEpoch + 1) * HOUR;
    expect(end).toBeGreaterThanOrEqual(before + hours * HOUR);
    expect(end).toBeLessThanOrEqual(Date.now() + (hours + 1) * HOUR);
    const shown = new Date(end).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });
    await expect(sentRows(page).first()).toContainText(`until ${shown}`);
  }

  await button(page, "Sign out").click();
  await button(page, "Use this browser's key").click();
  const [first, second] = [await linksOf(page, "12.txt"), await linksOf(page, "24.txt")];
  await button(page, "Delete 12.txt").click();
  await button(dialog(page), "Delete").click();
  await expect(sentRows(page)).toHaveCount(3);
  await page.getByRole("link", { name: "24.txt" }).click();
  await button(page, "Delete").click();
  await button(dialog(page), "Delete").click();
  await expect(sentRows(page)).toHaveCount(2);
  for (const { direct } of [first, second]) expect((await fetch(direct)).status).toBe(404);
});

test("with no provider and closed registration, the page says that nobody can sign in", async ({
  page,
  startGateway,
}) => {
  await page.goto(`${(await startGateway({ registration: "closed" })).url}/send`);
  await expect(page.getByText("Nobody can sign in yet")).toBeVisible();
  await expect(button(page, "Use this browser's key")).toBeHidden();
});

test("a file with a receiver opens only for that address", async ({
  page,
  stranger,
  serve,
  startGateway,
}) => {
  await enter(page, await startWithProvider({ serve, startGateway }), SENDER);
  await page.getByLabel("Receiver").fill("Receiver@Example.com");
  const links = await send(page, textFile("private.txt", "for one person"));
  await expect(sentRows(page)).toContainText("only for Receiver@Example.com");
  expect((await fetch(links.direct)).status).toBe(403);

  await stranger.goto(links.page);
  await expect(heading(stranger, "Sign in to open this file")).toBeVisible();
  await signInAs(stranger, "other@example.com");
  await expect(heading(stranger, "This file is for somebody else")).toBeVisible();
  await expect(stranger.getByText("private.txt")).toBeHidden();
  expect((await stranger.request.get(links.direct)).status()).toBe(403);

  // Signs out at the provider, which would otherwise answer with the same address.
  await stranger.context().clearCookies({ domain: "localhost" });
  await signInAs(stranger, "receiver@example.com");
  await expect(stranger).toHaveURL(links.page);
  expect(await download(stranger)).toEqual({ name: "private.txt", text: "for one person" });

  await page.goto(links.page);
  await expect(page.getByText("Its sender and its receiver")).toBeVisible();
});

test("an expired file and a broken link each have a page", async ({ page, stranger, startGateway }) => {
  const gateway = await startGateway({ epoch_length: "1s" });
  await enter(page, gateway);
  await page.route("**/gate/objects/", (route) =>
    route.continue({ headers: { ...route.request().headers(), "x-neofs-expiration-duration": "8s" } }),
  );
  const links = await send(page, textFile("brief.txt", "soon gone"));
  expect(await textAt(links.direct)).toBe("soon gone");
  await expect.poll(async () => (await fetch(links.direct)).status).toBe(404);

  await stranger.goto(links.page);
  await expect(heading(stranger, "This file has expired")).toBeVisible();
  await stranger.goto(links.page.slice(0, -10));
  await expect(heading(stranger, "This link is broken")).toBeVisible();
  await page.reload();
  await expect(heading(page, "Send files")).toBeVisible();
  await expect(sentRows(page)).toHaveCount(0);
});

test("200 MiB arrive whole, and one byte more is held back", async ({ page, gateway, home }) => {
  const hash = await randomFile(`${home}/largest.bin`, 200 * MIB);
  await gateway.shell(`truncate --size ${200 * MIB + 1} larger.bin`);
  await enter(page, gateway);
  await choose(button(page, "Choose files"), [`${home}/largest.bin`, `${home}/larger.bin`]);
  await expect(chosenRows(page).last()).toContainText("over the limit of 200 MiB");
  await button(page, "Send 1 file").click();
  await expect(page.getByRole("progressbar", { name: "largest.bin" })).toBeVisible();
  await expect(sentRows(page)).toHaveCount(1, { timeout: 120_000 });
  expect(await sha256At((await linksOf(page, "largest.bin")).direct)).toBe(hash);
});

test("a file that fails stays in the list with the reason, and can be sent again", async ({
  page,
  startGateway,
}) => {
  const gateway = await startGateway({ send_quota: "1MiB" });
  await enter(page, gateway);
  await choose(button(page, "Choose files"), [textFile("big.txt", "x".repeat(20 * MIB)), textFile("a.txt")]);
  await gateway.kill();
  await button(page, "Send 2 files").click();
  await expect(page.getByRole("alert")).toHaveText([/cannot be reached/, /cannot be reached/]);

  await gateway.start();
  await button(page, "Send 2 files").click();
  await expect(sentRows(page)).toContainText(["a.txt"]);
  await expect(page.getByRole("alert")).toContainText("Send is full");
  await button(page, "Remove big.txt").click();
  await expect(button(page, "Send")).toBeDisabled();
});

test("a token that has ended asks for a new sign-in, and keeps nobody from a link", async ({
  page,
  stranger,
  gateway,
}) => {
  await enter(page, gateway);
  await enter(stranger, gateway);
  const links = await send(page, textFile("a.txt", "still here"));
  await gateway.kill();
  gateway.environment.KEYSTOW_GATEWAY_KEY = "07".repeat(32);
  await gateway.start();

  await choose(button(page, "Choose files"), textFile("b.txt"));
  await button(page, "Send 1 file").click();
  await expect(page.getByRole("alert")).toContainText("Your sign-in has ended");
  await stranger.goto(links.page);
  expect((await download(stranger)).text).toBe("still here");
});

test("the About page explains the mechanism with this server's limits", async ({ page, startGateway }) => {
  const gateway = await startGateway({ send_max_size: "5MiB" });
  await page.goto(`${gateway.url}/send/`);
  await page.getByRole("link", { name: "About" }).click();
  await expect(heading(page, "How Send works")).toBeVisible();
  await expect(page.getByRole("article")).toContainText("X-Bearer cookie");
  await expect(page.getByRole("article")).toContainText("At most 5 MiB");
  const terms = await (await fetch(`${gateway.url}/send/terms`)).json();
  expect(await copyable(page, "Container id")).toBe(terms.container_id);
});

test("a name like a script tag stays text, and a page that is sent does not run", async ({
  page,
  stranger,
  gateway,
}) => {
  const name = `<script>alert(1)</script>"'><img src=x onerror=alert(2)>.html`;
  const alerts = [];
  for (const tab of [page, stranger])
    tab.on("dialog", (alert) => alerts.push(alert.message()) && alert.dismiss());
  const showsAsText = async (scope) => {
    await expect(scope.getByText(name).first()).toBeVisible();
    await expect(scope.locator("body script, img[src=x]")).toHaveCount(0);
  };
  await enter(page, gateway);
  await choose(button(page, "Choose files"), { ...textFile(name, name), mimeType: "text/html" });
  await showsAsText(page);
  await button(page, "Send 1 file").click();
  const links = await linksOf(page, name);
  await showsAsText(page);
  await button(page, `Delete ${name}`).click();
  await showsAsText(dialog(page));

  await stranger.goto(links.page);
  await showsAsText(stranger);
  await expect(stranger).toHaveTitle(`${name} · Keystow Send`);
  expect((await fetch(links.direct)).headers.get("content-type")).toBe("application/octet-stream");
  await Promise.all([
    stranger.waitForEvent("download"),
    stranger.evaluate((url) => location.assign(url), links.direct),
  ]);
  expect(alerts).toEqual([]);
});

test("the token works from curl, under the same limits", async ({
  page,
  stranger,
  home,
  serve,
  startGateway,
}) => {
  const gateway = await startWithProvider({ serve, startGateway }, { send_max_size: "50KiB" });
  await enter(stranger, gateway);
  const others = await send(stranger, textFile("theirs.txt"));
  await enter(page, gateway, SENDER);
  await button(page, "Show as curl").click();
  const [token, command] = [await copyable(page, "Token"), await copyable(page, "Command")];
  expect(token).toContain((await tokenCookie(page)).value);
  const curl = async (line) => {
    const output = await gateway.shell(`${token}\n${line} --silent --write-out '%{http_code}'`);
    return { status: Number(output.slice(-3)), body: output.slice(0, -3) };
  };

  await writeFile(`${home}/report.pdf`, "from curl");
  await writeFile(`${home}/large.pdf`, "x".repeat(50 * 1024 + 1));
  const { container_id, object_id } = JSON.parse((await curl(command)).body);
  expect(await textAt(`${gateway.url}/gate/get/${object_id}`)).toBe("from curl");

  for (const [from, to, rule] of [
    ["report.pdf", "large.pdf", "51200"],
    ["report.pdf", "'report.pdf;type=text/html'", "text/html"],
    ["Duration: 12h", "Duration: 200h", "EXPIRATION_EPOCH"],
    ["Duration: 12h", "Duration:", "EXPIRATION_EPOCH"],
    ["Email: ", "Email: 0", "Email"],
  ]) {
    expect(await curl(command.replace(from, to))).toEqual({
      status: 403,
      body: expect.stringContaining(rule),
    });
  }

  const objects = `curl -H "Authorization: Bearer $TOKEN" ${gateway.url}/api/v1/containers/${container_id}/objects`;
  expect((await curl(objects)).status).toBe(403);
  expect((await curl(`${objects}/${others.direct.split("/").at(-1)} -X DELETE`)).status).toBe(403);
  expect((await curl(`${objects}/${object_id} -X DELETE`)).status).toBe(200);
});

test("the commands of docs/send.md work as they are printed", async ({ gateway, home }) => {
  const manual = await readFile(`${REPOSITORY}/docs/send.md`, "utf8");
  const [, commands] = /```sh\n(.*?)```/s.exec(manual.split("# From a shell\n")[1]);
  await writeFile(`${home}/report.pdf`, "from the manual");
  const output = await gateway.shell(commands.replaceAll("http://127.0.0.1:8080", gateway.url));
  const { object_id } = JSON.parse(output.slice(output.indexOf("{")));
  expect(await textAt(`${gateway.url}/gate/get/${object_id}`)).toBe("from the manual");
});
