// The dialogs that make, rename and delete.

/** @import { Folder, Keystow, StoredFile } from "../../bundles/client.js" */
import { field } from "../../ui/controls.js";
import { openForm } from "../../ui/dialog.js";
import { h } from "../../ui/dom.js";
import { curl, curlDetails } from "../curl.js";

/**
 * One request, which is both what the dialog sends and what it shows as curl.
 * @typedef {[method: string, route: string, options?: { body?: object, query?: Record<string, string> }]} Call
 */

/**
 * @template Subject
 * @typedef {(keystow: Keystow, subject: Subject, onChange: () => unknown) => void} Change
 */

/** @type {Change<number>} */
export const createFolder = (keystow, parent_id, onChange) =>
  askForName(keystow, onChange, { title: "New folder", verb: "Create", current: "" }, (name) => [
    "POST",
    "folders",
    { body: { name, parent_id } },
  ]);

/** @type {Change<Folder>} */
export const renameFolder = (keystow, folder, onChange) =>
  askForName(keystow, onChange, { title: "Rename folder", verb: "Rename", current: folder.name }, (name) => [
    "PATCH",
    `folders/${folder.id}`,
    { body: { name } },
  ]);

/** @type {Change<StoredFile>} */
export const renameFile = (keystow, file, onChange) =>
  askForName(
    keystow,
    onChange,
    { title: "Rename file", verb: "Rename", current: file.filename },
    (filename) => ["PATCH", `files/${file.id}`, { body: { filename } }],
  );

/** @type {Change<StoredFile>} */
export const deleteFile = (keystow, file, onChange) =>
  confirmDeletion(keystow, onChange, file.filename, "Its links stop working.", [
    "DELETE",
    `files/${file.id}`,
  ]);

/** @type {Change<Folder>} */
export const deleteFolder = (keystow, folder, onChange) =>
  confirmDeletion(keystow, onChange, folder.name, "Every file and folder in it goes too.", [
    "DELETE",
    `folders/${folder.id}`,
    { query: { recursive: "true" } },
  ]);

/**
 * @param {Keystow} keystow
 * @param {() => unknown} onChange
 * @param {{ title: string, verb: string, current: string }} wording
 * @param {(name: string) => Call} call
 */
function askForName(keystow, onChange, { title, verb, current }, call) {
  const name = h("input", { required: true, value: current, autocomplete: "off", spellcheck: false });
  openForm({
    title,
    verb,
    content: [field("Name", name), curlDetails(() => curl(...call(name.value)))],
    submit: () => keystow.connection.call(...call(name.value)).then(() => void onChange()),
  });
  const extensionAt = current.lastIndexOf(".");
  name.setSelectionRange(0, extensionAt > 0 ? extensionAt : current.length);
}

/**
 * @param {Keystow} keystow
 * @param {() => unknown} onChange
 * @param {string} name
 * @param {string} consequence
 * @param {Call} call
 */
export function confirmDeletion(keystow, onChange, name, consequence, call) {
  openForm({
    title: `Delete “${name}”?`,
    verb: "Delete",
    isDestructive: true,
    content: [h("p", {}, `${consequence} This cannot be undone.`), curlDetails(() => curl(...call))],
    submit: () => keystow.connection.call(...call).then(() => void onChange()),
  });
}
