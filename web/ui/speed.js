const WINDOW_MS = 5000;
const SETTLING_MS = 300;

/** The rate of a transfer over its last few seconds. */
export class Speedometer {
  /** @type {{ at: number, sent: number }[]} */
  #samples = [];

  /** @param {number} sent Bytes so far. */
  record(sent) {
    const at = performance.now();
    this.#samples.push({ at, sent });
    while (this.#samples.length > 2 && at - this.#samples[0].at > WINDOW_MS) this.#samples.shift();
  }

  /** Zero until there is enough to go by. */
  get bytesPerSecond() {
    const [first, last] = [this.#samples.at(0), this.#samples.at(-1)];
    if (!first || !last || last.at - first.at < SETTLING_MS) return 0;
    return Math.max(0, (1000 * (last.sent - first.sent)) / (last.at - first.at));
  }
}
