// Bearer tokens that the gateway signs for the owner to hand out.

/** @import { Keystow } from "../../bundles/client.js" */
/** @import { Container, Grant } from "./types.js" */
import { button, choice, copyable, field, select } from "../../ui/controls.js";
import { h } from "../../ui/dom.js";
import { moment } from "../../ui/format.js";
import { server } from "../../ui/server.js";
import { quoted } from "../curl.js";
import { confirmRemoval, requestForm, showSecret } from "../forms.js";
import { item, pagedList, panel } from "../layout.js";
import { DAY, HOUR } from "../timing.js";
import { bytesIn, megabytes } from "./settings.js";

const OPERATIONS = [
  ["put", "Upload", "Add objects, within the limits below"],
  ["get", "Download", "Read any object whose id they know"],
  ["search", "List", "Find objects by attribute"],
  ["delete", "Delete", "Remove any object"],
];
const LIVES = { "1 hour": HOUR, "1 day": DAY, "7 days": 7 * DAY, "30 days": 30 * DAY };

/**
 * @param {Keystow} keystow
 * @param {Container} container
 */
export function grantsPanel(keystow, container) {
  const route = `containers/${container.container_id}/grants`;
  const list = pagedList(keystow, route, row, h("p.nothing", {}, "No grants are in force."));

  /** @param {Grant} grant */
  function row({ id, name, expires_at }) {
    const revoke = () =>
      confirmRemoval(keystow, {
        verb: "Revoke",
        name,
        consequence: "Its token stops working at once.",
        call: ["DELETE", `${route}/${id}`],
        onDone: list.reload,
      });
    return item("ticket", h("b.truncate", {}, name), `Until ${moment(expires_at)}`, button("Revoke", revoke));
  }

  function create() {
    const { content, terms } = grantFields();
    requestForm(keystow, {
      title: "New grant",
      verb: "Create grant",
      content,
      call: () => ["POST", route, { body: terms() }],
      onDone({ token }) {
        list.reload();
        const upload = `curl -H "Authorization: Bearer $GRANT" -F file=@cat.png \\\n  ${quoted(`${server}/upload/${container.container_id}`)}`;
        const howTo = h(
          "div.field",
          {},
          h("p.hint", {}, "Its holder uploads like this:"),
          copyable("Command", upload),
        );
        showSecret("Your new grant", token, terms().operations.includes("put") && howTo);
      },
    });
  }

  return panel(
    "Grants",
    "A token to hand out. Its terms come before the rules.",
    button("New grant", create),
    list.element,
  );
}

function grantFields() {
  const name = h("input", { required: true, placeholder: "Wedding guests" });
  const boxes = OPERATIONS.map(([value], index) =>
    h("input", { type: "checkbox", value, checked: index === 0 }),
  );
  const choices = OPERATIONS.map(([, label, explanation], index) => choice(boxes[index], label, explanation));
  const [life, largest] = [select(LIVES, DAY), megabytes(null)];
  const types = h("input", { placeholder: "Any, or image/*, text/csv" });
  const kept = select({ "For any time": "", ...LIVES });
  return {
    content: [
      h("div.field-row", {}, field("Name", name), field("Lasts", life)),
      h("fieldset.choices", {}, h("legend", {}, "Its holder may"), choices),
      h("div.field-row", {}, field("Largest upload in MB", largest), field("Content types", types)),
      field(
        "Uploads may be kept",
        kept,
        "Counted from the end of the grant. With a limit, each upload must name its expiry.",
      ),
    ],
    terms: () => ({
      name: name.value,
      expires_in: Number(life.value),
      operations: boxes.filter((box) => box.checked).map((box) => box.value),
      max_size: bytesIn(largest) ?? undefined,
      content_types: types.value.split(/[\s,]+/).filter(Boolean),
      object_lifetime: Number(kept.value) || undefined,
    }),
  };
}
