/** @import { SentFile, Terms } from "./gate.js" */
/** @import { Session } from "./session.js" */
import { hasCode } from "../client/errors.js";
import { iconButton } from "../ui/controls.js";
import { fill, h } from "../ui/dom.js";
import { duration, messageOf, size } from "../ui/format.js";
import { icon, iconFor } from "../ui/icons.js";
import { Speedometer } from "../ui/speed.js";
import { describe, upload } from "./gate.js";
import { largestSize } from "./wording.js";

/** A file that was chosen, and its row in the list until it has arrived or is taken out. */
export class Outgoing {
  #terms;
  #file;
  #onGone;
  #cancel = new AbortController();
  #status = h("p.hint");
  #progress = h("progress", { hidden: true });
  isUnderWay = false;

  /**
   * @param {Terms} terms
   * @param {File} file
   * @param {() => void} onGone
   */
  constructor(terms, file, onGone) {
    this.#terms = terms;
    this.#file = file;
    this.#onGone = onGone;
    /** The token would refuse it too, but only once it was on its way. */
    this.fits = file.size <= terms.max_size;
    Object.assign(this.#progress, { max: file.size, ariaLabel: file.name });
    this.element = h(
      "li.file",
      {},
      icon(iconFor(file.type)),
      h("div", {}, h("b.truncate", { title: file.name }, file.name), this.#progress, this.#status),
      iconButton("close", `Remove ${file.name}`, () => this.#remove()),
    );
    if (this.fits) this.#say(size(file.size));
    else this.#say(`${size(file.size)} is over the limit of ${largestSize(terms)}.`, true);
  }

  /**
   * A file that fails stays in the list with the reason, to be sent again.
   * @param {Session} session
   * @param {{ hours: number, receiver: string }} options
   * @returns {Promise<SentFile | "signed out" | undefined>}
   */
  async send(session, options) {
    const { signal } = this.#cancel;
    const speed = new Speedometer();
    const onSent = (/** @type {number} */ sent) => this.#showProgress(sent, speed);
    this.isUnderWay = true;
    onSent(0);
    try {
      const id = await upload(this.#terms, session, this.#file, { ...options, signal, onSent });
      const sent = await describe(this.#terms, id, session);
      this.#remove();
      return sent;
    } catch (error) {
      if (hasCode(error, "bad_bearer_token")) return "signed out";
      const isFull = hasCode(error, "quota_exceeded");
      this.#say(isFull ? "Send is full at the moment. Try again later." : messageOf(error), true);
      return undefined;
    } finally {
      this.isUnderWay = false;
      this.#progress.hidden = true;
    }
  }

  /**
   * @param {number} sent
   * @param {Speedometer} speed
   */
  #showProgress(sent, speed) {
    speed.record(sent);
    const [total, rate] = [this.#file.size, speed.bytesPerSecond];
    const pace = rate ? ` · ${size(rate)}/s · ${duration((total - sent) / rate)} left` : "";
    Object.assign(this.#progress, { value: sent, hidden: false });
    this.#say(`${size(sent)} of ${size(total)}${pace}`);
  }

  /** @param {string} text */
  #say(text, isFailure = false) {
    this.#status.role = isFailure ? "alert" : null;
    fill(this.#status, text);
  }

  #remove() {
    this.#cancel.abort();
    this.element.remove();
    this.#onGone();
  }
}
