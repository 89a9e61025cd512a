/** @import { Keystow, UnfinishedUpload, Upload } from "../../bundles/client.js" */
/** @import { Picked } from "../../ui/pick.js" */
import { KeystowError } from "../../bundles/client.js";
import { messageOf } from "../../ui/format.js";
import { Speedometer } from "../../ui/speed.js";

const FILES_AT_ONCE = 3;

/**
 * @typedef {object} Transfer
 * @property {string} name
 * @property {number} size
 * @property {number} sent
 * @property {"waiting" | "uploading" | "paused" | "interrupted" | "failed" | "done"} state
 * @property {Speedometer} speed
 * @property {() => Promise<number | undefined>} folder
 * @property {File} [file] Absent after a reload, until the user picks it again.
 * @property {UnfinishedUpload} [unfinished]
 * @property {Upload} [upload]
 * @property {string} [error]
 */

/** Uploads a few files at a time. It announces `change` for any news, and `settled` when a file ends. */
export class UploadQueue extends EventTarget {
  #keystow;
  /** @type {Transfer[]} */
  transfers;
  /** Set once the bucket has refused this page. Parts then go through the gateway. */
  corsProblem = "";

  /** @param {Keystow} keystow */
  constructor(keystow) {
    super();
    this.#keystow = keystow;
    this.transfers = keystow.unfinishedUploads().map((unfinished) => ({
      ...newTransfer(unfinished, async () => unfinished.options.folder),
      state: "interrupted",
      unfinished,
    }));
  }

  /**
   * @param {Picked[]} picked
   * @param {number} parent The folder that they go to.
   */
  add(picked, parent) {
    const folderAt = folderMaker(this.#keystow, parent);
    for (const { file, folders } of picked) {
      this.transfers.push({ ...newTransfer(file, () => folderAt(folders)), file });
    }
    this.#advance();
  }

  /** @param {Transfer} transfer */
  pause(transfer) {
    transfer.upload?.pause();
    transfer.state = "paused";
    this.#advance();
  }

  /**
   * Goes on with a transfer that is paused, failed or interrupted.
   * @param {Transfer} transfer
   * @param {File} [file] The same file, picked again.
   */
  resume(transfer, file) {
    if (file && transfer.unfinished && !isSameFile(file, transfer.unfinished)) {
      throw new Error(`That is not the same “${transfer.name}”, or it has changed since.`);
    }
    transfer.file ??= file;
    transfer.speed = new Speedometer();
    transfer.state = transfer.state === "paused" ? "uploading" : "waiting";
    transfer.upload?.resume();
    this.#advance();
  }

  /**
   * Cancels a transfer, and frees the space that it reserved.
   * @param {Transfer} transfer
   */
  async remove(transfer) {
    const unfinished =
      ["interrupted", "failed"].includes(transfer.state) && (await this.#bookmarkOf(transfer));
    if (unfinished) await this.#keystow.discardUpload(unfinished);
    transfer.upload?.cancel();
    this.#drop((other) => other === transfer);
    this.dispatchEvent(new Event("settled"));
  }

  /** Cancels the files that have not begun, and clears away those that are done. */
  clear() {
    this.#drop(({ state }) => state === "done" || state === "waiting");
  }

  /** @param {(transfer: Transfer) => boolean} isGone */
  #drop(isGone) {
    this.transfers = this.transfers.filter((transfer) => !isGone(transfer));
    this.#advance();
  }

  /** @param {Transfer} transfer */
  async #bookmarkOf({ unfinished, file, folder }) {
    if (unfinished || !file) return unfinished;
    const id = await folder().catch(() => undefined);
    return this.#keystow
      .unfinishedUploads()
      .find((kept) => isSameFile(file, kept) && kept.options.folder === id);
  }

  #advance() {
    let running = this.transfers.filter(({ state }) => state === "uploading").length;
    for (const transfer of this.transfers) {
      if (running >= FILES_AT_ONCE) break;
      if (transfer.state !== "waiting" || !transfer.file) continue;
      running++;
      this.#run(transfer, transfer.file);
    }
    this.dispatchEvent(new Event("change"));
  }

  /**
   * @param {Transfer} transfer
   * @param {File} file
   */
  async #run(transfer, file) {
    const direct = !this.corsProblem;
    Object.assign(transfer, { state: "uploading", upload: undefined });
    try {
      const folder = await transfer.folder();
      // Dropping an interrupted file again is another way to go on with it.
      this.transfers = this.transfers.filter(
        ({ state, unfinished }) =>
          !(
            state === "interrupted" &&
            unfinished &&
            isSameFile(file, unfinished) &&
            unfinished.options.folder === folder
          ),
      );
      transfer.upload = this.#keystow.upload(file, {
        ...transfer.unfinished?.options,
        folder,
        direct,
        onProgress: ({ sent }) => {
          transfer.speed.record((transfer.sent = sent));
          this.dispatchEvent(new Event("change"));
        },
      });
      // The user may have acted while the folder was being made.
      if (transfer.state === "paused") transfer.upload.pause();
      if (!this.transfers.includes(transfer)) transfer.upload.cancel();
      await transfer.upload.done;
      transfer.state = "done";
    } catch (error) {
      const canDetour = direct && error instanceof KeystowError && error.code === "bucket_cors";
      if (canDetour) this.corsProblem = error.message;
      Object.assign(transfer, { state: canDetour ? "waiting" : "failed", error: messageOf(error) });
    }
    this.dispatchEvent(new Event("settled"));
    this.#advance();
  }
}

/**
 * @param {{ name: string, size: number }} file
 * @param {Transfer["folder"]} folder
 * @returns {Transfer}
 */
const newTransfer = ({ name, size }, folder) => ({
  name,
  size,
  folder,
  sent: 0,
  state: "waiting",
  speed: new Speedometer(),
});

/**
 * @param {File} file
 * @param {UnfinishedUpload} kept
 */
const isSameFile = (file, kept) =>
  file.name === kept.name && file.size === kept.size && file.lastModified === kept.lastModified;

/**
 * Finds the id of a path below `parent`, making each folder once however many files go into it.
 * @param {Keystow} keystow
 * @param {number} parent
 */
function folderMaker(keystow, parent) {
  /** @type {Map<string, Promise<number>>} */
  const ids = new Map([["", Promise.resolve(parent)]]);

  /** @type {(path: string[]) => Promise<number>} */
  return function folderAt(path) {
    const key = path.join("/");
    let id = ids.get(key);
    if (!id) {
      id = folderAt(path.slice(0, -1)).then(
        async (above) => (await keystow.folder(path[path.length - 1], above)).id,
      );
      id.catch(() => ids.delete(key));
      ids.set(key, id);
    }
    return id;
  };
}
