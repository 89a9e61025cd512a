/** @import { SentFile, Terms } from "./gate.js" */
/** @import { Session } from "./session.js" */
import { hasCode } from "../client/errors.js";
import { openForm } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { remove } from "./gate.js";
import { dropReceipt } from "./receipts.js";
import { signInAgain } from "./sign-in.js";

/**
 * @param {Terms} terms
 * @param {Session} session
 * @param {SentFile} file
 * @param {() => void} onDeleted
 */
export function confirmDeletion(terms, session, { id, name }, onDeleted) {
  async function submit() {
    try {
      await remove(terms, session, id);
    } catch (error) {
      if (hasCode(error, "bad_bearer_token")) return signInAgain();
      throw error;
    }
    dropReceipt(id);
    onDeleted();
  }
  const content = h("p", {}, "Its links stop working at once. This cannot be undone.");
  openForm({ title: `Delete “${name}”?`, content, verb: "Delete", isDestructive: true, submit });
}
