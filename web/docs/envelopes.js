/** @import { Caller } from "./caller.js" */
/** @import { SignedRoute } from "./description.js" */
/** @import { Outgoing } from "./main.js" */
import { newPrivateKey, rawKey, sign } from "../bundles/client.js";
import { messageOf } from "../ui/format.js";
import { server } from "../ui/server.js";
import { DEFAULT_PART } from "./description.js";

/**
 * Replaces the plain body of `request` with a bound envelope around it.
 * @param {Outgoing} request
 * @param {SignedRoute} route
 * @param {Caller} caller
 */
export async function signEnvelope(request, { path, part }, caller) {
  const url = server + path;
  const body = parseBody(part ? request.body.get("requestBody") : request.body);
  if (path === "/api/v1/accounts") body.invite ??= caller.invite;
  if (path === "/api/v1/keys") body.proof ??= await consentOfNewKey(url, caller);

  if (!part) {
    request.body = JSON.stringify(await sign(caller.signer, url, body));
    return;
  }
  const chosen = request.body.get(part);
  const file = chosen instanceof File ? chosen : new File([DEFAULT_PART], "hello.txt");
  const fields = { ...(await sign(caller.signer, url, body, file)), [part]: file };
  // Swagger UI reads its own form back for the curl command, so that form is kept and refilled.
  for (const [name, value] of Object.entries(fields)) request.body.set(name, value);
}

/**
 * @param {string | undefined} text
 * @returns {Record<string, unknown>}
 */
export function parseBody(text) {
  try {
    const body = JSON.parse(text || "{}");
    if (body?.constructor !== Object) throw new Error("it is not an object");
    return body;
  } catch (error) {
    throw new Error(`The body must be a JSON object, so nothing was signed: ${messageOf(error)}`, {
      cause: error,
    });
  }
}

/**
 * @param {string} url
 * @param {Caller} caller
 */
const consentOfNewKey = async (url, caller) =>
  sign(rawKey(newPrivateKey()), url, { account_id: (await caller.client().account()).id });
