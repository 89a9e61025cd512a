// Small servers that stand around the gateway.

import { once } from "node:events";
import { createServer, request } from "node:http";

export async function listen(handler) {
  const server = createServer(handler).listen(0, "127.0.0.1");
  await once(server, "listening");
  const close = () => server.close().closeAllConnections();
  return { url: `http://127.0.0.1:${server.address().port}`, close };
}

/** Somebody else's site: `files` maps each path to its text. */
export const site = (files) => (incoming, reply) => {
  const type = incoming.url.endsWith(".js") ? "text/javascript" : "text/html";
  reply.writeHead(200, { "content-type": `${type}; charset=utf-8` }).end(files[incoming.url] ?? "");
};

/** A reverse proxy that strips `prefix`. `address` is asked for late, since the gateway needs the proxy's URL first. */
export const proxy = (prefix, address) => (incoming, reply) => {
  if (!incoming.url.startsWith(`${prefix}/`)) return reply.writeHead(404).end();
  const { method, headers } = incoming;
  const onward = request(
    `http://${address()}${incoming.url.slice(prefix.length)}`,
    { method, headers },
    (answer) => answer.pipe(reply.writeHead(answer.statusCode, answer.headers)),
  );
  incoming.pipe(onward).on("error", () => reply.destroy());
  reply.on("close", () => onward.destroy());
};
