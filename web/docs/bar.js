/** @import { Caller } from "./caller.js" */
import { brand, button } from "../ui/controls.js";
import { fill, h } from "../ui/dom.js";
import { abbreviated } from "../ui/format.js";
import { server } from "../ui/server.js";
import { themeButton } from "../ui/theme.js";
import { toast } from "../ui/toast.js";

/**
 * @param {Caller} caller
 * @param {boolean} needsInvite
 * @param {(token: string) => void} useToken
 */
export function signerBar(caller, needsInvite, useToken) {
  const who = h("p.signer");
  let hasToken = false;
  function show() {
    const { id, prompts } = caller.signer;
    const kind = prompts ? "wallet" : "throwaway key";
    fill(who, h("span.muted", {}, `Signing with ${kind} `), h("code", { title: id }, abbreviated(id)));
  }

  async function fillInToken() {
    useToken(await caller.token());
    hasToken = true;
    toast("The routes with a padlock now carry a token.");
  }

  /** @param {() => unknown} change */
  const switching = (change) => async () => {
    await change();
    show();
    // The old token would go on acting for the old account.
    if (hasToken) await fillInToken();
  };

  const invite = h("input", { placeholder: "Invite code", ariaLabel: "Invite code", autocomplete: "off" });
  invite.oninput = () => (caller.invite = invite.value.trim() || undefined);
  show();
  return h(
    "header.signer-bar",
    {},
    brand(`${server}/`),
    who,
    h(
      "div.cluster.toolbar",
      {},
      needsInvite && invite,
      button(
        "New key",
        switching(() => caller.useNewKey()),
      ),
      button(
        "Use a wallet",
        switching(() => caller.useWallet()),
      ),
      button("Fill in a token", fillInToken, { look: "primary" }),
    ),
    themeButton(),
  );
}
