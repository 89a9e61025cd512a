/** @import { Keystow, StoredFile } from "../../bundles/client.js" */
import { button, choice, copyable, field, perform, select } from "../../ui/controls.js";
import { openDialog } from "../../ui/dialog.js";
import { fill, h } from "../../ui/dom.js";
import { moment } from "../../ui/format.js";
import { curl, curlDetails } from "../curl.js";
import { DAY, HOUR } from "../timing.js";

const LIVES = { "1 hour": HOUR, "1 day": DAY, "7 days": 7 * DAY, "30 days": 30 * DAY };

/**
 * @param {Keystow} keystow
 * @param {StoredFile} file
 * @param {() => unknown} onChange
 */
export function share(keystow, file, onChange) {
  const content = h(
    "div.stack",
    {},
    expiringLink(keystow, file),
    h("hr"),
    publicAccess(keystow, file, onChange),
  );
  openDialog(`Share “${file.filename}”`, content);
}

/**
 * @param {Keystow} keystow
 * @param {StoredFile} file
 */
function expiringLink(keystow, file) {
  const life = select(LIVES, DAY);
  const result = h("div");
  const route = `downloads/${file.id}/link`;
  const request = () => ({ query: { expires_in: life.value } });

  async function create() {
    // The operator's limit, or the file's own expiry, may shorten it.
    const { url, expires_in } = await keystow.connection.call("GET", route, request());
    const until = moment(new Date(Date.now() + expires_in * 1000).toISOString());
    fill(
      result,
      h(
        "div.field",
        {},
        copyable("Link", url),
        h("p.hint", {}, `Anyone who has it can download until ${until}.`),
      ),
    );
  }
  return [
    h(
      "div.inline-form",
      {},
      field("A link that lasts", life),
      button("Create link", create, { look: "primary" }),
    ),
    result,
    curlDetails(() => curl("GET", route, request())),
  ];
}

/**
 * @param {Keystow} keystow
 * @param {StoredFile} file
 * @param {() => unknown} onChange
 */
function publicAccess(keystow, file, onChange) {
  if (file.container) {
    const { name, anyone_can_read } = file.container;
    const effect = anyone_can_read ? "let anyone read this file" : "decide who else reads this file";
    return h("p.muted", {}, `The rules of the container ${name} ${effect}.`);
  }
  const toggle = h("input", { type: "checkbox" });
  const addresses = h("div.stack");
  let current = file;

  function show() {
    toggle.checked = current.is_public === 1;
    const page = current.share_fields.find(({ label }) => label === "Page Link")?.value;
    fill(addresses, page && address("Page", page), current.url && address("Direct link", current.url));
  }
  toggle.onchange = async () => {
    await perform(toggle, async () => {
      current = await keystow.update(file.id, { is_public: toggle.checked });
      onChange();
    });
    show();
  };
  show();
  return [
    choice(toggle, "Public", "Anyone who has its address can read the file, until you turn this off."),
    addresses,
    curlDetails(() => curl("PATCH", `files/${file.id}`, { body: { is_public: toggle.checked } })),
  ];
}

/**
 * @param {string} label
 * @param {string} url
 */
const address = (label, url) => h("div.field", {}, h("p.hint", {}, label), copyable(label, url));
