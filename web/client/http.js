import { KeystowError, refusal, unreachable } from "./errors.js";

const FIRST_WAIT_MS = 500;
const LONGEST_WAIT_MS = 45_000;

/**
 * Makes one request and returns the JSON of its reply.
 * @param {string} url
 * @param {RequestInit} [init]
 * @returns {Promise<any>}
 */
export async function fetchJson(url, init = {}) {
  /** @type {(cause: unknown) => never} */
  const lost = (cause) => {
    throw init.signal?.aborted ? init.signal.reason : unreachable(url, cause);
  };
  const reply = await fetch(url, init).catch(lost);
  if (!reply.ok) throw await refusal(reply);
  const text = await reply.text().catch(lost);
  try {
    return text ? JSON.parse(text) : null;
  } catch (cause) {
    throw new KeystowError("unexpected_reply", `${url} did not answer as Keystow does.`, { cause });
  }
}

/**
 * Repeats `attempt` while it fails for a reason that may pass, waiting twice as long each time.
 * @template T
 * @param {() => Promise<T>} attempt
 * @param {{ retries: number, signal?: AbortSignal }} limits
 * @returns {Promise<T>}
 */
export async function retrying(attempt, { retries, signal }) {
  for (let failures = 0; ; failures++) {
    signal?.throwIfAborted();
    try {
      return await attempt();
    } catch (error) {
      if (!(error instanceof KeystowError && error.isTransient) || failures >= retries) throw error;
      const backoff = FIRST_WAIT_MS * 2 ** failures * (0.75 + Math.random() / 2);
      await sleep(Math.min(Math.max(backoff, 1000 * (error.retryAfter ?? 0)), LONGEST_WAIT_MS), signal);
    }
  }
}

/**
 * Ends early if `signal` aborts.
 * @param {number} milliseconds
 * @param {AbortSignal} [signal]
 * @returns {Promise<void>}
 */
function sleep(milliseconds, signal) {
  return new Promise((resolve) => {
    const timer = setTimeout(wake, signal?.aborted ? 0 : milliseconds);
    signal?.addEventListener("abort", wake);
    function wake() {
      clearTimeout(timer);
      signal?.removeEventListener("abort", wake);
      resolve();
    }
  });
}
