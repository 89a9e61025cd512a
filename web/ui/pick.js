// Getting files from the user: by the file chooser, or dropped on the page.

import { h } from "./dom.js";
import { messageOf } from "./format.js";
import { toast } from "./toast.js";

/** @typedef {{ file: File, folders: string[] }} Picked A file, and the folders above it in what was picked. */

/**
 * @param {{ multiple?: boolean, webkitdirectory?: boolean }} [kind]
 * @returns {Promise<Picked[]>} Empty if the user changes their mind.
 */
export function pickFiles(kind = {}) {
  return new Promise((resolve) => {
    const input = h("input", { type: "file", ...kind });
    input.onchange = input.oncancel = () => {
      const files = [...(input.files ?? [])];
      resolve(files.map((file) => ({ file, folders: file.webkitRelativePath.split("/").slice(0, -1) })));
    };
    input.click();
  });
}

/**
 * Takes files and folders dropped anywhere on the page. While they hover, the body has the class `dropping`.
 * @param {(picked: Picked[]) => void} onDrop
 * @param {AbortSignal} [signal] Ends it.
 */
export function acceptDrops(onDrop, signal) {
  /** @type {(type: "dragover" | "dragleave" | "drop", handle: (event: DragEvent) => void) => void} */
  const on = (type, handle) =>
    addEventListener(type, (event) => event.dataTransfer?.types.includes("Files") && handle(event), {
      signal,
    });
  const { classList } = document.body;

  on("dragover", (event) => {
    event.preventDefault();
    classList.add("dropping");
  });
  on("dragleave", (event) => event.relatedTarget || classList.remove("dropping"));
  on("drop", (event) => {
    event.preventDefault();
    classList.remove("dropping");
    const trees = [...(event.dataTransfer?.items ?? [])].map((item) => {
      const [entry, file] = [item.webkitGetAsEntry(), item.getAsFile()];
      return entry?.isDirectory ? walk(entry, []) : file ? [{ file, folders: [] }] : [];
    });
    Promise.all(trees).then(
      (picked) => onDrop(picked.flat()),
      (error) => toast(`That folder cannot be read: ${messageOf(error)}`, "failure"),
    );
  });
}

/**
 * @param {FileSystemEntry} entry
 * @param {string[]} folders
 * @returns {Promise<Picked[]>}
 */
async function walk(entry, folders) {
  if (entry.isFile) {
    const fileEntry = /** @type {FileSystemFileEntry} */ (entry);
    return [{ file: await new Promise((resolve, reject) => fileEntry.file(resolve, reject)), folders }];
  }
  const reader = /** @type {FileSystemDirectoryEntry} */ (entry).createReader();
  const found = [];
  // A reader hands over a hundred entries at a time.
  for (;;) {
    /** @type {FileSystemEntry[]} */
    const batch = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    if (batch.length === 0) return found.flat();
    found.push(...(await Promise.all(batch.map((child) => walk(child, [...folders, entry.name])))));
  }
}
