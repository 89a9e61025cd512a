// The list of containers, or one of them.

/** @import { App, Page } from "../shell.js" */
/** @import { Container } from "./types.js" */
import { button, copyable, facts, placeholder } from "../../ui/controls.js";
import { h } from "../../ui/dom.js";
import { count, day, size } from "../../ui/format.js";
import { icon } from "../../ui/icons.js";
import { curl, curlButton } from "../curl.js";
import { confirmRemoval } from "../forms.js";
import { item, loadInto, pagedList, pageHeader } from "../layout.js";
import { href } from "../routes.js";
import { grantsPanel } from "./grants.js";
import { objectsPanel, uploadCommand } from "./objects.js";
import { rulesPanel } from "./rules.js";
import { createContainer, editContainer } from "./settings.js";

/** With this bit of the basic ACL, neither rules nor grants count. */
const FINAL = 0x1000_0000;

/** @type {Page} */
export const containersPage = (app, [id]) => (id ? containerPage(app, id) : listPage(app));

/** @param {App} app */
function listPage({ keystow }) {
  const create = () => createContainer(keystow, (id) => location.assign(href("containers", id)));
  const row = (/** @type {Container} */ container) =>
    item(
      "box",
      [
        h("a.truncate", { href: href("containers", container.container_id) }, container.name),
        h("span.badge", {}, container.basic_acl),
      ],
      `${usage(container)} · Created ${day(container.created_at)}`,
    );
  const none = placeholder(
    "box",
    "No containers",
    "Make one to collect files from others, or to publish some.",
  );
  const header = pageHeader(
    "Containers",
    "A container lets other people upload and read under your rules, with no account of their own.",
    curlButton(() => ({ "List containers": curl("GET", "containers") })),
    button("New container", create, { icon: "plus", look: "primary" }),
  );
  return h(
    "div.stack",
    {},
    header,
    h("section.card", {}, pagedList(keystow, "containers", row, none).element),
  );
}

/**
 * @param {App} app
 * @param {string} id
 */
function containerPage(app, id) {
  const { keystow } = app;
  const route = `containers/${encodeURIComponent(id)}`;
  const element = h("div.stack");
  const onChange = () => {
    app.refreshUsage();
    return loadInto(element, load);
  };

  async function load() {
    /** @type {{ container: Container }} */
    const { container } = await keystow.connection.call("GET", route);
    document.title = `${container.name} · Keystow`;
    const isFinal = (Number(container.basic_acl_mask) & FINAL) !== 0;
    const details = facts({
      Id: copyable("Container id", container.container_id),
      "Basic ACL": `${container.basic_acl}${isFinal ? ", which is final: no rule or grant counts" : ""}`,
      Holds: usage(container),
      Site: container.site_url && h("a", { href: container.site_url }, container.site_url),
    });
    return [
      header(container),
      h("section.card.summary", {}, details),
      !isFinal && h("div.columns", {}, rulesPanel(keystow, route), grantsPanel(keystow, container)),
      objectsPanel(keystow, route, onChange),
    ];
  }

  /** @param {Container} container */
  function header(container) {
    const remove = () =>
      confirmRemoval(keystow, {
        name: container.name,
        consequence: "Every object in it goes too.",
        call: ["DELETE", route, { query: { recursive: "true" } }],
        onDone() {
          app.refreshUsage();
          location.assign(href("containers"));
        },
      });
    return pageHeader(
      [
        h("a", { href: href("containers") }, "Containers"),
        icon("chevron"),
        h("span.truncate", {}, container.name),
      ],
      undefined,
      curlButton(() => ({
        "Upload an object": uploadCommand(route),
        "List objects": curl("GET", `${route}/objects`),
        "Read the rules": curl("GET", `${route}/eacl`),
        "List grants": curl("GET", `${route}/grants`),
      })),
      button("Edit", () => editContainer(keystow, container, onChange), { icon: "edit" }),
      button("Delete", remove, { icon: "trash" }),
    );
  }

  loadInto(element, load);
  return element;
}

/** @param {Container} container */
const usage = ({ objects, used_bytes, max_bytes }) =>
  `${count(objects, "object")}, ${size(used_bytes)}${max_bytes === null ? "" : ` of ${size(max_bytes)}`}`;
