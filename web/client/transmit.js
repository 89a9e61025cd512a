import { KeystowError, unreachable } from "./errors.js";

/** A link that dies silently raises no error, so silence for this long counts as one. */
const STALL_MS = 90_000;

/**
 * @typedef {object} Transmission
 * @property {string} method
 * @property {Blob} body
 * @property {Record<string, string>} [headers]
 * @property {AbortSignal} signal
 * @property {(bytes: number) => void} onSent
 */

/**
 * Like `fetch`, with upload progress.
 * @param {string} url
 * @param {Transmission} transmission
 * @returns {Promise<Response>}
 */
export async function transmit(url, transmission) {
  const { body, signal } = transmission;
  signal.throwIfAborted();
  try {
    return await ("XMLHttpRequest" in globalThis ? byXhr : byFetch)(url, transmission);
  } catch (cause) {
    signal.throwIfAborted();
    transmission.onSent(0);
    // A file that was changed or removed fails in the same way as a network does.
    const isReadable = await body
      .slice(0, 1)
      .arrayBuffer()
      .then(Boolean, () => false);
    if (isReadable) throw unreachable(url, cause);
    throw new KeystowError("file_unreadable", "The file was changed or removed during the upload.", {
      cause,
    });
  }
}

/**
 * The only way for a browser to learn how much has been sent.
 * @param {string} url
 * @param {Transmission} transmission
 * @returns {Promise<Response>}
 */
function byXhr(url, { method, body, headers = {}, signal, onSent }) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    const abort = () => request.abort();
    let stall = setTimeout(abort, STALL_MS);
    signal.addEventListener("abort", abort);

    request.upload.onprogress = ({ loaded }) => {
      clearTimeout(stall);
      stall = setTimeout(abort, STALL_MS);
      onSent(loaded);
    };
    request.onloadend = () => {
      clearTimeout(stall);
      signal.removeEventListener("abort", abort);
      if (request.status === 0) return reject(new Error("no reply"));
      resolve(
        new Response(request.responseText || null, { status: request.status, headers: headersOf(request) }),
      );
    };
    request.open(method, url);
    for (const [name, value] of Object.entries(headers)) request.setRequestHeader(name, value);
    request.send(body);
  });
}

/**
 * @param {XMLHttpRequest} request
 * @returns {[string, string][]}
 */
const headersOf = (request) =>
  [...request.getAllResponseHeaders().matchAll(/^([^:\s]+): (.*)$/gm)].map(([, name, value]) => [
    name,
    value,
  ]);

/**
 * Node keeps a copy of the whole body unless redirects are ruled out in just this way.
 * @param {string} url
 * @param {Transmission} transmission
 */
async function byFetch(url, { method, body, headers, signal }) {
  const reply = await fetch(url, { method, body, headers, signal, redirect: "error", window: null });
  return new Response((await reply.text()) || null, reply);
}
