// Every page is built from these. A string always becomes a text node, so nothing a user wrote is parsed as HTML.

/** @typedef {Node | string | number | false | null | undefined} Leaf */
/** @typedef {Leaf | (Leaf | Leaf[])[]} Content */

/**
 * An element's own properties, and attributes with a dash in their name.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @typedef {Partial<Omit<HTMLElementTagNameMap[Tag], "style">> & Record<`${string}-${string}`, unknown>} Properties
 */

/**
 * Makes an element: `h("a.button", { href }, "Open")`.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag | `${Tag}.${string}`} selector
 * @param {Properties<Tag>} [properties]
 * @param {...Content} content
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function h(selector, properties = {}, ...content) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(/** @type {Tag} */ (tag));
  if (classes.length) element.classList.add(...classes);
  fill(element, ...content);
  for (const [name, value] of Object.entries(properties)) {
    if (value === undefined) continue;
    if (name.includes("-")) element.setAttribute(name, String(value));
    else Object.assign(element, { [name]: value });
  }
  return element;
}

/**
 * Replaces what is in `parent`. False, null and undefined stand for nothing.
 * @param {Element} parent
 * @param {...Content} content
 */
export function fill(parent, ...content) {
  const present = content.flat(2).filter((leaf) => leaf !== false && leaf !== null && leaf !== undefined);
  parent.replaceChildren(...present.map((leaf) => (leaf instanceof Node ? leaf : String(leaf))));
}
