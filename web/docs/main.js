// Swagger UI, with a bar above it that holds a key. Requests are signed on their way out.

import { h } from "../ui/dom.js";
import { server } from "../ui/server.js";
import { signerBar } from "./bar.js";
import { Caller } from "./caller.js";
import { withPlainBodies, withWorkingExamples } from "./description.js";
import { signEnvelope } from "./envelopes.js";
import { describeGreenfinch, signGreenfinch } from "./greenfinch.js";

/**
 * A request as Swagger UI is about to send it.
 * @typedef {{ url: string, method: string, headers: Record<string, string>, body?: any }} Outgoing
 */

/** @param {string} path */
const read = async (path) =>
  (await fetch(server + path, { headers: { accept: "application/json" }, cache: "no-store" })).json();

const [description, about, { plans }] = await Promise.all(["/openapi.json", "/", "/plans"].map(read));
const { spec, signedRoutes } = withPlainBodies(withWorkingExamples(description, plans));
describeGreenfinch(spec);
const caller = new Caller();

/** @param {Outgoing} request */
async function sign(request) {
  const path = request.url.slice(server.length).split("?")[0];
  const route = request.method === "POST" && signedRoutes.get(path);
  if (route) await signEnvelope(request, route, caller);
  await signGreenfinch(request, path, caller);
  return request;
}

const domNode = h("main");
const swagger = /** @type {any} */ (window).SwaggerUIBundle({
  domNode,
  spec: { ...spec, servers: [{ url: server }] },
  requestInterceptor: sign,
  tryItOutEnabled: true,
  deepLinking: true,
  defaultModelsExpandDepth: 0,
  validatorUrl: null,
});
const useToken = (/** @type {string} */ token) => swagger.preauthorizeApiKey("token", token);
document.body.append(signerBar(caller, about.registration === "invite", useToken), domNode);
