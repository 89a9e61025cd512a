/** @import { Terms } from "./gate.js" */
/** @import { Session } from "./session.js" */
/** @import { Picked } from "../ui/pick.js" */
import { button, field, iconButton, perform } from "../ui/controls.js";
import { fill, h } from "../ui/dom.js";
import { count } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { acceptDrops, pickFiles } from "../ui/pick.js";
import { toast } from "../ui/toast.js";
import { Outgoing } from "./outgoing.js";
import { sentList } from "./sent-list.js";
import { showShellCommand } from "./shell.js";
import { signInAgain, signInFailure } from "./sign-in.js";
import { largestSize } from "./wording.js";

/**
 * @param {Terms} terms
 * @param {Session} session
 */
export function sendingPage(terms, session) {
  const sent = sentList(terms, session);
  const title = h(
    "header.heading",
    {},
    h("h1", {}, "Send files"),
    iconButton("terminal", "Show as curl", () => showShellCommand(terms, session)),
  );
  return h(
    "div.column.stack.tall",
    {},
    title,
    signInFailure(),
    sendingForm(terms, session, sent),
    sent.element,
  );
}

/**
 * @param {Terms} terms
 * @param {Session} session
 * @param {ReturnType<typeof sentList>} sent
 */
function sendingForm(terms, session, sent) {
  /** @type {Set<Outgoing>} */
  const chosen = new Set();
  const sendable = () => [...chosen].filter((outgoing) => outgoing.fits);
  const list = h("ul.files", { ariaLabel: "Chosen files" });
  const submit = h("button.button.primary");
  const lifetime = lifetimeChoice(terms);
  const receiver = h("input", { type: "email", placeholder: "name@example.com", autocomplete: "off" });
  // A receiver proves an address at a provider, and its hash needs WebCrypto.
  const canAddress = terms.providers.length > 0 && isSecureContext;

  function showCount() {
    const { length } = sendable();
    submit.disabled = length === 0;
    fill(submit, icon("upload"), length ? `Send ${count(length, "file")}` : "Send");
  }

  /** @param {Picked[]} picked */
  function add(picked) {
    for (const { file } of picked) {
      const outgoing = new Outgoing(terms, file, () => {
        chosen.delete(outgoing);
        showCount();
      });
      chosen.add(outgoing);
      list.append(outgoing.element);
    }
    showCount();
  }

  async function sendAll() {
    const options = { hours: lifetime.hours(), receiver: receiver.value };
    let arrived = 0;
    for (const outgoing of sendable()) {
      const outcome = await outgoing.send(session, options);
      if (outcome === "signed out") return signInAgain();
      if (!outcome) continue;
      sent.add({ ...outcome, receiver: options.receiver });
      arrived++;
    }
    if (arrived) toast(`${count(arrived, "file")} sent.`);
    // A file that failed keeps the attention.
    if (arrived && chosen.size === 0) sent.reveal();
  }

  /** @param {SubmitEvent} event */
  function onsubmit(event) {
    event.preventDefault();
    perform(submit, sendAll);
  }

  addEventListener("beforeunload", (event) => {
    if ([...chosen].some((outgoing) => outgoing.isUnderWay)) event.preventDefault();
  });
  acceptDrops(add);
  showCount();
  return h(
    "form.card.stack.sheet",
    { onsubmit },
    dropZone(terms, add),
    list,
    lifetime.element,
    canAddress &&
      field(
        "Receiver (optional)",
        receiver,
        "Only someone signed in with this address can open the files. Send does not write to them: pass the link on.",
      ),
    submit,
  );
}

/**
 * @param {Terms} terms
 * @param {(picked: Picked[]) => void} add
 */
const dropZone = (terms, add) =>
  h(
    "div.drop-zone",
    {},
    icon("upload"),
    h("b", {}, "Drop files here"),
    h("p.hint", {}, `Up to ${largestSize(terms)} each`),
    button("Choose files", async () => add(await pickFiles({ multiple: true }))),
  );

/** @param {Terms} terms */
function lifetimeChoice({ lifetime_hours }) {
  const radios = lifetime_hours.map((hours, index) =>
    h("input", { type: "radio", name: "lifetime", value: String(hours), checked: index === 0 }),
  );
  const segments = radios.map((radio) => h("label", {}, radio, `${radio.value} hours`));
  return {
    element: h("fieldset.choices", {}, h("legend", {}, "Delete after"), h("div.segments", {}, segments)),
    hours: () => Number(radios.find((radio) => radio.checked)?.value),
  };
}
