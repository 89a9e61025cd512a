/** @import { IconName } from "./icons.js" */
import { iconButton, perform } from "./controls.js";
import { h } from "./dom.js";
import { icon } from "./icons.js";

/** @typedef {{ label: string, icon: IconName, action: () => unknown, isDestructive?: boolean }} MenuItem */

const GAP = 4;

/**
 * A button that opens a menu. The menu is built only then, so a long list can have one in every row.
 * @param {string} label
 * @param {() => MenuItem[]} items
 */
export function menuButton(label, items) {
  const opener = iconButton("more", label, () => openMenu(opener, items()));
  opener.ariaHasPopup = "menu";
  return opener;
}

/**
 * @param {HTMLElement} opener
 * @param {MenuItem[]} items
 */
function openMenu(opener, items) {
  const entries = items.map((item) => {
    const onclick = () => {
      menu.hidePopover();
      opener.focus();
      perform(opener, item.action);
    };
    const selector = item.isDestructive ? "button.destructive" : "button";
    return h(selector, { role: "menuitem", onclick }, icon(item.icon), item.label);
  });
  const menu = h("div.menu", { role: "menu", popover: "auto" }, entries);
  menu.addEventListener("toggle", () => menu.matches(":popover-open") || menu.remove());
  menu.onkeydown = (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Tab") menu.hidePopover();
    if (!step) return;
    event.preventDefault();
    const current = entries.findIndex((entry) => entry === document.activeElement);
    entries.at((current + step) % entries.length)?.focus();
  };
  document.body.append(menu);
  menu.showPopover();

  const { top, bottom, right } = opener.getBoundingClientRect();
  const fitsBelow = bottom + GAP + menu.offsetHeight <= innerHeight;
  menu.style.top = `${scrollY + (fitsBelow ? bottom + GAP : top - GAP - menu.offsetHeight)}px`;
  menu.style.left = `${Math.max(GAP, right - menu.offsetWidth)}px`;
  entries[0].focus();
}
