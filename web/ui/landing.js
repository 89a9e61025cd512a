// The pages that a visitor sees before signing in.

/** @import { Content } from "./dom.js" */
/** @import { IconName } from "./icons.js" */
import { h } from "./dom.js";
import { icon } from "./icons.js";

/** @typedef {[icon: IconName, title: string, text: string]} Feature */

/**
 * @param {Content} header
 * @param {Content} main
 * @param {Content} footer
 */
export const landing = (header, main, footer) =>
  h("div.landing", {}, h("header", {}, header), h("main", {}, main), h("footer.hint", {}, footer));

/**
 * @param {string} headline
 * @param {Feature[]} features
 */
export function pitch(headline, features) {
  const items = features.map(([name, title, text]) =>
    h("li", {}, icon(name), h("div", {}, h("b", {}, title), h("p.muted", {}, text))),
  );
  return h("section.pitch", {}, h("h1", {}, headline), h("ul", {}, items));
}
