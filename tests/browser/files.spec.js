// Browsing, previewing, sharing and changing files in the console.

import { readFile, writeFile } from "node:fs/promises";
import {
  button,
  choose,
  copyable,
  dialog,
  fileRow,
  fromMenu,
  openSection,
  signUp,
  textFile,
  upload,
} from "./support/console.js";
import { expect, test, textAt } from "./support/index.js";

for (const prefix of ["", "/storage"]) {
  test(`files are filed, found, renamed, downloaded and deleted at ${prefix}/`, async ({
    page,
    startGateway,
  }) => {
    await signUp(page, await startGateway({}, prefix));
    await upload(page, textFile("top.txt"));
    await button(page, "New folder").click();
    await page.getByLabel("Name", { exact: true }).fill("Größe 100% #1/2");
    await page.keyboard.press("Enter");
    await page.getByRole("link", { name: "Größe 100% #1/2" }).click();
    await expect(page.getByText("This folder is empty")).toBeVisible();
    await upload(page, textFile("draft.txt", "the plan"));

    await fromMenu(page, "draft.txt", "Rename");
    await page.keyboard.type("final");
    await page.keyboard.press("Enter");
    await expect(fileRow(page, "final.txt")).toBeVisible();
    await page.reload();
    const [download] = await Promise.all([
      page.waitForEvent("download"),
      fromMenu(page, "final.txt", "Download"),
    ]);
    expect([download.suggestedFilename(), await readFile(await download.path(), "utf8")]).toEqual([
      "final.txt",
      "the plan",
    ]);

    await openSection(page, "Files");
    await expect(fileRow(page, "top.txt")).toBeVisible();
    await page.getByRole("searchbox").fill("FINAL");
    await expect(fileRow(page, "final.txt")).toBeVisible();
    await expect(fileRow(page, "top.txt")).toBeHidden();
    await page.getByRole("searchbox").fill("nothing like it");
    await expect(page.getByText("No files match")).toBeVisible();
    await page.getByRole("searchbox").clear();

    for (const name of ["top.txt", "Größe 100% #1/2"]) {
      await fromMenu(page, name, "Delete");
      await button(dialog(page), "Delete").click();
      await expect(fileRow(page, name)).toBeHidden();
    }
    await expect(page.getByRole("region", { name: "Usage" })).toContainText("0 files");
  });
}

test("a share link opens for a stranger, and a public page only while it is public", async ({
  page,
  stranger,
  gateway,
}) => {
  await signUp(page, gateway);
  await upload(page, textFile("letter.txt", "Dear stranger"));
  await button(page, "Share letter.txt").click();
  await button(page, "Create link").click();
  await stranger.goto(await copyable(page, "Link"));
  await expect(stranger.getByText("Dear stranger")).toBeVisible();

  await dialog(page).getByLabel("Public").check();
  expect(await textAt(await copyable(page, "Direct link"))).toBe("Dear stranger");
  await stranger.goto(await copyable(page, "Page"));
  await expect(stranger.getByRole("heading")).toHaveText("letter.txt");
  await dialog(page).getByLabel("Public").uncheck();
  await expect(page.getByText("Direct link")).toBeHidden();
  expect((await stranger.reload()).status()).toBe(404);
});

/** A second of WebM, made by the browser that is to play it. */
async function film(page) {
  const bytes = await page.evaluate(async () => {
    const canvas = Object.assign(document.createElement("canvas"), { width: 64, height: 48 });
    const recorder = new MediaRecorder(canvas.captureStream(), { mimeType: "video/webm" });
    const painting = setInterval(() => canvas.getContext("2d").fillRect(0, 0, 64 * Math.random(), 48), 30);
    const chunks = [];
    recorder.ondataavailable = ({ data }) => {
      chunks.push(data);
      if (new Blob(chunks).size > 500 && recorder.state === "recording") recorder.stop();
    };
    recorder.start(200);
    await new Promise((resolve) => (recorder.onstop = resolve));
    clearInterval(painting);
    return [...new Uint8Array(await new Blob(chunks).arrayBuffer())];
  });
  return { name: "film.webm", mimeType: "video/webm", buffer: Buffer.from(bytes) };
}

