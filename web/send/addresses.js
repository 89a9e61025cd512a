import { server } from "../ui/server.js";

export const HOME = `${server}/send/`;
export const ABOUT = `${HOME}about`;

/** @param {string} id */
export const pageOf = (id) => `${HOME}load/${id}`;

/** @param {string} id */
export const directLink = (id) => `${server}/gate/get/${id}`;
