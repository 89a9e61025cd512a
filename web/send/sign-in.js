/** @import { Terms } from "./gate.js" */
/** @import { Feature } from "../ui/landing.js" */
import { button, notice } from "../ui/controls.js";
import { fill, h } from "../ui/dom.js";
import { pitch } from "../ui/landing.js";
import { server } from "../ui/server.js";
import { HOME } from "./addresses.js";
import { signInWithKey, signOut } from "./session.js";
import { largestSize, lifetimes } from "./wording.js";

/** What `?error=` may say. All but the last come from the server. */
const FAILURES = new Map([
  ["stale", "That sign-in took too long, or began in another browser. Try again."],
  ["declined", "The sign-in was cancelled, so you are not signed in."],
  ["unverified", "That account has no verified email address. Verify it with your provider, and try again."],
  ["unavailable", "The sign-in service is not working at the moment. Try again in a while."],
  ["ended", "Your sign-in has ended. Sign in again to go on."],
]);

/** @param {Terms} terms */
export function welcomePage(terms) {
  /** @type {Feature[]} */
  const features = [
    ["link", "A link for every file", `Drop files of up to ${largestSize(terms)}, and pass the links on.`],
    ["clock", "Gone when you say", `Each one is deleted after ${lifetimes(terms)}.`],
    terms.providers.length
      ? ["lock", "For one person, if you like", "Name a receiver, who must sign in to open it."]
      : ["lock", "Never listed", "Only somebody who has its link can find a file."],
  ];
  return [pitch("Send files that don't stay around.", features), signInCard(terms)];
}

/** @param {Terms} terms */
function signInCard(terms) {
  const failure = h("div", {}, signInFailure());
  const hasProviders = terms.providers.length > 0;
  const hasWayIn = hasProviders || terms.takes_keys;
  const enter = () =>
    signInWithKey().then(
      () => location.assign(HOME),
      (error) => fill(failure, notice("failure", error.message)),
    );
  const look = hasProviders ? "plain" : "primary";

  return h(
    "section.card.stack.sign-in",
    {},
    h("div", {}, h("h2", {}, "Sign in to send"), h("p.muted", {}, "It makes no account, and lasts 8 hours.")),
    failure,
    providerLinks(terms),
    hasProviders && terms.takes_keys && h("p.divider", {}, "or"),
    terms.takes_keys && button("Use this browser's key", enter, { icon: "key", look }),
    !hasWayIn && notice("warning", "Nobody can sign in yet. Whoever runs this server can set up a way in."),
    hasProviders && h("p.hint", {}, "Send asks your provider for your email address, and nothing else."),
    !hasProviders && hasWayIn && h("p.hint", {}, "The key is made here, and never leaves this browser."),
  );
}

/**
 * @param {Terms} terms
 * @param {string} [file] The id of the file to come back to.
 */
export const providerLinks = ({ providers }, file) =>
  providers.map(({ name, label }) => {
    const href = `${server}/signup_${name}${file ? `?file=${file}` : ""}`;
    return h("a.button.primary", { href }, h("span.truncate", {}, `Sign in with ${label}`));
  });

/** Says why a sign-in led back here, and takes that out of the address so that a reload does not say it again. */
export function signInFailure() {
  const reason = FAILURES.get(new URLSearchParams(location.search).get("error") ?? "");
  history.replaceState(null, "", location.pathname);
  return reason && notice("failure", reason);
}

export function signInAgain() {
  signOut();
  location.assign(`${HOME}?error=ended`);
}
