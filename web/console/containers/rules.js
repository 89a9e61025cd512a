// A container's eACL, as sentences.

/** @import { Keystow } from "../../bundles/client.js" */
/** @import { Rule } from "./types.js" */
import { button, field, iconButton, select } from "../../ui/controls.js";
import { h } from "../../ui/dom.js";
import { requestForm } from "../forms.js";
import { loadInto, panel } from "../layout.js";

/** @type {Record<string, string>} */
const VERBS = { GET: "download", HEAD: "inspect", PUT: "upload", DELETE: "delete", SEARCH: "list" };
/** @type {Record<string, string>} */
const MATCHES = {
  STRING_EQUAL: "is",
  STRING_NOT_EQUAL: "is not",
  NOT_PRESENT: "is missing",
  NUM_GT: "is over",
  NUM_GE: "is at least",
  NUM_LT: "is under",
  NUM_LE: "is at most",
};

/**
 * @param {Keystow} keystow
 * @param {string} route The container's.
 */
export function rulesPanel(keystow, route) {
  const list = h("div");
  /** Read again before each change, so that a rule added elsewhere meanwhile is not lost. */
  const read = async () =>
    /** @type {Rule[]} */ ((await keystow.connection.call("GET", `${route}/eacl`)).records);
  const show = () =>
    loadInto(list, async () => {
      const rules = await read();
      return rules.length
        ? h("ol.items", {}, rules.map(row))
        : h("p.nothing", {}, "No rules. The basic ACL decides.");
    });

  /**
   * @param {{ title: string, verb: string, content: HTMLElement[], isDestructive?: boolean }} form
   * @param {() => object} table
   */
  const change = (form, table) =>
    requestForm(keystow, { ...form, call: () => ["PUT", `${route}/eacl`, { body: table() }], onDone: show });

  /** @param {Rule} rule */
  function row(rule) {
    const verdict =
      rule.action === "ALLOW" ? h("span.badge.accent", {}, "Allow") : h("span.badge.danger", {}, "Deny");
    return h(
      "li.item.rule",
      {},
      verdict,
      h("div", {}, sentence(rule)),
      iconButton("close", `Remove: ${sentence(rule)}`, () => remove(rule)),
    );
  }

  /** @param {Rule} rule */
  async function remove(rule) {
    const records = (await read()).filter((other) => JSON.stringify(other) !== JSON.stringify(rule));
    const content = [h("p", {}, `${sentence(rule)}.`)];
    change({ title: "Remove this rule?", verb: "Remove", content, isDestructive: true }, () => ({ records }));
  }

  async function add() {
    const [rules, { content, rule }] = [await read(), ruleFields()];
    change({ title: "Add a rule", verb: "Add at the top", content }, () => ({ records: [rule(), ...rules] }));
  }

  async function editJson() {
    const value = JSON.stringify({ records: await read() }, null, 2);
    const text = h("textarea", { value, rows: 18, spellcheck: false });
    const content = [field("Table", text, "In the JSON of NeoFS tools.")];
    change({ title: "Edit the rules", verb: "Save", content }, () => JSON.parse(text.value)).classList.add(
      "wide",
    );
  }

  show();
  const actions = [button("Edit as JSON", editJson, { look: "quiet" }), button("Add rule", add)];
  return panel(
    "Rules",
    "The first that matches decides. If none does, the basic ACL decides.",
    actions,
    list,
  );
}

/** @param {Rule} rule */
function sentence({ action, operation, targets, filters = [] }) {
  const who = targets.map(({ role, keys }) =>
    keys?.length ? "listed keys" : role === "USER" ? "you" : "others",
  );
  const conditions = filters.map(({ key, matchType, value }) =>
    `${key} ${MATCHES[matchType]} ${value ?? ""}`.trim(),
  );
  const words = [who.join(" and "), action === "ALLOW" ? "may" : "may not", VERBS[operation] ?? operation];
  if (conditions.length) words.push("if", conditions.join(" and "));
  return words.join(" ").replace(/^./, (first) => first.toUpperCase());
}

function ruleFields() {
  const byLabel = (/** @type {Record<string, string>} */ labels) =>
    select(Object.fromEntries(Object.entries(labels).map(([value, label]) => [label, value])));
  const [action, operation, matchType] = [
    byLabel({ DENY: "may not", ALLOW: "may" }),
    byLabel(VERBS),
    byLabel(MATCHES),
  ];
  const [key, value] = [
    h("input", { placeholder: "Content-Type" }),
    h("input", { placeholder: "image/png" }),
  ];
  const filter = () => ({
    headerType: "OBJECT",
    key: key.value,
    matchType: matchType.value,
    value: matchType.value === "NOT_PRESENT" ? "" : value.value,
  });
  return {
    content: [
      h("div.field-row", {}, field("Others", action), field("Operation", operation)),
      h("div.field-row", {}, field("If attribute", key), field("Test", matchType), field("Value", value)),
      h(
        "p.hint",
        {},
        "With no attribute, the rule is about every object. $Object:payloadLength is the size in bytes.",
      ),
    ],
    /** @returns {Rule} */
    rule: () => ({
      action: action.value,
      operation: operation.value,
      targets: [{ role: "OTHERS" }],
      filters: key.value ? [filter()] : [],
    }),
  };
}
