// Dialogs that make one request, which is both what they send and what they show as curl.

/** @import { Keystow } from "../bundles/client.js" */
/** @import { Content } from "../ui/dom.js" */
import { copyable, notice } from "../ui/controls.js";
import { openDialog, openForm } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { curl, curlDetails } from "./curl.js";

/** @typedef {[method: string, route: string, options?: { body?: object, query?: Record<string, string> }]} Call */

/**
 * @param {Keystow} keystow
 * @param {object} form
 * @param {string} form.title
 * @param {string} form.verb
 * @param {HTMLElement[]} form.content
 * @param {() => Call} form.call
 * @param {(reply: any) => unknown} form.onDone
 * @param {boolean} [form.isDestructive]
 */
export const requestForm = (keystow, { content, call, onDone, ...wording }) =>
  openForm({
    ...wording,
    content: [...content, curlDetails(() => curl(...call()))],
    submit: async () => void onDone(await keystow.connection.call(...call())),
  });

/**
 * @param {Keystow} keystow
 * @param {{ verb?: string, name: string, consequence: string, call: Call, onDone: () => unknown }} removal
 */
export const confirmRemoval = (keystow, { verb = "Delete", name, consequence, call, onDone }) =>
  requestForm(keystow, {
    title: `${verb} “${name}”?`,
    verb,
    isDestructive: true,
    content: [h("p", {}, `${consequence} This cannot be undone.`)],
    call: () => call,
    onDone,
  });

/**
 * @param {string} title
 * @param {string} token
 * @param {Content} [advice]
 */
export function showSecret(title, token, advice) {
  const warning = notice("warning", "Copy it now. It cannot be shown again.");
  openDialog(title, h("div.stack", {}, copyable("Token", token), warning, advice));
}
