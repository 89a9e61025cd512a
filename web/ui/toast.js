import { h } from "./dom.js";
import { icon } from "./icons.js";

const SHOWN_MS = { news: 3500, failure: 9000 };

// A popover, so that it shows above a dialog too.
const area = h("div.toasts", { popover: "manual", role: "status" });
document.body.append(area);

/**
 * @param {string} message
 * @param {keyof typeof SHOWN_MS} [kind]
 */
export function toast(message, kind = "news") {
  const note = h(`div.toast.${kind}`, {}, icon(kind === "news" ? "check" : "alert"), h("span", {}, message));
  area.append(note);
  area.togglePopover(false);
  area.togglePopover(true);
  setTimeout(() => note.remove(), SHOWN_MS[kind]);
}
