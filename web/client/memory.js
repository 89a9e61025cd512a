/** @import { KeyValueStorage } from "./types.js" */

/**
 * One JSON value that outlives the page. Where storage is absent, full or forbidden, it lasts as long as
 * this object, which costs a signature or a fresh start and nothing more.
 * @template T
 */
export class Remembered {
  #key;
  #storage;
  /** @type {T | undefined} */
  #value;

  /**
   * @param {string} key
   * @param {KeyValueStorage} [storage]
   */
  constructor(key, storage) {
    this.#key = key;
    this.#storage = storage;
    this.#withStorage(() => (this.#storage ??= globalThis.window?.localStorage));
  }

  /** Reads afresh each time, since another tab may have written. */
  get() {
    this.#withStorage(() => {
      if (this.#storage) this.#value = JSON.parse(this.#storage.getItem(this.#key) ?? "null") ?? undefined;
    });
    return this.#value;
  }

  /** @param {T | undefined} value */
  set(value) {
    this.#value = value;
    this.#withStorage(() => {
      if (value === undefined) this.#storage?.removeItem(this.#key);
      else this.#storage?.setItem(this.#key, JSON.stringify(value));
    });
  }

  /** @param {() => unknown} use */
  #withStorage(use) {
    try {
      use();
    } catch {
      this.#storage = undefined;
    }
  }
}
