// The first visit, and signing in again.

/** @import { Session } from "./session.js" */
/** @import { Feature } from "../ui/landing.js" */
import { brand, button, field, notice } from "../ui/controls.js";
import { fill, h } from "../ui/dom.js";
import { messageOf } from "../ui/format.js";
import { landing, pitch } from "../ui/landing.js";
import { pickFiles } from "../ui/pick.js";
import { server } from "../ui/server.js";
import { themeButton } from "../ui/theme.js";
import { isReturning, signInWithBrowser, signInWithKeyFile, signInWithWallet } from "./session.js";

/** @typedef {{ version: string, public_url: string, registration: "open" | "invite" | "closed" }} About */

/** @type {Feature[]} */
const FEATURES = [
  ["key", "No password", "A key signs for you, and it never leaves your device."],
  ["upload", "Uploads that resume", "A lost connection or a reload does not start them over."],
  ["link", "Private until you share", "Hand out a link that expires, or make a file public."],
];

/** @param {(session: Session) => void} enter */
export async function welcome(enter) {
  const reply = await fetch(`${server}/`, { headers: { accept: "application/json" }, cache: "no-store" });
  if (!reply.ok) throw new Error(`The server answered ${reply.status}.`);
  /** @type {About} */
  const about = await reply.json();

  return landing(
    [brand("#/"), h("a.button.quiet", { href: `${server}/docs/` }, "API docs"), themeButton()],
    [pitch("Your files, under your own key.", FEATURES), signInCard(about, enter)],
    `Keystow ${about.version}`,
  );
}

/**
 * @param {About} about
 * @param {(session: Session) => void} enter
 */
function signInCard({ registration, public_url }, enter) {
  const invite = h("input", { placeholder: "inv_…", autocomplete: "off", spellcheck: false });
  const failure = h("div");
  /** @param {(invite?: string) => Promise<Session | undefined>} signIn */
  const attempt = (signIn) => async () => {
    fill(failure);
    try {
      const session = await signIn(invite.value.trim() || undefined);
      if (session) enter(session);
    } catch (error) {
      fill(failure, notice("failure", messageOf(error)));
    }
  };
  const pickKeyFile = async () => {
    const [picked] = await pickFiles();
    return picked && signInWithKeyFile(picked.file);
  };

  const isOpen = registration !== "closed";
  const [title, lead, verb] = isReturning()
    ? ["Welcome back", "This browser still holds its key.", "Continue with this browser's key"]
    : isOpen
      ? ["Get started", "This browser makes a key, and the key is your account.", "Create an account"]
      : ["Sign in", "This server takes no new accounts.", undefined];
  const withBrowser = verb && button(verb, attempt(signInWithBrowser), { look: "primary" });
  invite.onkeydown = (event) => void (event.key === "Enter" && withBrowser && withBrowser.click());

  return h(
    "section.card.stack.sign-in",
    {},
    h("div", {}, h("h2", {}, title), h("p.muted", {}, lead)),
    !isHere(public_url) &&
      notice(
        "warning",
        "Signing works only at this server's own address, ",
        h("a", { href: public_url }, public_url),
      ),
    registration === "invite" &&
      field("Invite code", invite, "A new account needs one. Ask whoever runs this server."),
    withBrowser,
    withBrowser && h("p.divider", {}, "or"),
    button("Connect a wallet", attempt(signInWithWallet), { icon: "wallet" }),
    button("Use a key file", attempt(pickKeyFile), { icon: "key" }),
    failure,
    isOpen &&
      h(
        "p.hint",
        {},
        "Clearing site data erases a browser's key. Add a second key afterwards, and the account outlives it.",
      ),
  );
}

/** @param {string} publicUrl */
function isHere(publicUrl) {
  const normal = (/** @type {string} */ url) => url.replace(/\/\/(127\.0\.0\.1|\[::1\])/, "//localhost");
  return normal(publicUrl) === normal(server);
}
