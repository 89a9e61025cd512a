// The terms, as several pages say them.

/** @import { Terms } from "./gate.js" */
import { size } from "../ui/format.js";

const MIB = 1024 * 1024;

/**
 * In the unit that the operator most likely wrote.
 * @param {Terms} terms
 */
export const largestSize = ({ max_size }) =>
  max_size % MIB ? size(max_size) : `${(max_size / MIB).toLocaleString()} MiB`;

/** @param {Terms} terms */
export const lifetimes = ({ lifetime_hours }) =>
  `${lifetime_hours.slice(0, -1).join(", ")} or ${lifetime_hours.at(-1)} hours`;
