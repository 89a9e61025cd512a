/**
 * Turns a burst of calls into one run of `action`, a little later.
 * @param {() => unknown} action
 * @param {number} milliseconds
 */
export function throttled(action, milliseconds) {
  let isDue = false;
  return () => {
    if (isDue) return;
    isDue = true;
    setTimeout(() => {
      isDue = false;
      action();
    }, milliseconds);
  };
}

export const HOUR = 3600;
export const DAY = 24 * HOUR;
