// An OpenID Connect server: the oidc-provider package, with sign-in pages that load nothing from outside.

import { generateKeyPairSync, randomUUID } from "node:crypto";
import Provider from "oidc-provider";

/** @import { IncomingMessage, ServerResponse } from "node:http" */

const CLIENT = { client_id: "send", client_secret: "a secret for tests" };
const FORM = `<!doctype html><title>Provider</title><form>
  <input name="address" aria-label="Address"><button>Continue</button><button name="decline">Decline</button>
</form>`;
const LIFETIMES = Object.fromEntries(
  ["AccessToken", "Grant", "IdToken", "Interaction", "Session"].map((kind) => [kind, 600]),
);

/**
 * Starts a provider named "Example", and a gateway that is its client. It takes any address, and has verified
 * all but those that start with "unverified".
 * @param {{ serve: Function, startGateway: Function }} fixtures
 * @param {Record<string, string>} [settings]
 * @param {string} [prefix]
 */
export async function startWithProvider({ serve, startGateway }, settings = {}, prefix = "") {
  // Each must know the other's address, so the provider listens before it is set up.
  const listening = await serve((incoming, reply) =>
    incoming.url.startsWith("/interaction/") ? interact(provider, incoming, reply) : answer(incoming, reply),
  );
  // Another site than the gateway's, as a real provider is, so that SameSite applies to the way back.
  const url = listening.replace("127.0.0.1", "localhost");
  const send_providers = JSON.stringify([{ name: "example", label: "Example", url, ...CLIENT }]);
  const gateway = await startGateway({ send_providers, ...settings }, prefix);
  const provider = new Provider(url, configuration(`${gateway.url}/callback`));
  const answer = provider.callback();
  return gateway;
}

/** @param {string} callback */
const configuration = (callback) => ({
  clients: [{ ...CLIENT, redirect_uris: [callback] }],
  pkce: { required: () => true },
  claims: { email: ["email", "email_verified"] },
  findAccount: (_context, email) => ({
    accountId: email,
    claims: () => ({ sub: email, email, email_verified: !email.startsWith("unverified") }),
  }),
  features: { devInteractions: { enabled: false } },
  renderError: (context, error) => (context.body = JSON.stringify(error)),
  cookies: { keys: [randomUUID()] },
  jwks: { keys: [generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" })] },
  ttl: LIFETIMES,
});

/**
 * @param {Provider} provider
 * @param {IncomingMessage} incoming
 * @param {ServerResponse} reply
 */
async function interact(provider, incoming, reply) {
  const form = new URL(incoming.url, provider.issuer).searchParams;
  if (form.has("decline")) return provider.interactionFinished(incoming, reply, { error: "access_denied" });
  const accountId = form.get("address");
  if (!accountId) return reply.writeHead(200, { "content-type": "text/html" }).end(FORM);

  const grant = new provider.Grant({ accountId, clientId: CLIENT.client_id });
  grant.addOIDCScope("openid email");
  const result = { login: { accountId }, consent: { grantId: await grant.save() } };
  return provider.interactionFinished(incoming, reply, result);
}
