/** @import { Keystow, StoredFile } from "../../bundles/client.js" */
import { button, facts, placeholder } from "../../ui/controls.js";
import { openDialog } from "../../ui/dialog.js";
import { h } from "../../ui/dom.js";
import { moment, size } from "../../ui/format.js";
import { iconFor } from "../../ui/icons.js";
import { curl, curlDetails, quoted } from "../curl.js";
import { loadInto } from "../layout.js";
import { DAY } from "../timing.js";
import { share } from "./share.js";

const TEXT_SHOWN_BYTES = 64 * 1024;

/**
 * @param {Keystow} keystow
 * @param {StoredFile} file
 * @param {() => unknown} onChange
 */
export function preview(keystow, file, onChange) {
  const stage = h("div.stage");
  loadInto(stage, () => viewer(keystow, file));

  const details = facts({
    Size: size(file.file_size),
    Type: file.mime_type,
    Added: moment(file.created_at),
    Expires: file.expires_at && moment(file.expires_at),
    Access: access(file),
    Container: file.container?.name,
  });
  // A name may hold slashes, and the command should write only where it is run.
  const target = file.filename.replace(/[/\\]/g, "_");
  const command = curlDetails(() =>
    curl("GET", `files/${file.id}/content`, { flags: `-o ${quoted(`./${target}`)}` }),
  );
  const shareInstead = () => {
    dialog.close();
    share(keystow, file, onChange);
  };
  const footer = h(
    "footer",
    {},
    button("Share", shareInstead, { icon: "link" }),
    button("Download", () => download(keystow, file), { icon: "download", look: "primary" }),
  );
  const dialog = openDialog(file.filename, h("div.stack", {}, stage, details, command, footer));
  dialog.classList.add("wide");
}

/**
 * @param {Keystow} keystow
 * @param {StoredFile} file
 */
export async function download(keystow, file) {
  h("a", { href: `${await keystow.link(file.id)}&download=true` }).click();
}

/**
 * Markup is shown as text, or as an image, in which no script runs.
 * @param {Keystow} keystow
 * @param {StoredFile} file
 */
async function viewer(keystow, file) {
  const kind = iconFor(file.mime_type);
  const none = placeholder(kind, "No preview", "Download the file to open it.");
  if (file.file_size === 0) return placeholder(kind, "Empty file", "It holds no bytes.");
  if (/^text\/|json/.test(file.mime_type)) return h("pre", { tabIndex: 0 }, await beginning(keystow, file));
  if (kind !== "image" && kind !== "video" && kind !== "audio") return none;

  // A player asks for ranges for as long as it plays.
  const src = await keystow.link(file.id, { expiresIn: DAY });
  const media = kind === "image" ? h("img", { src, alt: file.filename }) : h(kind, { src, controls: true });
  media.onerror = () => media.replaceWith(none);
  return media;
}

/**
 * @param {Keystow} keystow
 * @param {StoredFile} file
 */
async function beginning(keystow, file) {
  const { connection } = keystow;
  const headers = {
    authorization: `Bearer ${await connection.token()}`,
    range: `bytes=0-${TEXT_SHOWN_BYTES - 1}`,
  };
  const reply = await fetch(connection.url(`files/${file.id}/content`), { headers });
  if (!reply.ok) throw new Error((await reply.json()).error);
  return (await reply.text()) + (file.file_size > TEXT_SHOWN_BYTES ? "\n…" : "");
}

/** @param {StoredFile} file */
function access({ is_public, container }) {
  if (is_public || container?.anyone_can_read) return "Public";
  return container ? "By its container's rules" : "Private";
}
