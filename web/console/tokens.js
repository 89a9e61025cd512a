/** @import { Scope, Token } from "../bundles/client.js" */
/** @import { Page } from "./shell.js" */
import { button, choice, field, placeholder, select } from "../ui/controls.js";
import { openForm } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { day, moment } from "../ui/format.js";
import { curlButton, curlDetails, signedCurl } from "./curl.js";
import { showSecret } from "./forms.js";
import { item, pageHeader, signedList } from "./layout.js";
import { DAY } from "./timing.js";

/** @type {[Scope, string][]} */
const SCOPES = [
  ["files.read", "List and download files, and make links"],
  ["files.upload", "Add files and folders"],
  ["files.write", "Rename, replace, share and delete"],
  ["containers", "Manage containers and their rules"],
];
const LIVES = { "1 day": DAY, "30 days": 30 * DAY, "1 year": 365 * DAY, "Until revoked": "" };

/** @type {Page} */
export function tokensPage({ keystow, signer }) {
  const list = signedList(signer, () => keystow.tokens(), render);

  /** @param {Token[]} tokens */
  function render(tokens) {
    if (tokens.length === 0) return placeholder("ticket", "No tokens", "Make one for each script or app.");
    return h("ul.items", {}, tokens.toReversed().map(row));
  }

  /** @param {Token} token */
  function row(token) {
    const title = [
      h("b.truncate", {}, token.name),
      token.id === keystow.connection.tokenId && h("span.badge.accent", {}, "This session"),
      token.scopes.map((scope) => h("span.badge", {}, scope === "*" ? "every scope" : scope)),
    ];
    const details = [
      token.last_used_at ? `Last used ${day(token.last_used_at)}` : "Never used",
      token.expires_at ? `Expires ${moment(token.expires_at)}` : "Lasts until revoked",
    ];
    return item(
      "ticket",
      title,
      details.join(" · "),
      button("Revoke", () => revoke(token)),
    );
  }

  function create() {
    const name = h("input", { required: true, placeholder: "Nightly backup" });
    const life = select(LIVES, LIVES["30 days"]);
    const boxes = SCOPES.map(([scope], index) =>
      h("input", { type: "checkbox", value: scope, checked: index < 2 }),
    );
    const choices = SCOPES.map(([scope, meaning], index) => choice(boxes[index], scope, meaning));
    const scopes = () => SCOPES.filter((_, index) => boxes[index].checked).map(([scope]) => scope);
    const expiresIn = () => Number(life.value) || undefined;
    openForm({
      title: "New token",
      verb: "Create token",
      content: [
        field("Name", name),
        h("fieldset.choices", {}, h("legend", {}, "Scopes"), choices),
        field("Lasts", life),
        curlDetails(() =>
          signedCurl("tokens", { name: name.value, scopes: scopes(), expires_in: expiresIn() }),
        ),
      ],
      async submit() {
        const created = await keystow.createToken({
          name: name.value,
          scopes: scopes(),
          expiresIn: expiresIn(),
        });
        list.add(created);
        showSecret("Your new token", created.token);
      },
    });
  }

  /** @param {Token} token */
  function revoke({ id, name }) {
    openForm({
      title: `Revoke “${name}”?`,
      verb: "Revoke",
      isDestructive: true,
      content: [
        h("p", {}, "Whatever uses it stops working at once."),
        curlDetails(() => signedCurl("tokens/revoke", { id })),
      ],
      async submit() {
        await keystow.revokeToken(id);
        list.remove(id);
      },
    });
  }

  const header = pageHeader(
    "Tokens",
    "A token lets a script or an app act for you, within its scopes, without your key.",
    curlButton(() => ({ "List tokens": signedCurl("tokens/list") })),
    button("New token", create, { icon: "plus", look: "primary" }),
  );
  return h("div.stack", {}, header, list.element);
}
