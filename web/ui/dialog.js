/** @import { Content } from "./dom.js" */
import { button, iconButton, notice, perform } from "./controls.js";
import { fill, h } from "./dom.js";

/**
 * Opens a modal dialog, which leaves the page when it closes.
 * @param {string} title
 * @param {...Content} content
 */
export function openDialog(title, ...content) {
  const close = iconButton("close", "Close", () => dialog.close());
  const dialog = h("dialog", { ariaLabel: title }, h("header", {}, h("h2", {}, title), close), ...content);
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/**
 * A dialog with a form. It stays open, with the reason, if `submit` fails.
 * @param {object} form
 * @param {string} form.title
 * @param {Content} form.content
 * @param {string} form.verb The label of the button that submits.
 * @param {() => unknown} form.submit
 * @param {boolean} [form.isDestructive]
 */
export function openForm({ title, content, verb, submit, isDestructive = false }) {
  const failure = h("div");
  const cancel = button("Cancel", () => dialog.close());
  const confirm = h(`button.button.${isDestructive ? "danger" : "primary"}`, {}, verb);
  const form = h("form.stack", {}, content, failure, h("footer", {}, cancel, confirm));
  form.onsubmit = (event) => {
    event.preventDefault();
    const submitAndClose = async () => {
      await submit();
      dialog.close();
    };
    perform(confirm, submitAndClose, (message) => fill(failure, notice("failure", message)));
  };
  const dialog = openDialog(title, form);
  const firstField = /** @type {HTMLElement | null} */ (form.querySelector("input, select, textarea"));
  (firstField ?? (isDestructive ? cancel : confirm)).focus();
  return dialog;
}
