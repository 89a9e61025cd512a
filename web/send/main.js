import { brand, button, iconButton, placeholder } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { messageOf } from "../ui/format.js";
import { landing } from "../ui/landing.js";
import { server } from "../ui/server.js";
import { themeButton } from "../ui/theme.js";
import { aboutPage } from "./about.js";
import { ABOUT, HOME } from "./addresses.js";
import { filePage } from "./file-page.js";
import { readTerms } from "./gate.js";
import { sendingPage } from "./sending-page.js";
import { currentSession, signOut } from "./session.js";
import { welcomePage } from "./sign-in.js";

async function page() {
  const [name, id] = location.pathname.slice(new URL(HOME).pathname.length).split("/");
  const [terms, session] = [await readTerms(), currentSession()];
  if (name === "about") return aboutPage(terms);
  if (name === "load") return filePage(terms, id);
  return session ? sendingPage(terms, session) : welcomePage(terms);
}

/** @param {unknown} error */
function failurePage(error) {
  const retry = button("Try again", () => location.reload(), { icon: "retry" });
  return h("section.card.column", {}, placeholder("alert", "Send could not start", messageOf(error), retry));
}

function header() {
  const session = currentSession();
  const leave = () => {
    signOut();
    location.reload();
  };
  return [
    brand(HOME, "Keystow Send"),
    session && h("span.who.muted.truncate", {}, session.address || "This browser's key"),
    h("a.button.quiet", { href: ABOUT }, "About"),
    themeButton(),
    session && iconButton("leave", "Sign out", leave),
  ];
}

// The header comes second, since a page may find that the session has ended.
const content = await page().catch(failurePage);
document.body.append(landing(header(), content, ["Built on ", h("a", { href: `${server}/` }, "Keystow")]));
