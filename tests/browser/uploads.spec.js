// Uploads from the console, through reloads, pauses and failures.

import { mkdir, writeFile } from "node:fs/promises";
import { button, choose, fileRow, signUp, textFile } from "./support/console.js";
import { expect, MIB, randomFile, sha256At, test, textAt } from "./support/index.js";

const tray = (page) => page.getByRole("region", { name: "Uploads" });

/** Lets `count` parts be signed, and holds back the rest until `release`. `signed` lists every part asked for. */
async function holdAfter(page, count) {
  const gate = { signed: [], release: undefined };
  const released = new Promise((resolve) => (gate.release = resolve));
  await page.route("**/parts/sign", async (route) => {
    if (gate.signed.push(...route.request().postDataJSON().part_numbers) > count) await released;
    await route.continue().catch(() => {});
  });
  return gate;
}

async function expectOnlyFile(keystow, sha256) {
  const { files } = await keystow.list();
  expect(files).toHaveLength(1);
  expect(await sha256At(await keystow.link(files[0].id))).toBe(sha256);
  expect((await keystow.account()).reserved_bytes).toBe(0);
}

for (const store of ["disk", "S3"]) {
  test(`a 200 MiB upload to ${store} survives a reload`, async ({ page, bucket, startGateway, home }) => {
    const gateway = await startGateway(store === "S3" ? bucket.settings : {});
    if (store === "S3") await gateway.shell("keystow admin cors");
    const sha256 = await randomFile(`${home}/film.bin`, 200 * MIB);
    const keystow = await signUp(page, gateway);
    const gate = await holdAfter(page, 10);
    await choose(button(page, "Upload"), `${home}/film.bin`);
    // Four parts travel at once, so the fourteenth is asked for when ten have arrived.
    await expect.poll(() => gate.signed.length).toBe(14);
    await expect(tray(page)).toContainText(/83.9 MB of 210 MB · .*\/s · .* left/);

    page.once("dialog", (warning) => warning.accept());
    await page.reload();
    gate.release();
    await expect(tray(page)).toContainText("Interrupted");
    await choose(button(page, "Resume film.bin"), textFile("film.bin", "another file"));
    await expect(page.getByText("That is not the same")).toBeVisible();
    await choose(button(page, "Resume film.bin"), `${home}/film.bin`);
    await expect(fileRow(page, "film.bin")).toBeVisible({ timeout: 120_000 });

    expect(Math.min(...gate.signed.slice(14)), "what had arrived was not sent again").toBe(11);
    await expectOnlyFile(keystow, sha256);
  });
}

test("an upload is paused and resumed, and outlasts a server that restarts", async ({
  page,
  gateway,
  home,
}) => {
  const sha256 = await randomFile(`${home}/big.bin`, 20 * MIB);
  const keystow = await signUp(page, gateway);
  const gate = await holdAfter(page, 1);
  await choose(button(page, "Upload"), `${home}/big.bin`);
  await expect(tray(page)).toContainText("8.39 MB of");
  await button(page, "Pause big.bin").click();
  await expect(tray(page)).toContainText("Paused");

  gate.release();
  await gateway.kill();
  await Promise.all([
    page.waitForEvent("requestfailed", (request) => request.method() === "GET"),
    button(page, "Resume big.bin").click(),
  ]);
  await gateway.start();
  await expect(fileRow(page, "big.bin")).toBeVisible();
  await expectOnlyFile(keystow, sha256);
});

test("cancelling frees the reserved space, before a reload and after", async ({ page, gateway }) => {
  const keystow = await signUp(page, gateway);
  const reserved = () => expect.poll(async () => (await keystow.account()).reserved_bytes);
  await holdAfter(page, 0);
  await choose(button(page, "Upload"), [textFile("one.txt", "1"), textFile("two.txt", "22")]);
  await reserved().toBe(3);
  await button(page, "Cancel one.txt").click();
  await reserved().toBe(2);

  page.once("dialog", (warning) => warning.accept());
  await page.reload();
  await button(page, "Cancel two.txt").click();
  await reserved().toBe(0);
  await expect(tray(page)).toBeHidden();
});

test("a dropped folder keeps its shape", async ({ page, context, gateway, home }) => {
  await mkdir(`${home}/trip/day 1`, { recursive: true });
  const many = Array.from({ length: 105 }, (_, index) => `trip/day 1/${index}.txt`);
  for (const path of ["loose.txt", "trip/plan.txt", ...many]) await writeFile(`${home}/${path}`, path);
  await writeFile(`${home}/trip/empty`, "");
  const keystow = await signUp(page, gateway);

  const devtools = await context.newCDPSession(page);
  const drag = {
    x: 600,
    y: 400,
    data: { items: [], files: [`${home}/trip`, `${home}/loose.txt`], dragOperationsMask: 1 },
  };
  for (const type of ["dragEnter", "dragOver"])
    await devtools.send("Input.dispatchDragEvent", { type, ...drag });
  await expect(page.getByText("Drop to upload")).toBeVisible();
  await devtools.send("Input.dispatchDragEvent", { type: "drop", ...drag });
  await expect(tray(page)).toContainText("108 files uploaded", { timeout: 120_000 });

  const trip = await keystow.folder("trip");
  const filesIn = async (folder) => (await keystow.list({ folder, limit: 1000 })).files;
  expect((await filesIn(0)).map((file) => file.filename)).toEqual(["loose.txt"]);
  expect((await filesIn(trip.id)).map((file) => file.filename)).toEqual(["empty", "plan.txt"]);
  const day = await filesIn((await keystow.folder("day 1", trip.id)).id);
  expect(day).toHaveLength(105);
  expect(await textAt(await keystow.link(day[0].id))).toBe("trip/day 1/0.txt");

  await button(page, "Clear").click();
  await page.getByRole("link", { name: "trip" }).click();
  await choose(button(page, "Upload folder"), `${home}/trip/day 1`);
  await expect(tray(page)).toContainText("105 files uploaded", { timeout: 120_000 });
  expect(await keystow.folders(trip.id), "a folder that is there is used again").toHaveLength(1);
});

test("a refused file says why, and the others go on", async ({ page, startGateway }) => {
  await signUp(page, await startGateway({ max_upload_size: "10" }));
  await choose(button(page, "Upload"), [
    textFile("large.txt", "more than ten bytes"),
    textFile("small.txt", "ten"),
  ]);
  await expect(fileRow(page, "small.txt")).toBeVisible();
  await expect(tray(page).getByRole("listitem").filter({ hasText: "large.txt" })).toContainText("10 bytes");
});

test("a bucket with no CORS rule is named, and the file still arrives", async ({
  page,
  bucket,
  startGateway,
  home,
}) => {
  const sha256 = await randomFile(`${home}/detour.bin`, 9 * MIB);
  const keystow = await signUp(page, await startGateway(bucket.settings));
  await choose(button(page, "Upload"), `${home}/detour.bin`);
  await expect(tray(page)).toContainText("keystow admin cors");
  await expect(fileRow(page, "detour.bin")).toBeVisible();
  await expectOnlyFile(keystow, sha256);
});
