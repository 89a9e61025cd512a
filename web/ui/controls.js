/** @import { Content } from "./dom.js" */
/** @import { IconName } from "./icons.js" */
import { fill, h } from "./dom.js";
import { messageOf } from "./format.js";
import { icon } from "./icons.js";
import { server } from "./server.js";
import { toast } from "./toast.js";

const COPIED_MS = 1500;

/**
 * Runs `action` with `control` marked busy. A second click meanwhile does nothing, and a failure is shown.
 * @param {HTMLElement} control
 * @param {() => unknown} action
 * @param {(message: string) => void} [showFailure]
 */
export async function perform(control, action, showFailure = (message) => toast(message, "failure")) {
  if (control.ariaBusy) return;
  control.ariaBusy = "true";
  try {
    await action();
  } catch (error) {
    showFailure(messageOf(error));
  } finally {
    control.ariaBusy = null;
  }
}

/**
 * @param {string} label
 * @param {() => unknown} action
 * @param {{ icon?: IconName, look?: "plain" | "primary" | "danger" | "quiet" }} [options]
 */
export function button(label, action, { icon: iconName, look = "plain" } = {}) {
  const content = [iconName && icon(iconName), h("span", {}, label)];
  const control = h(`button.button.${look}`, { type: "button" }, content);
  control.onclick = () => perform(control, action);
  return control;
}

/**
 * @param {IconName} name
 * @param {string} label
 * @param {() => unknown} action
 */
export function iconButton(name, label, action) {
  const control = h("button.icon-button", { type: "button", title: label, ariaLabel: label }, icon(name));
  control.onclick = () => perform(control, action);
  return control;
}

/**
 * @param {string} label
 * @param {HTMLElement} control
 * @param {Content} [hint]
 */
export const field = (label, control, hint) =>
  h("div.field", {}, h("label", {}, h("span", {}, label), control), hint && h("p.hint", {}, hint));

/**
 * @param {Record<string, string | number>} choices Values under their labels.
 * @param {string | number} [chosen]
 */
export function select(choices, chosen) {
  const option = (/** @type {[string, string | number]} */ [label, value]) =>
    h("option", { value: String(value), selected: value === chosen }, label);
  return h("select", {}, Object.entries(choices).map(option));
}

/**
 * A checkbox or radio button with its explanation.
 * @param {HTMLInputElement} input
 * @param {string} label
 * @param {string} explanation
 */
export const choice = (input, label, explanation) =>
  h("label.choice", {}, input, h("span", {}, h("b", {}, label), " ", h("small", {}, explanation)));

/**
 * Text to take elsewhere, with a button that copies it.
 * @param {string} label
 * @param {string} text
 */
export function copyable(label, text) {
  const code = h("code", { ariaLabel: label, tabIndex: 0 }, text);
  const copy = iconButton("copy", "Copy", async () => {
    getSelection()?.selectAllChildren(code);
    // A page on plain HTTP has no clipboard, which leaves the selection to copy by hand.
    if (!navigator.clipboard) return;
    await navigator.clipboard.writeText(text);
    fill(copy, icon("check"));
    setTimeout(() => fill(copy, icon("copy")), COPIED_MS);
  });
  return h("div.copyable", {}, code, copy);
}

/**
 * @param {"info" | "warning" | "failure"} kind
 * @param {...Content} content
 */
export const notice = (kind, ...content) =>
  h(
    `div.notice.${kind}`,
    { role: kind === "failure" ? "alert" : "note" },
    icon("alert"),
    h("div", {}, ...content),
  );

/**
 * What stands in for a list that is empty, or that could not be read.
 * @param {IconName} iconName
 * @param {string} title
 * @param {string} explanation
 * @param {Content} [action]
 */
export const placeholder = (iconName, title, explanation, action) =>
  h("div.placeholder", {}, icon(iconName), h("h2", {}, title), h("p", {}, explanation), action);

/** @param {Record<string, Content>} entries Those with no value are left out. */
export function facts(entries) {
  const known = Object.entries(entries).filter(([, value]) => value || value === 0);
  return h("dl.facts", {}, ...known.map(([term, value]) => [h("dt", {}, term), h("dd", {}, value)]));
}

/**
 * @param {string} href
 * @param {string} [name]
 */
export const brand = (href, name = "Keystow") =>
  h("a.brand", { href }, h("img", { src: `${server}/assets/ui/logo.svg`, alt: "" }), name);
