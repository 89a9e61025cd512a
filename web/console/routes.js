// Addresses are `#/section/name/name`. The fragment never reaches the server, so names stay out of its logs.

/** @param {...string} segments */
export const href = (...segments) => `#/${segments.map(encodeURIComponent).join("/")}`;

export function currentRoute() {
  try {
    return location.hash.split("/").slice(1).filter(Boolean).map(decodeURIComponent);
  } catch {
    return [];
  }
}
