const TRANSIENT = new Set([
  "network",
  "bad_gateway",
  "bucket_failed",
  "interrupted",
  "rate_limited",
  "upload_busy",
  "overloaded",
  "index_unavailable",
  "store_unavailable",
  "internal",
]);

/** Every failure of this library. `code` is the server's, or one of the few that docs/frontend.md adds. */
export class KeystowError extends Error {
  /**
   * @param {string} code
   * @param {string} message
   * @param {{ status?: number, requestId?: string, retryAfter?: number, cause?: unknown }} [details]
   */
  constructor(code, message, { status, requestId, retryAfter, cause } = {}) {
    super(message, { cause });
    this.name = "KeystowError";
    this.code = code;
    this.status = status;
    /** Finds the request in the server's log. */
    this.requestId = requestId;
    /** Seconds that the server asked us to wait. */
    this.retryAfter = retryAfter;
  }

  /** Whether the same call may succeed later. */
  get isTransient() {
    return TRANSIENT.has(this.code);
  }
}

/**
 * @param {unknown} error
 * @param {...string} codes
 */
export const hasCode = (error, ...codes) => error instanceof KeystowError && codes.includes(error.code);

/**
 * @param {string} url
 * @param {unknown} [cause]
 */
export const unreachable = (url, cause) =>
  new KeystowError("network", `${new URL(url).origin} cannot be reached.`, { cause });

/**
 * Reads a refusal. Each API words its body differently, but all name the code in a header.
 * @param {Response} reply
 */
export async function refusal(reply) {
  const { status, headers } = reply;
  const body = await reply.json().catch(() => null);
  const code = headers.get("x-error-code") ?? (status >= 500 ? "bad_gateway" : "unexpected_reply");
  const said = typeof body === "string" ? body : body?.error;
  return new KeystowError(code, said ?? `The server answered ${status} (${code}).`, {
    status,
    requestId: headers.get("x-request-id") ?? undefined,
    retryAfter: Number(headers.get("retry-after")) || undefined,
  });
}
