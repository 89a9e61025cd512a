/** @import { Terms } from "./gate.js" */
/** @import { Receipt } from "./receipts.js" */
/** @import { Session } from "./session.js" */
import { copyable, facts, iconButton } from "../ui/controls.js";
import { fill, h } from "../ui/dom.js";
import { moment, size } from "../ui/format.js";
import { icon, iconFor } from "../ui/icons.js";
import { directLink, pageOf } from "./addresses.js";
import { confirmDeletion } from "./deletion.js";
import { keepReceipt, receiptsOf } from "./receipts.js";

/**
 * @param {Terms} terms
 * @param {Session} session
 */
export function sentList(terms, session) {
  const list = h("ul.files.card", { ariaLabel: "Sent files" });
  const title = h("h2", { tabIndex: -1 }, "Sent from this browser");
  const element = h("section.stack", {}, title, list);

  function show() {
    const receipts = receiptsOf(session.sender);
    const rows = receipts.map((receipt) =>
      row(receipt, () => confirmDeletion(terms, session, receipt, show)),
    );
    element.hidden = rows.length === 0;
    fill(list, rows);
  }

  /** @param {Receipt} receipt */
  function add(receipt) {
    keepReceipt(receipt);
    show();
  }

  /** The links are below the form, which fills a small screen. */
  function reveal() {
    title.focus({ preventScroll: true });
    list.firstElementChild?.scrollIntoView({ block: "center" });
  }

  show();
  return { element, add, reveal };
}

/**
 * @param {Receipt} receipt
 * @param {() => void} onDelete
 */
function row({ id, name, type, size: bytes, expiresAt, receiver }, onDelete) {
  const summary = `${size(bytes)} · until ${moment(expiresAt)}${receiver && ` · only for ${receiver}`}`;
  return h(
    "li.file",
    {},
    icon(receiver ? "lock" : iconFor(type)),
    h("div", {}, h("a.truncate", { href: pageOf(id), title: name }, name), h("p.hint", {}, summary)),
    iconButton("trash", `Delete ${name}`, onDelete),
    facts({ Page: copyable("Page", pageOf(id)), Direct: copyable("Direct link", directLink(id)) }),
  );
}
