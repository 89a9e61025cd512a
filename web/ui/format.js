const SIZE_UNITS = ["B", "kB", "MB", "GB", "TB", "PB"];
const THREE_DIGITS = new Intl.NumberFormat(undefined, { maximumSignificantDigits: 3 });
const DAY = new Intl.DateTimeFormat(undefined, { dateStyle: "medium" });
const MOMENT = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

/**
 * In powers of 1000, as plans are.
 * @param {number} bytes
 */
export function size(bytes) {
  let power = 0;
  while (bytes / 1000 ** power >= 999.5 && power < SIZE_UNITS.length - 1) power++;
  return `${THREE_DIGITS.format(bytes / 1000 ** power)} ${SIZE_UNITS[power]}`;
}

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 59.5) return `${Math.max(1, Math.round(seconds))} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/**
 * @param {number} amount
 * @param {string} noun
 */
export const count = (amount, noun) => `${amount.toLocaleString()} ${noun}${amount === 1 ? "" : "s"}`;

/** @param {string} time RFC 3339, or the file API's `2030-01-02 15:04:05` in UTC. */
const parse = (time) => new Date(time.includes("T") ? time : `${time.replace(" ", "T")}Z`);

/** @param {string} time */
export const day = (time) => DAY.format(parse(time));

/** @param {string} time */
export const moment = (time) => MOMENT.format(parse(time));

/** @param {string} id */
export const abbreviated = (id) => (id.length > 16 ? `${id.slice(0, 8)}…${id.slice(-6)}` : id);

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));
