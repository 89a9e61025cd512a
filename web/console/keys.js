/** @import { Key } from "../bundles/client.js" */
/** @import { App, Page } from "./shell.js" */
import { newPrivateKey, rawKey } from "../bundles/client.js";
import { button, field, notice } from "../ui/controls.js";
import { openForm } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { abbreviated, day } from "../ui/format.js";
import { server } from "../ui/server.js";
import { toast } from "../ui/toast.js";
import { curlButton, curlDetails, quoted, signedCurl } from "./curl.js";
import { item, pageHeader, signedList } from "./layout.js";
import { href } from "./routes.js";
import { connectWallet, signOut } from "./session.js";

const KEY_FILE = "keystow.key";

/** @type {Page} */
export function keysPage(app) {
  const { keystow, signer } = app;
  const list = signedList(
    signer,
    () => keystow.keys(),
    (keys) =>
      h(
        "ul.items",
        {},
        keys.map((key) => row(key, keys)),
      ),
  );
  const isInUse = (/** @type {Key} */ key) => signer.id === key.address || signer.id === key.public_key;

  /**
   * @param {Key} key
   * @param {Key[]} keys
   */
  function row(key, keys) {
    const title = [h("b.truncate", {}, key.name), isInUse(key) && h("span.badge.accent", {}, "In use here")];
    const details = [key.kind, abbreviated(key.address ?? key.public_key), `Added ${day(key.created_at)}`];
    return item("key", title, details.join(" · "), keys.length > 1 && button("Remove", () => remove(key)));
  }

  function addKeyFile() {
    const name = h("input", { required: true, value: "Recovery key" });
    const explanation =
      `You will download ${KEY_FILE}. It signs you in on another browser, and works with the keystow command. ` +
      "Whoever holds it controls the account, so keep it as you would a password.";
    const addByCommand = () =>
      `keystow keygen new.key &&\n  keystow key add --server ${quoted(server)} --key "$KEY" \\\n` +
      `  --name ${quoted(name.value)} new.key`;
    openForm({
      title: "Add a key file",
      verb: "Add and download",
      content: [h("p", {}, explanation), field("Name", name), curlDetails(addByCommand)],
      async submit() {
        const secret = newPrivateKey();
        list.add(await keystow.addKey(rawKey(secret), name.value));
        h("a", { href: URL.createObjectURL(new Blob([`${secret}\n`])), download: KEY_FILE }).click();
      },
    });
  }

  async function addWallet() {
    list.add(await keystow.addKey(await connectWallet(), "Wallet"));
    toast("The wallet can now sign in to this account.");
  }

  /** @param {Key} key */
  function remove(key) {
    openForm({
      title: `Remove “${key.name}”?`,
      verb: "Remove",
      isDestructive: true,
      content: [
        h("p", {}, "It is shut out at once, along with the tokens that it made."),
        isInUse(key) &&
          notice("warning", "You are signed in with this key, and will need another to come back."),
        curlDetails(() => signedCurl("keys/remove", { id: key.id })),
      ],
      async submit() {
        await keystow.removeKey(key.id);
        list.remove(key.id);
        if (isInUse(key)) await signOut(app);
      },
    });
  }

  const header = pageHeader(
    "Keys",
    "Any of these keys opens the account, and nobody can reset a lost one. Keep at least two, in different places.",
    curlButton(() => ({ "List keys": signedCurl("keys/list") })),
    button("Add a wallet", addWallet, { icon: "wallet" }),
    button("Add a key file", addKeyFile, { icon: "plus", look: "primary" }),
  );
  return h(
    "div.stack",
    {},
    header,
    list.element,
    h("p.hint.account-id", {}, "Account ", h("code", {}, app.account.id)),
  );
}

/**
 * A warning that shows only while this browser's key is the account's only one.
 * @param {App} app
 */
export function onlyKeyWarning({ keystow, signer }) {
  const link = h("a", { href: href("keys") }, "Add a second key");
  const warning = notice(
    "warning",
    "Only this browser can open your account. ",
    link,
    " so that it outlives the browser.",
  );
  warning.hidden = true;
  if (!signer.prompts)
    keystow.keys().then(
      (keys) => (warning.hidden = keys.length > 1),
      () => {},
    );
  return warning;
}
