// A folder, or the results of a search.

/** @import { Folder, Keystow, ListOptions } from "../../bundles/client.js" */
/** @import { Picked } from "../../ui/pick.js" */
/** @import { Page } from "../shell.js" */
import { button, placeholder, select } from "../../ui/controls.js";
import { h } from "../../ui/dom.js";
import { icon } from "../../ui/icons.js";
import { acceptDrops, pickFiles } from "../../ui/pick.js";
import { curl, curlButton } from "../curl.js";
import { onlyKeyWarning } from "../keys.js";
import { pageHeader } from "../layout.js";
import { href } from "../routes.js";
import { throttled } from "../timing.js";
import { createFolder } from "./changes.js";
import { fileListing } from "./listing.js";

const TOP = 0;

/** @type {Page} */
export function filesPage(app, path, signal) {
  const { keystow, uploads } = app;
  const search = h("input", {
    type: "search",
    placeholder: "Search all files",
    ariaLabel: "Search all files",
  });
  const order = select({ "By name": "name", "Newest first": "newest" });
  order.ariaLabel = "Order";

  /** @type {number | undefined} */
  let knownId;
  const folderId = async () => (knownId ??= await findFolder(keystow, path));
  /** @returns {ListOptions} */
  const query = () => ({
    ...(search.value.trim() ? { search: search.value.trim() } : { folder: knownId }),
    order: order.value === "newest" ? "newest" : "name",
  });
  const upload = async (/** @type {Picked[]} */ picked) => uploads.add(picked, await folderId());
  const chooseFiles = async () => upload(await pickFiles({ multiple: true }));

  const listing = fileListing(app, path, signal, {
    query: () => folderId().then(query),
    empty: () =>
      search.value.trim()
        ? placeholder("search", "No files match", `No file has “${search.value.trim()}” in its name.`)
        : placeholder(
            "upload",
            path.length ? "This folder is empty" : "No files yet",
            "Drop files or folders anywhere on this page.",
            button("Choose files", chooseFiles),
          ),
  });
  search.oninput = throttled(listing.restart, 200);
  order.onchange = listing.restart;
  uploads.addEventListener("settled", throttled(listing.refresh, 700), { signal });
  acceptDrops(upload, signal);
  focusOnSlash(search, signal);

  const header = pageHeader(
    breadcrumbs(path),
    undefined,
    button("New folder", async () => createFolder(keystow, await folderId(), listing.refresh), {
      icon: "folderPlus",
    }),
    button("Upload folder", async () => upload(await pickFiles({ webkitdirectory: true })), {
      icon: "folder",
    }),
    button("Upload", chooseFiles, { icon: "upload", look: "primary" }),
  );
  const commands = () => {
    const { folder, ...rest } = query();
    return {
      "List these files": curl("GET", "files", { query: { folder_id: folder, ...rest } }),
      "Upload here": curl("PUT", "files", {
        query: { name: "hello.txt", folder_id: knownId },
        flags: "-T hello.txt",
      }),
      Usage: curl("GET", "account"),
    };
  };
  const toolbar = h(
    "div.toolbar",
    {},
    h("label.search", {}, icon("search"), search),
    order,
    curlButton(commands),
  );
  const dropHint = h("div.drop-hint", {}, icon("upload"), `Drop to upload to ${path.at(-1) ?? "Files"}`);
  return h(
    "div.stack",
    {},
    header,
    path.length === 0 && onlyKeyWarning(app),
    toolbar,
    listing.element,
    dropHint,
  );
}

/**
 * @param {Keystow} keystow
 * @param {string[]} path
 */
async function findFolder(keystow, path) {
  let id = TOP;
  for (const name of path) {
    /** @type {Folder | undefined} */
    const found = (await keystow.folders(id)).find((folder) => folder.name === name);
    if (!found) throw new Error(`There is no folder “${name}” here. It may have been renamed or deleted.`);
    id = found.id;
  }
  return id;
}

/** @param {string[]} path */
function breadcrumbs(path) {
  return ["Files", ...path].map((name, depth) =>
    depth === path.length
      ? h("span.truncate", {}, name)
      : [h("a.truncate", { href: href("files", ...path.slice(0, depth)) }, name), icon("chevron")],
  );
}

/**
 * @param {HTMLElement} search
 * @param {AbortSignal} signal
 */
function focusOnSlash(search, signal) {
  const onKey = (/** @type {KeyboardEvent} */ event) => {
    if (event.key !== "/" || document.activeElement?.closest("input, dialog")) return;
    event.preventDefault();
    search.focus();
  };
  addEventListener("keydown", onKey, { signal });
}
