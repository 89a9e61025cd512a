// The snippets of docs/frontend.md, run as they are printed but for the server's address.

import { readFile, writeFile } from "node:fs/promises";
import { build } from "esbuild";
import { choose, textFile } from "./support/console.js";
import { expect, injectWallet, REPOSITORY, site, test, textAt } from "./support/index.js";

async function snippet(heading, gateway) {
  const manual = await readFile(`${REPOSITORY}/docs/frontend.md`, "utf8");
  const [, code] = /```(?:js|html)\n(.*?)```/s.exec(manual.split(`# ${heading}\n`)[1]);
  return code.replaceAll("http://127.0.0.1:8080", gateway.url);
}

/** Opens a page with a file input that runs `code`, bundled as an app would. `logged` is what it first prints. */
async function openApp(page, serve, code) {
  const stdin = { contents: code, resolveDir: REPOSITORY };
  const [script] = (await build({ stdin, bundle: true, format: "esm", write: false })).outputFiles;
  const html = `<input type="file"><script type="module">await import("/app.js"); document.title = "ready"</script>`;
  const logged = page.waitForEvent("console", (message) => message.type() === "log");
  await page.goto(await serve(site({ "/": html, "/app.js": script.text })));
  await expect(page).toHaveTitle("ready");
  return { logged: logged.then((message) => message.text()) };
}

test("the page", async ({ page, gateway, serve }) => {
  await page.goto(await serve(site({ "/": await snippet("In a page", gateway) })));
  await choose(page.locator("input"), textFile("a.txt", "from a page"));
  await expect(page.getByText("from a page")).toBeVisible();
});

test("the Node program", async ({ gateway, home }) => {
  await writeFile(`${home}/upload.mjs`, await snippet("In Node", gateway));
  await writeFile(`${home}/report.pdf`, "from Node");
  const link = await gateway.shell(
    `curl -fsS -o keystow.mjs ${gateway.url}/client.js; keystow keygen app.key >&2; node upload.mjs | tail -1`,
  );
  expect(await textAt(link)).toBe("from Node");
});

test("Uppy", async ({ page, gateway, serve }) => {
  const { logged } = await openApp(page, serve, await snippet("Uppy", gateway));
  await choose(page.locator("input"), textFile("a.txt", "from Uppy"));
  expect(await textAt(await logged)).toBe("from Uppy");
});

test("ethers", async ({ page, context, gateway, serve }) => {
  const wallet = await injectWallet(context);
  const { logged } = await openApp(page, serve, await snippet("ethers", gateway));
  expect(await textAt(await logged)).toBe("Hello");
  expect(wallet.prompts).toBe(2);
});
