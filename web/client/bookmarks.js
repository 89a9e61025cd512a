/** @import { Connection } from "./connection.js" */
/** @import { Remembered } from "./memory.js" */
/** @import { UnfinishedUpload, UploadOptions } from "./types.js" */
import { hasCode } from "./errors.js";

/** Which session belongs to which file, so that an upload can go on after a reload. */
export class Bookmarks {
  #connection;
  /** @type {Remembered<UnfinishedUpload[]>} */
  #kept;

  /** @param {Connection} connection */
  constructor(connection) {
    this.#connection = connection;
    this.#kept = connection.remembered("uploads");
  }

  all() {
    return this.#kept.get() ?? [];
  }

  /**
   * @param {Blob} file
   * @param {UploadOptions} options
   */
  find(file, options) {
    const wanted = JSON.stringify(identity(file, options));
    return this.all().find(({ session: _, ...kept }) => JSON.stringify(kept) === wanted)?.session;
  }

  /**
   * @param {Blob} file
   * @param {UploadOptions} options
   * @param {string} session
   */
  add(file, options, session) {
    const known = identity(file, options);
    if (known) this.#kept.set([...this.all(), { session, ...known }]);
  }

  /** @param {string} session */
  remove(session) {
    const others = this.all().filter((upload) => upload.session !== session);
    this.#kept.set(others.length ? others : undefined);
  }

  /**
   * Ends the session on the server too.
   * @param {string} session
   */
  async discard(session) {
    try {
      await this.#connection.call("POST", `uploads/sessions/${session}/abort`);
    } catch (error) {
      if (!hasCode(error, "not_found", "conflict", "upload_ended")) throw error;
    }
    this.remove(session);
  }
}

/**
 * A bare Blob has no identity: two of one size could not be told apart, and their parts would be mixed.
 * @param {Blob} file
 * @param {UploadOptions} options
 */
function identity(file, { name, folder, public: isPublic, expiresIn }) {
  if (!(file instanceof File)) return undefined;
  const { size, lastModified } = file;
  return { name: file.name, size, lastModified, options: { name, folder, public: isPublic, expiresIn } };
}
