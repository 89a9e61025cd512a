// The frame around every page: navigation, usage, and the tray of uploads.

/** @import { Session } from "./session.js" */
/** @import { IconName } from "../ui/icons.js" */
import { brand, iconButton } from "../ui/controls.js";
import { fill, h } from "../ui/dom.js";
import { abbreviated } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { server } from "../ui/server.js";
import { themeButton } from "../ui/theme.js";
import { containersPage } from "./containers/page.js";
import { filesPage } from "./files/page.js";
import { keysPage } from "./keys.js";
import { currentRoute, href } from "./routes.js";
import { signOut } from "./session.js";
import { tokensPage } from "./tokens.js";
import { UploadQueue } from "./uploads/queue.js";
import { uploadTray } from "./uploads/tray.js";
import { usageMeter } from "./usage.js";

/**
 * What a page is given.
 * @typedef {Session & { uploads: UploadQueue, refreshUsage: () => void }} App
 */

/**
 * `path` is what follows the page's name in the address, and `signal` aborts when the user leaves.
 * @typedef {(app: App, path: string[], signal: AbortSignal) => HTMLElement} Page
 */

/** @type {Record<string, { title: string, icon: IconName, page: Page }>} */
const SECTIONS = {
  files: { title: "Files", icon: "folder", page: filesPage },
  containers: { title: "Containers", icon: "box", page: containersPage },
  tokens: { title: "Tokens", icon: "ticket", page: tokensPage },
  keys: { title: "Keys", icon: "key", page: keysPage },
};

/** @param {Session} session */
export function shell(session) {
  const usage = usageMeter(session);
  const uploads = new UploadQueue(session.keystow);
  uploads.addEventListener("settled", usage.refresh);
  const app = { ...session, uploads, refreshUsage: usage.refresh };

  const [main, nav] = [h("main", { tabIndex: -1 }), h("nav", { ariaLabel: "Sections" })];
  let visit = new AbortController();
  function show() {
    const [asked, ...path] = currentRoute();
    const name = Object.hasOwn(SECTIONS, asked) ? asked : "files";
    visit.abort();
    visit = new AbortController();
    for (const dialog of document.querySelectorAll("dialog")) dialog.close();
    document.title = `${path.at(-1) ?? SECTIONS[name].title} · Keystow`;
    fill(nav, navigation(name));
    fill(main, SECTIONS[name].page(app, path, visit.signal));
  }
  addEventListener("hashchange", () => {
    show();
    scrollTo(0, 0);
    main.focus({ preventScroll: true });
  });
  show();

  const sidebar = h("aside.sidebar", {}, brand("#/files"), nav, usage.element, identity(session));
  return h("div.shell", {}, sidebar, main, uploadTray(uploads));
}

/** @param {string} current */
const navigation = (current) => [
  ...Object.entries(SECTIONS).map(([name, section]) =>
    h(
      "a",
      { href: href(name), ariaCurrent: name === current ? "page" : null },
      icon(section.icon),
      section.title,
    ),
  ),
  h("a", { href: `${server}/send/` }, icon("clock"), "Send"),
  h("a", { href: `${server}/docs/` }, icon("book"), "API docs"),
];

/** @param {Session} session */
function identity(session) {
  const { id, prompts } = session.signer;
  return h(
    "div.identity",
    {},
    h(
      "div.who",
      {},
      h("b", {}, prompts ? "Wallet" : "This browser"),
      h("code.muted", { title: id }, abbreviated(id)),
    ),
    themeButton(),
    iconButton("leave", "Sign out", () => signOut(session)),
  );
}
