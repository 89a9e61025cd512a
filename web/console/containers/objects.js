/** @import { Keystow } from "../../bundles/client.js" */
/** @import { ContainerObject } from "./types.js" */
import { button, copyable, facts, iconButton } from "../../ui/controls.js";
import { openDialog } from "../../ui/dialog.js";
import { h } from "../../ui/dom.js";
import { abbreviated, moment, size } from "../../ui/format.js";
import { iconFor } from "../../ui/icons.js";
import { pickFiles } from "../../ui/pick.js";
import { curl } from "../curl.js";
import { confirmRemoval } from "../forms.js";
import { item, pagedList, panel } from "../layout.js";

/** @param {string} route The container's. */
export const uploadCommand = (route) =>
  curl("POST", `${route}/objects`, { flags: "-H 'X-Attribute-FileName: hello.txt' -T hello.txt" });

/**
 * @param {Keystow} keystow
 * @param {string} route The container's.
 * @param {() => unknown} onChange
 */
export function objectsPanel(keystow, route, onChange) {
  /** @param {ContainerObject} object */
  function row(object) {
    const name = object.attributes.FileName ?? object.attributes.FilePath ?? abbreviated(object.object_id);
    const details = [
      size(object.size),
      moment(object.created_at),
      object.expires_at && `Expires ${moment(object.expires_at)}`,
    ];
    const remove = () =>
      confirmRemoval(keystow, {
        name,
        consequence: "Its address stops working.",
        call: ["DELETE", `${route}/objects/${object.object_id}`],
        onDone: onChange,
      });
    return item(
      iconFor(object.content_type),
      h("b.truncate", {}, name),
      details.filter(Boolean).join(" · "),
      iconButton("link", `Address of ${name}`, () => describe(name, object)),
      iconButton("trash", `Delete ${name}`, remove),
    );
  }

  async function upload() {
    const picked = await pickFiles({ multiple: true });
    try {
      for (const { file } of picked) {
        const headers = {
          "x-attributes-base64": base64(JSON.stringify({ FileName: file.name, FilePath: file.name })),
        };
        await keystow.connection.call("POST", `${route}/objects`, { body: file, headers });
      }
    } finally {
      if (picked.length) onChange();
    }
  }

  const list = pagedList(keystow, `${route}/objects`, row, h("p.nothing", {}, "Nothing has been uploaded."));
  return panel(
    "Objects",
    "They are also among your files.",
    button("Upload", upload, { icon: "upload" }),
    list.element,
  );
}

/**
 * @param {string} name
 * @param {ContainerObject} object
 */
function describe(name, { url, attributes }) {
  const hint = h("p.hint", {}, "It opens for whoever the rules let download.");
  openDialog(name, h("div.stack", {}, h("div.field", {}, copyable("Address", url), hint), facts(attributes)));
}

/** @param {string} text */
const base64 = (text) => btoa(String.fromCharCode(...new TextEncoder().encode(text)));
