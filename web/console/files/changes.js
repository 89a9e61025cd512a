// The dialogs that make, rename and delete.

/** @import { Folder, Keystow, StoredFile } from "../../bundles/client.js" */
/** @import { Call } from "../forms.js" */
import { field } from "../../ui/controls.js";
import { h } from "../../ui/dom.js";
import { confirmRemoval, requestForm } from "../forms.js";

/**
 * @template Subject
 * @typedef {(keystow: Keystow, subject: Subject, onDone: () => unknown) => unknown} Change
 */

/** @type {Change<number>} */
export const createFolder = (keystow, parent_id, onDone) =>
  askForName(keystow, {
    title: "New folder",
    call: (name) => ["POST", "folders", { body: { name, parent_id } }],
    onDone,
  });

/** @type {Change<Folder>} */
export const renameFolder = (keystow, folder, onDone) =>
  askForName(keystow, {
    title: "Rename folder",
    current: folder.name,
    call: (name) => ["PATCH", `folders/${folder.id}`, { body: { name } }],
    onDone,
  });

/** @type {Change<StoredFile>} */
export const renameFile = (keystow, file, onDone) =>
  askForName(keystow, {
    title: "Rename file",
    current: file.filename,
    call: (filename) => ["PATCH", `files/${file.id}`, { body: { filename } }],
    onDone,
  });

/** @type {Change<StoredFile>} */
export const deleteFile = (keystow, file, onDone) =>
  confirmRemoval(keystow, {
    name: file.filename,
    consequence: "Its links stop working.",
    call: ["DELETE", `files/${file.id}`],
    onDone,
  });

/** @type {Change<Folder>} */
export const deleteFolder = (keystow, folder, onDone) =>
  confirmRemoval(keystow, {
    name: folder.name,
    consequence: "Every file and folder in it goes too.",
    call: ["DELETE", `folders/${folder.id}`, { query: { recursive: "true" } }],
    onDone,
  });

/**
 * @param {Keystow} keystow
 * @param {{ title: string, current?: string, call: (name: string) => Call, onDone: () => unknown }} question
 */
function askForName(keystow, { title, current = "", call, onDone }) {
  const name = h("input", { required: true, value: current, autocomplete: "off", spellcheck: false });
  const verb = current ? "Rename" : "Create";
  requestForm(keystow, { title, verb, content: [field("Name", name)], call: () => call(name.value), onDone });
  const extensionAt = current.lastIndexOf(".");
  name.setSelectionRange(0, extensionAt > 0 ? extensionAt : current.length);
}
