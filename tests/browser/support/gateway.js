// The real binary, on loopback, with a directory of its own.

import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { dirname, resolve } from "node:path";
import { createInterface } from "node:readline";
import { promisify } from "node:util";

export const REPOSITORY = resolve(import.meta.dirname, "../../..");
const BINARY = resolve(process.env.KEYSTOW_TEST_BINARY ?? `${REPOSITORY}/target/debug/keystow`);

export class Gateway {
  #process;
  url;
  log = "";

  /** `settings` are KEYSTOW_* variables without the prefix, in lower case: { public_url: "…" }. */
  constructor(home, settings = {}) {
    this.home = home;
    const all = { listen: "127.0.0.1:0", data_dir: `${home}/data`, ...settings };
    this.environment = {
      PATH: `${dirname(BINARY)}:${process.env.PATH}`,
      HOME: home,
      AWS_ACCESS_KEY_ID: "testkey",
      AWS_SECRET_ACCESS_KEY: "testsecret",
      AWS_EC2_METADATA_DISABLED: "true",
      ...Object.fromEntries(
        Object.entries(all).map(([name, value]) => [`KEYSTOW_${name.toUpperCase()}`, value]),
      ),
    };
  }

  async start() {
    this.#process = spawn(BINARY, ["serve"], { env: this.environment, stdio: ["ignore", "pipe", "pipe"] });
    await once(this.#process, "spawn");
    this.#process.stderr.on("data", (text) => (this.log += text));
    for await (const line of createInterface(this.#process.stdout)) {
      const address = /listening on http:\/\/(\S+)/.exec(line)?.[1];
      if (!address) continue;
      // A restart comes back on the same port.
      this.environment.KEYSTOW_LISTEN = address;
      this.address = address;
      this.url = this.environment.KEYSTOW_PUBLIC_URL ?? `http://${address}`;
      this.#process.stdout.resume();
      return this;
    }
    throw new Error(`The server did not start:\n${this.log}`);
  }

  async kill() {
    if (this.#process?.kill("SIGKILL")) await once(this.#process, "exit");
  }

  /** Runs a shell command in the gateway's directory, where `keystow` has its settings. Returns the output. */
  async shell(command, variables = {}) {
    const env = { ...this.environment, KEYSTOW_SERVER: this.url, ...variables };
    const { stdout } = await promisify(execFile)("bash", ["-eo", "pipefail", "-c", command], {
      env,
      cwd: this.home,
    });
    return stdout.trim();
  }
}
