// What the receiver of a link sees.

/** @import { SentFile, Terms } from "./gate.js" */
/** @import { Session } from "./session.js" */
/** @import { Content } from "../ui/dom.js" */
/** @import { IconName } from "../ui/icons.js" */
import { hasCode } from "../client/errors.js";
import { button, copyable, facts, placeholder } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { moment, size } from "../ui/format.js";
import { icon, iconFor } from "../ui/icons.js";
import { directLink, HOME } from "./addresses.js";
import { confirmDeletion } from "./deletion.js";
import { describe } from "./gate.js";
import { currentSession, signOut } from "./session.js";
import { providerLinks, signInFailure } from "./sign-in.js";
import { lifetimes } from "./wording.js";

/** A larger image would cost the visitor most of a download that they have not asked for. */
const LARGEST_PREVIEW = 10_000_000;

/**
 * @param {Terms} terms
 * @param {string} id
 * @returns {Promise<HTMLElement>}
 */
export async function filePage(terms, id) {
  const session = currentSession();
  try {
    return fileCard(terms, session, await describe(terms, id, session));
  } catch (error) {
    // A token that has ended would keep its holder from files that anybody may read.
    if (hasCode(error, "bad_bearer_token") && session) {
      signOut();
      return filePage(terms, id);
    }
    if (hasCode(error, "unauthenticated", "access_denied")) return addressed(terms, session, id);
    const sendOwn = h("a.button.plain", { href: HOME }, "Send a file of your own");
    if (hasCode(error, "not_found")) {
      const why = `Send keeps a file for ${lifetimes(terms)}, unless its sender deletes it sooner. Ask them to send it again.`;
      return obstacle("clock", "This file has expired", why, sendOwn);
    }
    if (hasCode(error, "invalid_request")) {
      return obstacle("link", "This link is broken", "Check that all of it was copied.", sendOwn);
    }
    throw error;
  }
}

/**
 * @param {Terms} terms
 * @param {Session | undefined} session
 * @param {string} id
 */
function addressed(terms, session, id) {
  const ways = h("div.stack.ways-in", {}, signInFailure(), providerLinks(terms, id));
  if (!session?.address) {
    return obstacle(
      "lock",
      "Sign in to open this file",
      "It is for one person. Use the address that it was sent to.",
      ways,
    );
  }
  const why = `You are signed in as ${session.address}. If it was sent to another address of yours, switch accounts at your provider and sign in again.`;
  return obstacle("lock", "This file is for somebody else", why, ways);
}

/** @type {(iconName: IconName, title: string, explanation: string, action: Content) => HTMLElement} */
function obstacle(iconName, title, explanation, action) {
  document.title = `${title} · Keystow Send`;
  return h("section.card.column.narrow", {}, placeholder(iconName, title, explanation, action));
}

/**
 * @param {Terms} terms
 * @param {Session | undefined} session
 * @param {SentFile} file
 */
function fileCard(terms, session, file) {
  document.title = `${file.name} · Keystow Send`;
  const link = directLink(file.id);
  const download = h("a.button.primary", { href: `${link}?download=1` }, icon("download"), "Download");
  const deletion =
    session?.sender === file.sender &&
    button("Delete", () => confirmDeletion(terms, session, file, () => location.assign(HOME)), {
      icon: "trash",
    });
  const ids = facts({
    Object: copyable("Object id", file.id),
    Container: copyable("Container id", terms.container_id),
    Owner: copyable("Owner id", file.owner),
    "Last epoch": file.lastEpoch,
  });
  return h(
    "section.card.stack.sheet.column.narrow.received",
    {},
    signInFailure(),
    cover(file),
    h("h1", {}, file.name),
    facts({
      Size: size(file.size),
      Type: file.type,
      Expires: moment(file.expiresAt),
      Access: file.hasReceiver ? "Its sender and its receiver" : "Anybody with the link",
    }),
    h("div.cluster", {}, download, deletion),
    h(
      "details",
      {},
      h("summary", {}, "Direct link and ids"),
      h("div.stack", {}, copyable("Direct link", link), ids),
    ),
  );
}

/** @param {SentFile} file */
function cover({ id, type, size: bytes }) {
  const kind = iconFor(type);
  if (kind !== "image" || bytes > LARGEST_PREVIEW) return h("div.cover", {}, icon(kind));
  const image = h("img", { src: directLink(id), alt: "Preview" });
  image.onerror = () => image.replaceWith(icon(kind));
  return h("div.cover", {}, image);
}
