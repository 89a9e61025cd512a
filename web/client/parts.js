/** @import { Connection } from "./connection.js" */
import { hasCode, KeystowError, refusal } from "./errors.js";
import { transmit } from "./transmit.js";

/** Sends the parts of one session, and tells a missing CORS rule from a bad network. */
export class PartSender {
  #connection;
  #route;
  #isDirect;
  #signal;
  #hasReachedBucket = false;
  /** @type {Set<number>} The parts that have been blocked once. */
  #blocked = new Set();

  /**
   * @param {Connection} connection
   * @param {string} route The session's `parts`.
   * @param {boolean} isDirect
   * @param {AbortSignal} signal
   */
  constructor(connection, route, isDirect, signal) {
    this.#connection = connection;
    this.#route = route;
    this.#isDirect = isDirect;
    this.#signal = signal;
  }

  /**
   * One attempt at one part.
   * @param {number} number
   * @param {Blob} part
   * @param {(bytes: number) => void} onSent
   */
  async send(number, part, onSent) {
    const signal = this.#signal;
    const sending = { body: part, signal, onSent };
    const etag = await (this.#isDirect
      ? this.#toSignedUrl(number, sending)
      : this.#toGateway(number, sending));
    const body = { part_number: number, part_size: part.size, etag };
    await this.#connection.call("POST", `${this.#route}/report`, { body, signal });
    onSent(part.size);
  }

  /** @typedef {Omit<import("./transmit.js").Transmission, "method">} Sending */

  /**
   * @param {number} number
   * @param {Sending} sending
   */
  #toGateway(number, sending) {
    return this.#connection.authorized(async (headers) => {
      const url = this.#connection.url(`${this.#route}/upload/${number}`);
      const reply = await transmit(url, { ...sending, method: "POST", headers });
      if (!reply.ok) throw await refusal(reply);
      return reply.headers.get("etag");
    });
  }

  /**
   * The URL is signed at the last moment, so that it cannot expire while a phone sleeps.
   * @param {number} number
   * @param {Sending} sending
   */
  async #toSignedUrl(number, sending) {
    const asked = { body: { part_numbers: [number] }, signal: this.#signal };
    const [{ url }] = (await this.#connection.call("POST", `${this.#route}/sign`, asked)).parts;
    const isBucket = !new URL(url).pathname.includes(this.#route);

    const reply = await transmit(url, { ...sending, method: "PUT" }).catch(async (error) => {
      throw isBucket && hasCode(error, "network") && (await this.#isBlocked(number, url))
        ? noCorsRule(url)
        : error;
    });
    this.#hasReachedBucket = true;
    if (!reply.ok) throw await (isBucket ? bucketRefusal(reply) : refusal(reply));
    return reply.headers.get("etag") ?? Promise.reject(noCorsRule(url));
  }

  /**
   * A browser reports a CORS refusal as a network failure. It is taken for one if the bucket answers a request
   * that needs no permission, while this part fails twice and no part gets through.
   * @param {number} number
   * @param {string} url
   */
  async #isBlocked(number, url) {
    if (this.#hasReachedBucket || !globalThis.location) return false;
    const answer = await fetch(url, { method: "HEAD", mode: "no-cors", signal: this.#signal }).catch(
      () => null,
    );
    if (!answer) return false;
    const isSecondTime = this.#blocked.has(number);
    this.#blocked.add(number);
    return isSecondTime;
  }
}

/** @param {string} url */
function noCorsRule(url) {
  const message =
    `The bucket at ${new URL(url).origin} has no CORS rule that lets ${globalThis.location?.origin} upload and ` +
    "read the ETag. The server's operator can set one with `keystow admin cors`.";
  return new KeystowError("bucket_cors", message);
}

/** @param {Response} reply */
async function bucketRefusal(reply) {
  const { status } = reply;
  const s3Code = /<Code>(\w+)</.exec(await reply.text().catch(() => ""))?.[1] ?? "";
  const mayPass = status >= 500 || status === 429 || s3Code === "RequestTimeout";
  const message = `The bucket refused a part: ${status} ${s3Code}`.trimEnd() + ".";
  return new KeystowError(mayPass ? "bucket_failed" : "bucket_refused", message, { status });
}
