// The parts that pages share.

/** @import { Content } from "../ui/dom.js" */
/** @import { IconName } from "../ui/icons.js" */
/** @import { Keystow, Signer } from "../bundles/client.js" */
import { button, placeholder } from "../ui/controls.js";
import { fill, h } from "../ui/dom.js";
import { messageOf } from "../ui/format.js";
import { icon } from "../ui/icons.js";

/**
 * @param {Content} title
 * @param {string | undefined} lead
 * @param {...Content} actions
 */
export const pageHeader = (title, lead, ...actions) =>
  h(
    "header.page-header",
    {},
    h("h1", {}, title),
    h("div.cluster", {}, ...actions),
    lead && h("p.muted", {}, lead),
  );

/**
 * One line of a short list.
 * @param {IconName} iconName
 * @param {Content} title
 * @param {Content} details
 * @param {...Content} actions
 */
export const item = (iconName, title, details, ...actions) =>
  h(
    "li.item",
    {},
    h("span.tile", {}, icon(iconName)),
    h("div", {}, h("div.cluster", {}, title), h("p.hint", {}, details)),
    ...actions,
  );

/**
 * A card with a heading.
 * @param {string} title
 * @param {string} lead
 * @param {Content} actions
 * @param {Content} body
 */
export const panel = (title, lead, actions, body) =>
  h(
    "section.card.panel",
    { ariaLabel: title },
    h("header", {}, h("h2", {}, title), actions, h("p.hint", {}, lead)),
    body,
  );

export const loading = () => h("p.loading", { role: "status" }, "Loading…");

/**
 * @param {unknown} error
 * @param {() => unknown} retry
 */
export const failure = (error, retry) =>
  placeholder("alert", "That did not load", messageOf(error), button("Try again", retry, { icon: "retry" }));

/**
 * Fills `element` with what `load` gives, or with why it failed.
 * @param {HTMLElement} element
 * @param {() => Promise<Content>} load
 */
export async function loadInto(element, load) {
  if (!element.hasChildNodes()) fill(element, loading());
  try {
    fill(element, await load());
  } catch (error) {
    fill(
      element,
      failure(error, () => loadInto(element, load)),
    );
  }
}

/**
 * The entries of a listing under /api/v1, with a button for more while there are any.
 * @param {Keystow} keystow
 * @param {string} route Its last segment names the array in the reply.
 * @param {(entry: any) => HTMLElement} row
 * @param {HTMLElement} whenEmpty
 */
export function pagedList(keystow, route, row, whenEmpty) {
  const element = h("div");
  /**
   * @param {HTMLElement} list
   * @param {string} [cursor]
   * @returns {Promise<Content>}
   */
  async function extend(list, cursor) {
    const page = await keystow.connection.call("GET", route, { query: { cursor } });
    list.append(...page[route.slice(route.lastIndexOf("/") + 1)].map(row));
    const more = async () => fill(element, await extend(list, page.cursor));
    if (page.cursor) return [list, h("p.nothing", {}, button("Show more", more))];
    return list.hasChildNodes() ? list : whenEmpty;
  }
  const reload = () => loadInto(element, () => extend(h("ul.items")));
  reload();
  return { element, reload };
}

/**
 * A list that only a signature can read. A wallet is not asked for one until the user wants the list, and
 * changes are made to the copy here so that it is not asked again.
 * @template {{ id: string }} Entry
 * @param {Signer} signer
 * @param {() => Promise<Entry[]>} read
 * @param {(entries: Entry[]) => Content} render
 */
export function signedList(signer, read, render) {
  const element = h("section.card");
  /** @type {Entry[] | undefined} */
  let entries;
  const load = () => loadInto(element, async () => render((entries = await read())));
  if (signer.prompts) {
    const ask = button("Sign and show", load, { look: "primary" });
    fill(element, placeholder("wallet", "This list needs a signature", "Your wallet will ask for one.", ask));
  } else {
    load();
  }
  /** @param {Entry[] | undefined} changed */
  const show = (changed) => changed && fill(element, render((entries = changed)));
  return {
    element,
    /** @param {Entry} entry */
    add: (entry) => show(entries?.concat(entry)),
    /** @param {string} id */
    remove: (id) => show(entries?.filter((entry) => entry.id !== id)),
  };
}
