/** @import { ConnectOptions, Envelope } from "./types.js" */
import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex, utf8ToBytes } from "@noble/hashes/utils.js";
import { sign } from "./envelope.js";
import { hasCode, KeystowError } from "./errors.js";
import { fetchJson, retrying } from "./http.js";
import { Remembered } from "./memory.js";

const HOUR = 3600;
const TERM_MONTHS = 120;
const READ_RETRIES = 2;

/**
 * @typedef {object} CallOptions
 * @property {Record<string, string | number | boolean | null | undefined>} [query]
 * @property {object} [body] Sent as JSON, unless it is a Blob.
 * @property {Record<string, string>} [headers]
 * @property {AbortSignal} [signal]
 */

/** Speaks to one server as one caller. A signer is asked for a token, which then serves until it ends. */
export class Connection {
  #options;
  /** @type {Remembered<{ id: string, token: string }>} */
  #session;
  /** @type {Promise<string> | undefined} */
  #renewal;

  /** @param {ConnectOptions} options */
  constructor(options) {
    const { server, signer, token } = options;
    if (!/^https?:\/\//.test(String(server)) || !signer === !token) {
      throw new TypeError("Give the server's http(s) URL, and either a signer or a token.");
    }
    this.#options = options;
    this.server = new URL(server).href.replace(/\/+$/, "");
    this.signer = signer;
    this.#session = this.remembered("session");
  }

  /**
   * A place for a value that belongs to this caller on this server.
   * @param {string} name
   * @returns {Remembered<any>}
   */
  remembered(name) {
    const caller = this.signer?.id ?? bytesToHex(sha256(utf8ToBytes(this.#options.token ?? "")));
    return new Remembered(`keystow ${name} ${this.server} ${caller}`, this.#options.storage);
  }

  /** @param {string} route */
  url(route) {
    return `${this.server}/api/v1/${route}`;
  }

  /** The id of the token that this connection made for itself. */
  get tokenId() {
    return this.#session.get()?.id;
  }

  /** The bearer token in use, for other clients such as Uppy. */
  async token() {
    const held = this.#options.token ?? this.#session.get()?.token;
    return held ?? (this.#renewal ??= this.#newToken().finally(() => (this.#renewal = undefined)));
  }

  forgetToken() {
    this.#session.set(undefined);
  }

  /**
   * Runs `request` with the token, and once more with a new one if that has expired or been revoked.
   * @template T
   * @param {(authorization: { authorization: string }) => Promise<T>} request
   */
  async authorized(request) {
    const token = await this.token();
    try {
      return await request({ authorization: `Bearer ${token}` });
    } catch (error) {
      if (!this.signer || !hasCode(error, "unauthenticated")) throw error;
      if (this.#session.get()?.token === token) this.forgetToken();
      return request({ authorization: `Bearer ${await this.token()}` });
    }
  }

  /**
   * Calls a route under /api/v1 that takes a token.
   * @param {string} method
   * @param {string} route
   * @param {CallOptions} [options]
   */
  call(method, route, { query = {}, body, headers, signal } = {}) {
    const url = new URL(this.url(route));
    for (const [name, value] of Object.entries(query)) {
      if (value !== undefined && value !== null) url.searchParams.set(name, String(value));
    }
    const payload = !body || body instanceof Blob ? body : JSON.stringify(body);
    const send = () =>
      this.authorized((authorization) =>
        fetchJson(url.href, { method, signal, body: payload, headers: { ...authorization, ...headers } }),
      );
    return retrying(send, { retries: method === "GET" ? READ_RETRIES : 0, signal });
  }

  /**
   * Calls a route under /api/v1 that takes a signature.
   * @param {string} route
   * @param {object} [body]
   */
  async signed(route, body = {}) {
    return this.#post(route, await this.#sign(route, body));
  }

  /** @returns {Promise<string>} */
  async #newToken() {
    const life = this.signer?.prompts ? 7 * 24 * HOUR : HOUR;
    const name = `Session on ${globalThis.location?.host || "Node"}`;
    const envelope = await this.#sign("tokens", { name, scopes: ["*"], expires_in: life });
    const { id, token } = await this.#post("tokens", envelope).catch(async (error) => {
      if (this.#options.register === false || !hasCode(error, "account_not_found")) throw error;
      await this.#register();
      // The refusal did not spend the nonce, so a wallet need not be asked again.
      return this.#post("tokens", envelope);
    });
    this.#session.set({ id, token });
    return token;
  }

  /** Takes the largest free plan or, where all have a price, the smallest. */
  async #register() {
    /** @type {{ storageInGB: number, cost: number, costInUSD: number }[]} */
    const plans = Object.values((await fetchJson(`${this.server}/plans`)).plans);
    plans.sort((a, b) => a.storageInGB - b.storageInGB);
    const plan = plans.findLast(({ cost, costInUSD }) => !cost && !costInUSD) ?? plans[0];
    const { invite } = this.#options;
    try {
      await this.signed("accounts", {
        storageLimit: plan.storageInGB,
        durationInMonths: TERM_MONTHS,
        invite,
      });
    } catch (error) {
      if (!hasCode(error, "account_exists")) throw error;
    }
  }

  /**
   * @param {string} route
   * @param {object} body
   */
  #sign(route, body) {
    if (!this.signer)
      throw new KeystowError("no_signer", `A token cannot call ${route}. Connect with a signer.`);
    return sign(this.signer, this.url(route), body);
  }

  /**
   * @param {string} route
   * @param {Envelope} envelope
   */
  #post(route, envelope) {
    return fetchJson(this.url(route), { method: "POST", body: JSON.stringify(envelope) });
  }
}
