// Swagger UI, with a bar above it that holds a key. Requests are signed on their way out.

import { h } from "../ui/dom.js";
import { server } from "../ui/server.js";
import { signerBar } from "./bar.js";
import { Caller } from "./caller.js";
import { withPlainBodies, withWorkingExamples } from "./description.js";
import { signEnvelope } from "./envelopes.js";
import { describeGreenfinch, signGreenfinch } from "./greenfinch.js";
import { answerS5, describeS5 } from "./s5.js";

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
describeS5(spec);
const caller = new Caller();

/** @param {Outgoing} request */
async function sign(request) {
  const path = request.url.slice(server.length).split("?")[0];
  const route = request.method === "POST" && signedRoutes.get(path);
  if (route) await signEnvelope(request, route, caller);
  await signGreenfinch(request, path, caller);
  await answerS5(request, path, caller);
  return request;
}

/**
 * Swagger UI shows a failure beside the request as it was signed, and crashes if signing is what failed. This gives
 * it the plain request then.
 * @type {(signed: Function, system: any) => (state: unknown, ...route: string[]) => unknown}
 */
const mutatedRequestFor =
  (signed, system) =>
  (_state, ...route) =>
    signed(...route) ?? system.specSelectors.requestFor(...route);

const domNode = h("main");
const swagger = /** @type {any} */ (window).SwaggerUIBundle({
  domNode,
  spec: { ...spec, servers: [{ url: server }] },
  requestInterceptor: sign,
  plugins: [{ statePlugins: { spec: { wrapSelectors: { mutatedRequestFor } } } }],
  tryItOutEnabled: true,
  deepLinking: true,
  defaultModelsExpandDepth: 0,
  validatorUrl: null,
});
const useToken = (/** @type {string} */ token) => swagger.preauthorizeApiKey("token", token);
document.body.append(signerBar(caller, about.registration === "invite", useToken), domNode);
