import { h } from "../../ui/dom.js";

const ROW_HEIGHT = 52;
/** Rows beyond each edge of the window, for Tab and for fast scrolling. */
const MARGIN = 12;
const NEAR_END = 200;

/**
 * A list of any length, of which only the rows near the window exist. The arrow keys, Home and End move along it.
 * @template Entry
 * @param {object} options
 * @param {(entry: Entry) => HTMLElement} options.render
 * @param {() => void} options.onNearEnd Called once for each set of entries.
 * @param {AbortSignal} options.signal
 */
export function virtualList({ render, onNearEnd, signal }) {
  const element = h("div.rows", { role: "rowgroup" });
  /** @type {Entry[]} */
  let entries = [];
  /** @type {Map<number, HTMLElement>} */
  const rows = new Map();
  let hasNearedEnd = false;

  function draw() {
    const hidden = -element.getBoundingClientRect().top;
    const first = Math.max(0, Math.floor(hidden / ROW_HEIGHT) - MARGIN);
    const end = Math.min(entries.length, Math.ceil((hidden + innerHeight) / ROW_HEIGHT) + MARGIN);
    for (const index of rows.keys()) if (index < first || index >= end) drop(index);
    for (let index = end - 1; index >= first; index--) if (!rows.has(index)) insert(index);
    if (!hasNearedEnd && end + NEAR_END >= entries.length) {
      hasNearedEnd = true;
      onNearEnd();
    }
  }

  /** @param {number} index */
  function insert(index) {
    const row = render(entries[index]);
    Object.assign(row.style, { top: `${index * ROW_HEIGHT}px`, height: `${ROW_HEIGHT}px` });
    const next = Math.min(...[...rows.keys()].filter((other) => other > index));
    element.insertBefore(row, rows.get(next) ?? null);
    rows.set(index, row);
  }

  /** @param {number} index */
  function drop(index) {
    rows.get(index)?.remove();
    rows.delete(index);
  }

  const focusedIndex = () => [...rows].find(([, row]) => row.contains(document.activeElement))?.[0];

  /** @param {number} wanted */
  function focus(wanted) {
    const index = Math.max(0, Math.min(wanted, entries.length - 1));
    if (!rows.has(index)) {
      scrollBy(0, element.getBoundingClientRect().top + index * ROW_HEIGHT - innerHeight / 2);
      draw();
    }
    /** @type {HTMLElement | null | undefined} */ (rows.get(index)?.querySelector("a, button"))?.focus();
  }

  element.onkeydown = (event) => {
    const at = focusedIndex() ?? 0;
    const wanted = { ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: entries.length }[event.key];
    if (wanted === undefined) return;
    event.preventDefault();
    focus(wanted);
  };
  addEventListener("scroll", draw, { signal, passive: true });
  addEventListener("resize", draw, { signal });

  return {
    element,
    /** @param {Entry[]} next Rows whose entry has not changed stay as they are. */
    show(next) {
      const focused = focusedIndex();
      const hasChanged = (/** @type {number} */ index) =>
        JSON.stringify(next[index]) !== JSON.stringify(entries[index]);
      [...rows.keys()].filter(hasChanged).forEach(drop);
      entries = next;
      hasNearedEnd = false;
      element.style.height = `${entries.length * ROW_HEIGHT}px`;
      draw();
      if (focused !== undefined && focusedIndex() === undefined) focus(focused);
    },
  };
}
