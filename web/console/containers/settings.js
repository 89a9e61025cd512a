/** @import { Keystow } from "../../bundles/client.js" */
/** @import { Container } from "./types.js" */
import { choice, field } from "../../ui/controls.js";
import { h } from "../../ui/dom.js";
import { requestForm } from "../forms.js";

const MB = 1e6;

/** A grant can allow only what the basic ACL does, so sharing opens that and closes the container by its rules. */
const ACCESS = [
  {
    label: "By grant only",
    explanation: "Reading, listing, uploading and deleting all take a grant.",
    basic_acl: "eacl-public-read-write",
    denied: ["GET", "HEAD", "SEARCH", "PUT", "DELETE"],
  },
  {
    label: "Anyone can read",
    explanation: "Uploading and deleting take a grant from you.",
    basic_acl: "eacl-public-read-write",
    denied: ["PUT", "DELETE"],
  },
  {
    label: "Anyone can read and upload",
    explanation: "Uploads count against your quota, so set a cap. Only you can delete.",
    basic_acl: "eacl-public-append",
    denied: [],
  },
  {
    label: "Private",
    explanation: "Only you, for good. No rule or grant can open it.",
    basic_acl: "private",
    denied: [],
  },
];

/**
 * @param {Keystow} keystow
 * @param {(id: string) => void} onCreated
 */
export function createContainer(keystow, onCreated) {
  const [name, cap] = [h("input", { required: true }), megabytes(null)];
  const radios = ACCESS.map((_, index) =>
    h("input", { type: "radio", name: "access", checked: index === 0 }),
  );
  const choices = ACCESS.map(({ label, explanation }, index) => choice(radios[index], label, explanation));
  function body() {
    const { basic_acl, denied } = ACCESS[radios.findIndex((radio) => radio.checked)];
    const records = denied.map((operation) => ({ operation, action: "DENY", targets: [{ role: "OTHERS" }] }));
    return {
      name: name.value,
      basic_acl,
      eacl: records.length ? { records } : undefined,
      max_bytes: bytesIn(cap),
    };
  }
  requestForm(keystow, {
    title: "New container",
    verb: "Create",
    content: [
      field("Name", name),
      h("fieldset.choices", {}, h("legend", {}, "Access"), choices),
      field("Cap in MB", cap),
    ],
    call: () => ["POST", "containers", { body: body() }],
    onDone: (created) => onCreated(created.container_id),
  });
}

/**
 * @param {Keystow} keystow
 * @param {Container} container
 * @param {() => unknown} onDone
 */
export function editContainer(keystow, container, onDone) {
  const [name, cap] = [h("input", { required: true, value: container.name }), megabytes(container.max_bytes)];
  const body = () => ({ name: name.value, max_bytes: bytesIn(cap) });
  requestForm(keystow, {
    title: "Edit container",
    verb: "Save",
    content: [field("Name", name), field("Cap in MB", cap)],
    call: () => ["PATCH", `containers/${container.container_id}`, { body: body() }],
    onDone,
  });
}

/** @param {number | null} bytes */
export const megabytes = (bytes) =>
  h("input", {
    type: "number",
    min: "0",
    step: "any",
    placeholder: "No limit",
    value: `${bytes === null ? "" : bytes / MB}`,
  });

/** @param {HTMLInputElement} input */
export const bytesIn = (input) => (input.value ? Math.round(input.valueAsNumber * MB) : null);
