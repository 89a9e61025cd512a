/** @import { Folder, Keystow, StoredFile } from "../../bundles/client.js" */
/** @import { Content } from "../../ui/dom.js" */
/** @import { IconName } from "../../ui/icons.js" */
import { iconButton } from "../../ui/controls.js";
import { h } from "../../ui/dom.js";
import { day, moment, size } from "../../ui/format.js";
import { icon, iconFor } from "../../ui/icons.js";
import { menuButton } from "../../ui/menu.js";
import { href } from "../routes.js";
import { deleteFile, deleteFolder, renameFile, renameFolder } from "./changes.js";
import { download, preview } from "./preview.js";
import { share } from "./share.js";

export const headings = () =>
  h(
    "div.row.headings",
    { role: "row" },
    ["Name", "Size", "Added"].map((title) => h("span", { role: "columnheader" }, title)),
  );

/**
 * @param {Keystow} keystow
 * @param {StoredFile} file
 * @param {() => unknown} onChange
 */
export function fileRow(keystow, file, onChange) {
  const open = () => preview(keystow, file, onChange);
  const name = [
    h("button.truncate.name", { title: file.filename, onclick: open }, file.filename),
    (file.is_public === 1 || file.container?.anyone_can_read) &&
      h("span.badge.accent", {}, icon("globe"), "Public"),
    file.expires_at &&
      h("span.badge", { title: `Until ${moment(file.expires_at)}` }, icon("clock"), "Expires"),
  ];
  const actions = [
    iconButton("link", `Share ${file.filename}`, () => share(keystow, file, onChange)),
    menuButton(`Actions for ${file.filename}`, () => [
      { label: "Download", icon: "download", action: () => download(keystow, file) },
      { label: "Share", icon: "link", action: () => share(keystow, file, onChange) },
      { label: "Rename", icon: "edit", action: () => renameFile(keystow, file, onChange) },
      {
        label: "Delete",
        icon: "trash",
        action: () => deleteFile(keystow, file, onChange),
        isDestructive: true,
      },
    ]),
  ];
  return row(iconFor(file.mime_type), name, size(file.file_size), file.created_at, actions);
}

/**
 * @param {Keystow} keystow
 * @param {Folder} folder
 * @param {string[]} path Of its parent.
 * @param {() => unknown} onChange
 */
export function folderRow(keystow, folder, path, onChange) {
  const name = h(
    "a.truncate.name",
    { title: folder.name, href: href("files", ...path, folder.name) },
    folder.name,
  );
  const actions = menuButton(`Actions for ${folder.name}`, () => [
    { label: "Rename", icon: "edit", action: () => renameFolder(keystow, folder, onChange) },
    {
      label: "Delete",
      icon: "trash",
      action: () => deleteFolder(keystow, folder, onChange),
      isDestructive: true,
    },
  ]);
  return row("folder", name, "", folder.created_at, actions);
}

/**
 * @param {IconName} kind
 * @param {Content} name
 * @param {string} bytes
 * @param {string} added
 * @param {Content} actions
 */
const row = (kind, name, bytes, added, actions) =>
  h(
    "div.row",
    { role: "row" },
    h("div", { role: "cell" }, h("span.tile", { "data-kind": kind }, icon(kind)), name),
    h("span.muted", { role: "cell" }, bytes),
    h("span.muted", { role: "cell", title: moment(added) }, day(added)),
    h("div", { role: "cell" }, actions),
  );