test("images, video and text are previewed, from the bucket too", async ({ page, bucket, startGateway }) => {
  const gateway = await startGateway({ ...bucket.settings, delivery: "redirect" });
  await gateway.shell("keystow admin cors");
  await signUp(page, gateway);
  const picture = await page.screenshot({ clip: { x: 0, y: 0, width: 300, height: 200 } });
  const image = { name: "picture.png", mimeType: "image/png", buffer: picture };
  await upload(page, image, await film(page), textFile("notes.txt", "Grüße"), textFile("broken.png"));

  const shown = {
    "picture.png": () => expect(dialog(page).locator("img")).toHaveJSProperty("naturalWidth", 300),
    "film.webm": () => expect(dialog(page).locator("video")).toHaveJSProperty("videoWidth", 64),
    "notes.txt": () => expect(dialog(page).locator("pre")).toHaveText("Grüße"),
    "broken.png": () => expect(dialog(page)).toContainText("No preview"),
  };
  for (const [name, isShown] of Object.entries(shown)) {
    await button(page, name).click();
    await isShown();
    await page.keyboard.press("Escape");
  }
});

test("a recording plays on its public page", async ({ page, gateway }) => {
  const headers = {
    authorization: `Bearer ${await gateway.shell("keystow token create --scope '*'")}`,
    "content-type": "video/webm;codecs=vp8,opus",
  };
  const body = (await film(page)).buffer;
  const stored = await fetch(`${gateway.url}/api/v1/files?name=a&public=1`, {
    method: "POST",
    headers,
    body,
  });
  await page.goto((await stored.json()).file.share_fields[0].value);
  await expect(page.locator("video")).toHaveJSProperty("videoWidth", 64);
});

test("a name like a script tag stays text everywhere", async ({ page, stranger, gateway }) => {
  const name = `<script>alert(1)</script>"'><img src=x onerror=alert(2)>.html`;
  const alerts = [];
  for (const tab of [page, stranger])
    tab.on("dialog", (alert) => alerts.push(alert.message()) && alert.dismiss());
  const showsAsText = async (scope) => {
    await expect(scope.getByText(name).first()).toBeVisible();
    await expect(scope.locator("body script, img[src=x]")).toHaveCount(0);
  };
  const keystow = await signUp(page, gateway);
  await keystow.folder(name);
  await page.reload();
  await page.getByRole("link", { name }).click();
  await showsAsText(page.getByRole("heading", { level: 1 }));
  await expect(page).toHaveTitle(`${name} · Keystow`);

  await choose(button(page, "Upload"), textFile(name, name));
  await showsAsText(page.getByRole("region", { name: "Uploads" }));
  await showsAsText(page.getByRole("table"));
  await button(page, "Clear").click();
  await button(page, name).click();
  await showsAsText(dialog(page).locator("pre").locator(".."));
  await button(dialog(page), "Share").click();
  await dialog(page).getByLabel("Public").check();
  await showsAsText(dialog(page));

  await stranger.goto(await copyable(page, "Page"));
  await showsAsText(stranger);
  const direct = await copyable(page, "Direct link");
  await Promise.all([
    stranger.waitForEvent("download"),
    stranger.evaluate((url) => location.assign(url), direct),
  ]);

  await page.keyboard.press("Escape");
  await fromMenu(page, name, "Delete");
  await showsAsText(dialog(page));
  await page.keyboard.press("Escape");
  for (const [section, open, submit] of [
    ["Tokens", "New token", "Create token"],
    ["Keys", "Add a key file", "Add and download"],
  ]) {
    await openSection(page, section);
    await button(page, open).click();
    await page.getByLabel("Name", { exact: true }).fill(name);
    await button(page, submit).click();
    await showsAsText(page.locator("main"));
    await page.keyboard.press("Escape");
  }
  expect(alerts).toEqual([]);
});

