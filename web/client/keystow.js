/** @import * as Types from "./types.js" */
import { Bookmarks } from "./bookmarks.js";
import { Connection } from "./connection.js";
import { sign } from "./envelope.js";
import { hasCode } from "./errors.js";
import { Upload } from "./upload.js";

const LONGEST_PAGE = 1000;

/**
 * Signs in, and makes the account if the key has none.
 * @param {Types.ConnectOptions} options
 */
export async function connect(options) {
  const keystow = new Keystow(options);
  await keystow.account();
  return keystow;
}

/** One account on one server. Unlike `connect`, the constructor waits for the first call to sign in. */
export class Keystow {
  #bookmarks;

  /** @param {Types.ConnectOptions} options */
  constructor(options) {
    /** For the routes that have no method here. */
    this.connection = new Connection(options);
    this.#bookmarks = new Bookmarks(this.connection);
  }

  /** @returns {Promise<Types.Account>} */
  async account() {
    return (await this.connection.call("GET", "account")).account;
  }

  /**
   * Starts an upload, or goes on with an earlier one of the same `File` and options.
   * @param {Blob | File} file
   * @param {Types.UploadOptions} [options]
   */
  upload(file, options = {}) {
    return new Upload(this.connection, this.#bookmarks, file, options);
  }

  /** The uploads that were interrupted here. Pass the file and `options` to `upload` to go on with one. */
  unfinishedUploads() {
    return this.#bookmarks.all();
  }

  /**
   * Gives up an unfinished upload, which frees the space that it reserved.
   * @param {Types.UnfinishedUpload} upload
   */
  discardUpload({ session }) {
    return this.#bookmarks.discard(session);
  }

  /**
   * One page of files. Pass its `cursor` back for the next, until that is null.
   * @param {Types.ListOptions & { limit?: number, cursor?: string | null }} [options]
   * @returns {Promise<{ files: Types.StoredFile[], cursor: string | null }>}
   */
  async list({ folder, ...query } = {}) {
    const { files, cursor } = await this.connection.call("GET", "files", {
      query: { ...query, folder_id: folder },
    });
    return { files, cursor };
  }

  /**
   * Every file, fetched a page at a time.
   * @param {Types.ListOptions} [options]
   * @returns {AsyncGenerator<Types.StoredFile>}
   */
  files({ folder, ...query } = {}) {
    return this.#everyOne("files", { ...query, folder_id: folder });
  }

  /**
   * @param {number} id
   * @returns {Promise<Types.StoredFile>}
   */
  async file(id) {
    return (await this.connection.call("GET", `files/${id}`)).file;
  }

  /**
   * A URL that needs no credential, for a private file too.
   * @param {number} id
   * @param {{ expiresIn?: number }} [options] Seconds: an hour by default.
   * @returns {Promise<string>}
   */
  async link(id, { expiresIn } = {}) {
    return (await this.connection.call("GET", `downloads/${id}/link`, { query: { expires_in: expiresIn } }))
      .url;
  }

  /**
   * @param {number} id
   * @param {Types.FileChanges} changes
   * @returns {Promise<Types.StoredFile>}
   */
  async update(id, changes) {
    return (await this.connection.call("PATCH", `files/${id}`, { body: changes })).file;
  }

  /**
   * @param {number} id
   * @param {string} filename
   */
  rename(id, filename) {
    return this.update(id, { filename });
  }

  /** @param {number} id */
  async delete(id) {
    await this.connection.call("DELETE", `files/${id}`);
  }

  /**
   * The folders in `parent`, oldest first.
   * @param {number} [parent]
   */
  async folders(parent = 0) {
    /** @type {Types.Folder[]} */
    const folders = [];
    for await (const folder of this.#everyOne("folders", { parent_id: parent })) folders.push(folder);
    return folders;
  }

  /**
   * The folder of this name in `parent`, made if it is not there.
   * @param {string} name
   * @param {number} [parent]
   * @returns {Promise<Types.Folder>}
   */
  async folder(name, parent = 0) {
    try {
      return (await this.connection.call("POST", "folders", { body: { name, parent_id: parent } })).folder;
    } catch (error) {
      const siblings = hasCode(error, "conflict") ? await this.folders(parent) : [];
      return siblings.find((folder) => folder.name === name) ?? Promise.reject(error);
    }
  }

  /**
   * Needs a signer, as do the methods below.
   * @param {{ name: string, scopes: Types.Scope[], expiresIn?: number }} wanted
   * @returns {Promise<Types.Token & { token: string }>}
   */
  createToken({ name, scopes, expiresIn }) {
    return this.connection.signed("tokens", { name, scopes, expires_in: expiresIn });
  }

  /** @returns {Promise<Types.Token[]>} */
  async tokens() {
    return (await this.connection.signed("tokens/list")).tokens;
  }

  /** @param {string} id */
  async revokeToken(id) {
    await this.connection.signed("tokens/revoke", { id });
  }

  /**
   * Lets another key into the account. Both keys sign.
   * @param {Types.Signer} newcomer
   * @param {string} [name]
   * @returns {Promise<Types.Key>}
   */
  async addKey(newcomer, name) {
    const proof = await sign(newcomer, this.connection.url("keys"), {
      account_id: (await this.account()).id,
    });
    return (await this.connection.signed("keys", { name, proof })).key;
  }

  /** @returns {Promise<Types.Key[]>} */
  async keys() {
    return (await this.connection.signed("keys/list")).keys;
  }

  /** @param {string} id */
  async removeKey(id) {
    await this.connection.signed("keys/remove", { id });
  }

  /**
   * @param {"files" | "folders"} route
   * @param {Record<string, string | number | undefined>} query
   * @returns {AsyncGenerator<any>}
   */
  async *#everyOne(route, query) {
    /** @type {any} */
    let page;
    do {
      page = await this.connection.call("GET", route, {
        query: { ...query, limit: LONGEST_PAGE, cursor: page?.cursor },
      });
      yield* page[route];
    } while (page.cursor);
  }
}
