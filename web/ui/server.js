/** The gateway's URL, with its path prefix and no trailing slash. This module is served from /assets/ui. */
export const server = new URL("../..", import.meta.url).href.replace(/\/$/, "");
