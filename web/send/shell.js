/** @import { Terms } from "./gate.js" */
/** @import { Session } from "./session.js" */
import { copyable } from "../ui/controls.js";
import { openDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { server } from "../ui/server.js";
import { directLink } from "./addresses.js";

/**
 * @param {Terms} terms
 * @param {Session} session
 */
export function showShellCommand({ lifetime_hours }, { token, sender }) {
  const command = [
    `curl '${server}/gate/upload/' -F file=@report.pdf`,
    '-H "Authorization: Bearer $TOKEN"',
    `-H 'X-Attribute-Email: ${sender}'`,
    `-H 'X-Attribute-Neofs-Expiration-Duration: ${lifetime_hours[0]}h'`,
  ].join(" \\\n  ");
  const content = h(
    "div.stack.shell-command",
    {},
    section(
      "Token",
      `TOKEN='${token}'`,
      "It has the limits of this page. Keep it secret: signing out does not end it.",
    ),
    section("Command", command, `The reply has the file's id. Its link is ${directLink("ID")}`),
  );
  openDialog("From a shell", content).classList.add("wide");
}

/** @type {(title: string, text: string, hint: string) => HTMLElement} */
const section = (title, text, hint) =>
  h("div.field", {}, h("h3", {}, title), copyable(title, text), h("p.hint", {}, hint));
