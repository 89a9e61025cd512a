// What each action of the console would be from a shell.

import { copyable, iconButton } from "../ui/controls.js";
import { openDialog } from "../ui/dialog.js";
import { fill, h } from "../ui/dom.js";
import { messageOf } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { server } from "../ui/server.js";

/** @param {string} word */
export const quoted = (word) => (/^[\w./:@-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

/**
 * A route under /api/v1 that takes a token.
 * @param {string} method
 * @param {string} route
 * @param {{ query?: Record<string, string | number | undefined>, body?: object, flags?: string }} [request]
 */
export function curl(method, route, { query = {}, body, flags } = {}) {
  const url = new URL(`${server}/api/v1/${route}`);
  for (const [name, value] of Object.entries(query)) {
    if (value !== undefined) url.searchParams.set(name, String(value));
  }
  const lines = [
    `curl ${method === "GET" ? "" : `-X ${method} `}${quoted(url.href)}`,
    '-H "Authorization: Bearer $TOKEN"',
    body && `-d ${quoted(JSON.stringify(body))}`,
    flags,
  ];
  return lines.filter(Boolean).join(" \\\n  ");
}

/**
 * A route under /api/v1 that takes a signature, which curl cannot make.
 * @param {string} route
 * @param {object} [body]
 */
export const signedCurl = (route, body = {}) =>
  `keystow sign --server ${quoted(server)} --key "$KEY" ${route} \\\n  ${quoted(JSON.stringify(body))} |\n` +
  `  curl -d @- ${quoted(`${server}/api/v1/${route}`)}`;

/** @param {string} command */
const variables = (command) =>
  h(
    "p.hint",
    {},
    command.includes("$TOKEN") && "$TOKEN comes from the Tokens page. ",
    command.includes("$KEY") && "$KEY names a key file from the Keys page.",
  );

/**
 * A folded command, which follows the fields of the dialog around it.
 * @param {() => string} command
 */
export function curlDetails(command) {
  const body = h("div");
  const details = h("details.curl", {}, h("summary", {}, icon("terminal"), "Show as curl"), body);
  function show() {
    try {
      fill(body, copyable("Command", command()), variables(command()));
    } catch (error) {
      fill(body, h("p.hint", {}, messageOf(error)));
    }
  }
  details.ontoggle = () => {
    show();
    details.closest("dialog")?.addEventListener("input", show);
  };
  return details;
}

/** @param {() => Record<string, string>} commands Under their titles. */
export const curlButton = (commands) =>
  iconButton("terminal", "Show as curl", () => {
    const entries = Object.entries(commands());
    const sections = entries.map(([title, text]) =>
      h("div.field", {}, h("h3", {}, title), copyable(title, text)),
    );
    openDialog("From a shell", h("div.stack", {}, sections, variables(entries.join()))).classList.add("wide");
  });
