// The table of folders and files, fetched a page at a time as the user scrolls.

/** @import { Folder, ListOptions, StoredFile } from "../../bundles/client.js" */
/** @import { App } from "../shell.js" */
import { fill, h } from "../../ui/dom.js";
import { messageOf } from "../../ui/format.js";
import { toast } from "../../ui/toast.js";
import { failure, loading } from "../layout.js";
import { fileRow, folderRow, headings } from "./rows.js";
import { virtualList } from "./virtual-list.js";

const PAGE = 1000;

/**
 * @param {App} app
 * @param {string[]} path
 * @param {AbortSignal} signal
 * @param {{ query: () => Promise<ListOptions>, empty: () => HTMLElement }} source
 */
export function fileListing(app, path, signal, source) {
  const { keystow } = app;
  /** @type {{ query: ListOptions, entries: (Folder | StoredFile)[], cursor: string | null }} */
  let shown = { query: {}, entries: [], cursor: null };
  /** Counts loads, so that a slow reply cannot replace a newer one. */
  let latest = 0;

  const onChange = () => {
    app.refreshUsage();
    return refresh();
  };
  const rows = virtualList({
    signal,
    render: (/** @type {Folder | StoredFile} */ entry) =>
      "filename" in entry ? fileRow(keystow, entry, onChange) : folderRow(keystow, entry, path, onChange),
    onNearEnd: () => loadMore().catch((error) => toast(messageOf(error), "failure")),
  });
  const table = h("div.files", { role: "table", ariaLabel: "Files" }, headings(), rows.element);
  const element = h("section.card", {}, loading());

  /** @param {number} atLeast How many entries to read, so that a refresh keeps the user's place. */
  async function load(atLeast) {
    const turn = ++latest;
    if (signal.aborted) return;
    try {
      const query = await source.query();
      const folders = query.search ? [] : await keystow.folders(query.folder);
      if (query.order === "name") folders.sort((a, b) => a.name.localeCompare(b.name));
      else folders.reverse();
      /** @type {typeof shown} */
      let loaded = { query, entries: folders, cursor: null };
      do loaded = await extended(loaded);
      while (loaded.cursor && loaded.entries.length < atLeast);
      if (turn === latest) show(loaded);
    } catch (error) {
      if (turn === latest) fill(element, failure(error, restart));
    }
  }

  async function loadMore() {
    const before = shown;
    const loaded = before.cursor ? await extended(before) : before;
    if (shown === before && loaded !== before) show(loaded);
  }

  /** @param {typeof shown} listing */
  async function extended({ query, entries, cursor }) {
    const page = await keystow.list({ ...query, cursor, limit: PAGE });
    return { query, entries: entries.concat(page.files), cursor: page.cursor };
  }

  /** @param {typeof shown} listing */
  function show(listing) {
    shown = listing;
    if (shown.entries.length === 0) fill(element, source.empty());
    else if (!element.contains(table)) fill(element, table);
    rows.show(shown.entries);
  }

  const restart = () => load(0);
  const refresh = () => load(shown.entries.length);
  restart();
  return { element, restart, refresh };
}
