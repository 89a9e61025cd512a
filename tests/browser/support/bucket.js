// A bucket on the S3 server of scripts/services.sh.

import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { promisify } from "node:util";

const NAME = "keystow-browser-test";

export class Bucket {
  endpoint = process.env.KEYSTOW_TEST_S3_ENDPOINT;

  /** It starts with a rule for some other site, since SeaweedFS lets every site in while there is none. */
  static async open() {
    const bucket = new Bucket();
    if (!bucket.endpoint?.startsWith("http://127.0.0.1:")) {
      throw new Error('This test needs an S3 server on loopback. Run: eval "$(scripts/services.sh start)"');
    }
    await bucket.#call("GET", "?location=").catch(() => bucket.#call("PUT", ""));
    await bucket.setRule("https://elsewhere.example");
    return bucket;
  }

  get settings() {
    return { s3_endpoint: this.endpoint, s3_bucket: NAME };
  }

  /** Replaces the CORS rules with one that allows PUT and exposes no header. */
  setRule(origin) {
    const rule = `<AllowedOrigin>${origin}</AllowedOrigin><AllowedMethod>PUT</AllowedMethod><AllowedHeader>*</AllowedHeader>`;
    return this.#call("PUT", "?cors=", `<CORSConfiguration><CORSRule>${rule}</CORSRule></CORSConfiguration>`);
  }

  rules() {
    return this.#call("GET", "?cors=");
  }

  async #call(method, query, body = "") {
    const { stdout } = await promisify(execFile)("curl", [
      ...["--silent", "--fail-with-body", "--request", method, `${this.endpoint}/${NAME}${query}`],
      ...["--aws-sigv4", "aws:amz:us-east-1:s3", "--user", "testkey:testsecret"],
      ...["--header", `x-amz-content-sha256: ${createHash("sha256").update(body).digest("hex")}`],
      ...["--header", `content-md5: ${createHash("md5").update(body).digest("base64")}`],
      ...(body ? ["--header", "content-type: application/xml", "--data-binary", body] : []),
    ]);
    return stdout;
  }
}
