/** @import { Terms } from "./gate.js" */
import { copyable, facts } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { server } from "../ui/server.js";
import { HOME } from "./addresses.js";
import { largestSize, lifetimes } from "./wording.js";

/** @param {Terms} terms */
export function aboutPage(terms) {
  document.title = "About · Keystow Send";
  const lead =
    "Send has no database and no upload code of its own. It is one container of this storage gateway, and the container's rules do the rest.";
  return h(
    "article.column.stack.about",
    {},
    h("h1", {}, "How Send works"),
    h("p.muted", {}, lead),
    h("ol.card.sheet.stack", {}, steps(terms)),
    h("h2", {}, "What your token allows"),
    h("div.card.sheet", {}, rules(terms)),
    h("h2", {}, "What others can see"),
    h(
      "p",
      {},
      "Files are not encrypted, so whoever runs this server can read them. Somebody who opens a file sees its name and a hash that stands for you, from which your address cannot be worked out. A receiver's address is kept as its SHA-256.",
    ),
    h("h2", {}, "The container"),
    copyable("Container id", terms.container_id),
    h(
      "div.cluster",
      {},
      h("a.button.primary", { href: HOME }, "Send files"),
      h("a.button.plain", { href: `${server}/docs/#/Send` }, "See the API"),
    ),
  );
}

/** @type {(title: string, text: string) => HTMLElement} */
const step = (title, text) => h("li", {}, h("b", {}, title), h("p.muted", {}, text));

/** @param {Terms} terms */
const steps = (terms) => [
  step(
    "You sign in",
    "A provider vouches for your email address, or your browser proves that it holds a key.",
  ),
  step(
    "The gateway signs a token",
    "It is a short list of rules for you alone, kept in the X-Bearer cookie. It works from curl too, under the same rules.",
  ),
  step(
    "Your files go into the container",
    "The gateway holds each upload against those rules, as it does for any container, and names the file by a hash. That name is the link.",
  ),
  step(
    "They expire",
    `After ${lifetimes(terms)}, rounded up to the end of an epoch, the links stop working and the bytes are deleted.`,
  ),
];

/** @param {Terms} terms */
const rules = (terms) =>
  facts({
    Sender: "Every upload carries your hash, as its Email attribute.",
    Size: `At most ${largestSize(terms)}, counted as the bytes arrive.`,
    Type: "Nothing that a browser would run. This page sends HTML, SVG, XML and scripts as plain bytes.",
    Expiry: "Every file must have one.",
    Reading: "Any file whose link you have, unless it names another receiver.",
    Deleting: "Your own files, and nobody else's.",
    Listing: "Not at all, so a link cannot be discovered.",
  });
