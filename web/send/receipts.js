// The server lists nothing, so a sender's browser remembers each link until its file expires.

/** @typedef {import("./gate.js").SentFile & { receiver: string }} Receipt */

const KEY = "keystow send receipts";

/** @returns {Receipt[]} */
function live() {
  /** @type {Receipt[]} */
  const kept = JSON.parse(localStorage.getItem(KEY) ?? "[]");
  return kept.filter(({ expiresAt }) => Date.parse(expiresAt) > Date.now());
}

/** @param {Receipt[]} receipts */
const keep = (receipts) => localStorage.setItem(KEY, JSON.stringify(receipts));

/** @param {string} id */
const without = (id) => live().filter((receipt) => receipt.id !== id);

/**
 * Newest first.
 * @param {string} sender
 */
export const receiptsOf = (sender) => live().filter((receipt) => receipt.sender === sender);

/**
 * The same upload twice is one file, with one receipt.
 * @param {Receipt} receipt
 */
export const keepReceipt = (receipt) => keep([receipt, ...without(receipt.id)]);

/** @param {string} id */
export const dropReceipt = (id) => keep(without(id));
