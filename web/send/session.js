// Who is signed in. The server sets these cookies, and keeps nothing of a session itself.

import { browserKey, sign } from "../bundles/client.js";
import { server } from "../ui/server.js";
import { call } from "./gate.js";

/**
 * @typedef {object} Session
 * @property {string} token
 * @property {string} sender What the `Email` attribute of an upload must be.
 * @property {string} address Empty for a key.
 */

const COOKIES = ["X-Bearer", "X-Attribute-Email", "Send-Address"];

/** @returns {Session | undefined} */
export function currentSession() {
  const [token, sender, address] = COOKIES.map(cookie);
  return token && sender ? { token, sender, address } : undefined;
}

export async function signInWithKey() {
  const url = `${server}/send/sign-in`;
  await call(url, { method: "POST", body: JSON.stringify(await sign(await browserKey(), url, {})) });
  if (!currentSession()) throw new Error("Send needs cookies, and this browser did not keep them.");
}

export function signOut() {
  for (const name of COOKIES) document.cookie = `${name}=; Path=${new URL(server).pathname}; Max-Age=0`;
}

/** @param {string} name */
function cookie(name) {
  const pair = document.cookie.split("; ").find((candidate) => candidate.startsWith(`${name}=`));
  return decodeURIComponent(pair?.slice(name.length + 1) ?? "");
}
