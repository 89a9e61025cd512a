// The OpenAPI document describes the wire. These adapt it to a page that does the signing.

import { newPrivateKey as randomHex } from "../bundles/client.js";

/** @typedef {{ path: string, part?: string }} SignedRoute `part` names the binary part, if the route has one. */

export const DEFAULT_PART = "hello";

/**
 * Handles and metadata keys belong to whoever uses them first, so each visit gets its own. The example account
 * is on a plan that this server has.
 * @param {object} spec
 * @param {Record<string, { cost: number, storageInGB: number }>} plans
 */
export function withWorkingExamples(spec, plans) {
  const handle = randomHex();
  const adapted = JSON.parse(
    JSON.stringify(spec).replaceAll("ab".repeat(32), handle).replaceAll("cd".repeat(32), randomHex()),
  );
  for (const { parameters = [] } of operations(adapted).map(([, operation]) => operation)) {
    for (const parameter of parameters) if (parameter.name === "handle") parameter.example = handle;
  }
  const { CreateAccount, AddKey } = adapted.components.schemas;
  const [cheapest] = Object.values(plans).sort((a, b) => a.cost - b.cost);
  CreateAccount.example.storageLimit = cheapest.storageInGB;
  AddKey.example = { name: "second key" };
  AddKey.required = [];
  addNote(adapted.paths["/api/v1/keys"].post, "Without `proof`, this page adds a random key.");
  return adapted;
}

/**
 * Puts the body that is signed in the place of each envelope.
 * @param {any} spec
 */
export function withPlainBodies(spec) {
  /** @type {Map<string, SignedRoute>} */
  const signedRoutes = new Map();
  for (const [path, operation] of operations(spec)) {
    /** @type {any} */
    const media = Object.values(operation.requestBody?.content ?? {})[0];
    const envelope = media?.schema?.properties;
    const plain = envelope?.requestBody?.contentSchema;
    if (!plain) continue;

    const part = Object.keys(envelope).find((name) => envelope[name].format === "binary");
    media.schema = part ? formWith(plain, part) : plain;
    addNote(operation, "This page signs and binds the body below before it is sent.");
    signedRoutes.set(path, { path, part });
  }
  return { spec, signedRoutes };
}

/**
 * @param {object} plain
 * @param {string} part
 */
const formWith = (plain, part) => ({
  type: "object",
  required: ["requestBody"],
  properties: {
    requestBody: plain,
    [part]: {
      type: "string",
      format: "binary",
      description: `With no file, the five bytes \`${DEFAULT_PART}\`.`,
    },
  },
});

/**
 * @param {{ paths: Record<string, object> }} spec
 * @returns {[path: string, operation: any][]}
 */
export const operations = (spec) =>
  Object.entries(spec.paths).flatMap(([path, methods]) =>
    Object.values(methods).map((operation) => /** @type {[string, any]} */ ([path, operation])),
  );

/**
 * @param {{ description?: string }} operation
 * @param {string} note What this page does for it.
 */
export function addNote(operation, note) {
  operation.description = `${operation.description ?? ""}\n\n**${note}**`;
}
