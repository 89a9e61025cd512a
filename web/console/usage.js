/** @import { Account } from "../bundles/client.js" */
/** @import { Session } from "./session.js" */
import { fill, h } from "../ui/dom.js";
import { count, size } from "../ui/format.js";
import { throttled } from "./timing.js";

const NEARLY_FULL = 0.9;

/** @param {Session} session */
export function usageMeter({ keystow, account }) {
  const element = h("section.usage", { ariaLabel: "Usage" });

  /** @param {Account} account */
  function show({ plan, status, used_bytes, reserved_bytes, storage_limit, files }) {
    const taken = used_bytes + reserved_bytes;
    const bar = h("progress", { max: storage_limit, value: taken, ariaLabel: "Storage in use" });
    bar.classList.toggle("nearly-full", taken >= NEARLY_FULL * storage_limit);
    fill(
      element,
      h("p", {}, h("b", {}, size(used_bytes)), h("span.muted", {}, ` of ${size(storage_limit)}`)),
      bar,
      h("p.hint", {}, `${plan} plan · ${count(files, "file")}`),
      status !== "active" && h("span.badge.danger", {}, `Account ${status}`),
    );
  }
  show(account);

  // A figure that is a little old is better than an error in its place.
  return { element, refresh: throttled(() => keystow.account().then(show, () => {}), 500) };
}
