/** @import { Bookmarks } from "./bookmarks.js" */
/** @import { Connection } from "./connection.js" */
/** @import { UploadedFile, UploadOptions } from "./types.js" */
import { randomId } from "./envelope.js";
import { hasCode, KeystowError } from "./errors.js";
import { retrying } from "./http.js";
import { PartSender } from "./parts.js";

const MIB = 1024 * 1024;
/** An interruption costs the parts under way, so parts are small until there would be very many. */
const PARTS = { smallest: 8 * MIB, largest: 64 * MIB, wanted: 250 };
/** After these, going on with the same session would fail in the same way. */
const BEYOND_REPAIR = ["cancelled", "parts_missing", "size_mismatch", "upload_ended"];

/**
 * @typedef {object} Session
 * @property {string} id
 * @property {string} status
 * @property {number} part_count
 * @property {number} part_size_bytes
 * @property {{ part_number: number, part_size: number }[]} parts Those that the server has.
 */

/** A file on its way up. Only slices of the file are handed on, so it is never held in memory. */
export class Upload {
  #connection;
  #bookmarks;
  #file;
  #options;
  #name;
  #creationKey = randomId();
  /** @type {string | undefined} */
  #sessionId;
  /** Aborts the requests under way. */
  #halt = new AbortController();
  #wake = () => {};
  /** @type {"uploading" | "paused" | "cancelled" | "failed" | "done"} */
  #state = "uploading";

  /**
   * @param {Connection} connection
   * @param {Bookmarks} bookmarks
   * @param {Blob | File} file
   * @param {UploadOptions} options
   */
  constructor(connection, bookmarks, file, options) {
    if (!(file instanceof Blob)) throw new TypeError("upload takes a File or a Blob.");
    this.#name = options.name ?? (file instanceof File ? file.name : "");
    if (!this.#name) throw new TypeError("A Blob needs the option `name`.");
    this.#connection = connection;
    this.#bookmarks = bookmarks;
    this.#file = file;
    this.#options = options;
    this.#sessionId = bookmarks.find(file, options);

    if (options.signal?.aborted) this.cancel();
    options.signal?.addEventListener("abort", () => this.cancel(), { once: true });
    /** Resolves once the file is durable. */
    this.done = this.#run();
  }

  get state() {
    return this.#state;
  }

  /** Stops at once. The parts that have arrived are kept. */
  pause() {
    if (this.#state !== "uploading") return;
    this.#state = "paused";
    this.#halt.abort();
  }

  resume() {
    if (this.#state !== "paused") return;
    this.#state = "uploading";
    this.#wake();
  }

  /** Gives the upload up. Unless it was already completing, `done` rejects with the code `cancelled`. */
  cancel() {
    if (this.#state !== "uploading" && this.#state !== "paused") return;
    this.#state = "cancelled";
    this.#halt.abort();
    this.#wake();
  }

  /** @returns {Promise<UploadedFile>} */
  async #run() {
    try {
      await this.#sendEverything();
      const { file_id } = await this.#call("POST", `/${this.#sessionId}/complete`, { body: {} });
      this.#bookmarks.remove(String(this.#sessionId));
      this.#state = "done";
      return { id: file_id, filename: this.#name, file_size: this.#file.size };
    } catch (error) {
      if (this.#state !== "cancelled") this.#state = "failed";
      const canGoOn = this.#file instanceof File && !hasCode(error, ...BEYOND_REPAIR);
      // If this fails too, the session expires by itself.
      if (this.#sessionId && !canGoOn) await this.#bookmarks.discard(this.#sessionId).catch(() => {});
      throw error;
    }
  }

  /** Each round lasts until the last part or the next pause. */
  async #sendEverything() {
    for (;;) {
      while (this.#state === "paused") await new Promise((resolve) => (this.#wake = () => resolve(null)));
      if (this.#state === "cancelled") throw new KeystowError("cancelled", "The upload was cancelled.");
      this.#halt = new AbortController();
      const { signal } = this.#halt;
      try {
        const session = (await this.#findSession(signal)) ?? (await this.#createSession());
        await this.#sendParts(session, signal);
        if (!signal.aborted) return;
      } catch (error) {
        const wasHalted = signal.aborted;
        this.#halt.abort();
        if (!wasHalted) throw error;
      }
    }
  }

  /**
   * @param {AbortSignal} signal
   * @returns {Promise<Session | undefined>}
   */
  async #findSession(signal) {
    if (!this.#sessionId) return undefined;
    const found = await this.#call("GET", `/${this.#sessionId}`, { signal }).catch((error) => {
      if (!hasCode(error, "not_found")) throw error;
    });
    if (["uploading", "completing", "completed"].includes(found?.session.status)) return found.session;
    this.#bookmarks.remove(this.#sessionId);
    this.#creationKey = randomId();
    return undefined;
  }

  /**
   * Never aborted midway: a session whose id we did not hear could not be cancelled.
   * @returns {Promise<Session>}
   */
  async #createSession() {
    const { size, type } = this.#file;
    const body = {
      filename: this.#name,
      size,
      mime_type: type || undefined,
      folder_id: this.#options.folder,
      is_public: this.#options.public,
      file_expires_in: this.#options.expiresIn,
      part_size_bytes: Math.min(Math.max(Math.ceil(size / PARTS.wanted), PARTS.smallest), PARTS.largest),
    };
    const headers = { "idempotency-key": this.#creationKey };
    const { session } = await this.#retrying(() =>
      this.#connection.call("POST", "uploads/sessions", { body, headers }).catch((error) => {
        // A retry has met the first attempt, which holds the key for a while even if its server has died.
        throw hasCode(error, "conflict") ? new KeystowError("upload_busy", error.message) : error;
      }),
    );
    this.#sessionId = session.id;
    this.#bookmarks.add(this.#file, this.#options, session.id);
    return session;
  }

  /**
   * @param {Session} session
   * @param {AbortSignal} signal
   */
  async #sendParts(session, signal) {
    const { parallel = 4, direct = true, onProgress } = this.#options;
    const total = this.#file.size;
    const sent = new Map(session.parts.map((part) => [part.part_number, part.part_size]));
    const report = () =>
      onProgress?.({ sent: [...sent.values()].reduce((sum, size) => sum + size, 0), total });
    if (session.status !== "uploading") return onProgress?.({ sent: total, total });
    report();

    const numbers = Array.from({ length: session.part_count }, (_, index) => index + 1);
    const missing = numbers.filter((number) => !sent.has(number)).values();
    const sender = new PartSender(this.#connection, `uploads/sessions/${session.id}/parts`, direct, signal);
    const work = async () => {
      for (const number of missing) {
        const part = this.#file.slice(
          (number - 1) * session.part_size_bytes,
          number * session.part_size_bytes,
        );
        const onSent = (/** @type {number} */ bytes) => {
          sent.set(number, bytes);
          report();
        };
        await this.#retrying(() => sender.send(number, part, onSent), signal);
      }
    };
    await Promise.all(Array.from({ length: Math.max(1, parallel) }, work));
  }

  /**
   * @param {string} method
   * @param {string} path
   * @param {import("./connection.js").CallOptions} options
   */
  #call(method, path, options) {
    return this.#retrying(
      () => this.#connection.call(method, `uploads/sessions${path}`, options),
      options.signal,
    );
  }

  /**
   * @template T
   * @param {() => Promise<T>} attempt
   * @param {AbortSignal} [signal]
   */
  #retrying(attempt, signal) {
    return retrying(attempt, { retries: this.#options.retries ?? 8, signal });
  }
}