test("the curl that a dialog shows does what the dialog would", async ({ page, gateway }) => {
  const keystow = await signUp(page, gateway);
  const variables = { TOKEN: await keystow.connection.token(), KEY: "keystow.key" };
  const run = async (label = "Command") => gateway.shell(await copyable(page, label), variables);
  const runDialog = async () => {
    await dialog(page).getByText("Show as curl").first().click();
    const output = await run();
    await page.keyboard.press("Escape");
    return output;
  };

  await writeFile(`${gateway.home}/hello.txt`, "hello");
  await button(page, "Show as curl").click();
  await run("Upload here");
  expect(await run("List these files")).toContain("hello.txt");
  await page.reload();

  const awkward = `it's $(a) "name".txt`;
  await fromMenu(page, "hello.txt", "Rename");
  await page.getByLabel("Name", { exact: true }).fill(awkward);
  await runDialog();
  await page.reload();
  await button(page, awkward).click();
  await runDialog();
  expect(await readFile(`${gateway.home}/${awkward}`, "utf8")).toBe("hello");
  await fromMenu(page, awkward, "Share");
  expect(await textAt(JSON.parse(await runDialog()).url)).toBe("hello");
  await fromMenu(page, awkward, "Delete");
  await runDialog();
  expect((await keystow.account()).files).toBe(0);

  await openSection(page, "Keys");
  await button(page, "Add a key file").click();
  const [download] = await Promise.all([
    page.waitForEvent("download"),
    button(page, "Add and download").click(),
  ]);
  await download.saveAs(`${gateway.home}/keystow.key`);
  await button(page, "Add a key file").click();
  await runDialog();
  await button(page, "Show as curl").click();
  expect(JSON.parse(await run("List keys")).keys).toHaveLength(3);
  await page.keyboard.press("Escape");
  await openSection(page, "Tokens");
  await button(page, "New token").click();
  await page.getByLabel("Name", { exact: true }).fill("from curl");
  expect(JSON.parse(await runDialog())).toMatchObject({
    name: "from curl",
    scopes: ["files.read", "files.upload"],
  });
});

test("of 10,000 files only a screenful is in the page, and the keyboard reaches them all", async ({
  page,
  startGateway,
}) => {
  const gateway = await startGateway({ rate_limits: "off" });
  const keystow = await signUp(page, gateway);
  const request = `-H "Authorization: Bearer $TOKEN" -d x "${gateway.url}/api/v1/files?name=file-[00001-10000].txt"`;
  await gateway.shell(`curl -fsS --parallel ${request} >/dev/null`, {
    TOKEN: await keystow.connection.token(),
  });
  await page.reload();

  await button(page, "file-00001.txt").focus();
  await page.keyboard.press("ArrowDown");
  await expect(button(page, "file-00002.txt")).toBeFocused();
  await expect(async () => {
    await page.keyboard.press("End");
    await expect(button(page, "file-10000.txt")).toBeFocused({ timeout: 200 });
  }).toPass({ intervals: [0] });
  expect(await page.getByRole("row").count()).toBeLessThan(60);

  for (const key of ["Tab", "Tab", "Enter", "ArrowUp", "Enter", "Tab", "Enter"])
    await page.keyboard.press(key);
  await expect(button(page, "file-09999.txt"), "a deletion keeps the place").toBeFocused();
  await page.keyboard.press("/");
  await page.keyboard.type("05000");
  await expect(fileRow(page, "file-05000.txt")).toBeVisible();
});

test("a server that is down is reported, and can be tried again", async ({ page, gateway }) => {
  await signUp(page, gateway);
  await upload(page, textFile("kept.txt"));
  await gateway.kill();
  await page.getByRole("searchbox").fill("kept");
  await expect(page.getByText("cannot be reached")).toBeVisible();
  await gateway.start();
  await button(page, "Try again").click();
  await expect(fileRow(page, "kept.txt")).toBeVisible();
});

test("no page is wider than a phone", async ({ page, gateway }) => {
  await page.setViewportSize({ width: 360, height: 740 });
  await signUp(page, gateway);
  await upload(page, textFile(`${"long".repeat(50)}.txt`));
  for (const section of ["Files", "Containers", "Tokens", "Keys", "API docs"]) {
    await openSection(page, section);
    await page.waitForLoadState("networkidle");
    if (section === "API docs") await page.locator(".opblock-tag").first().waitFor();
    await expect(page.getByText("Loading…")).toBeHidden();
    expect(await page.evaluate(() => document.documentElement.scrollWidth), section).toBe(360);
  }
});
