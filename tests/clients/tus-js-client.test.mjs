// tus-js-client against the server that KEYSTOW_SERVER and TOKEN name.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createHash, randomBytes } from "node:crypto";
import { env } from "node:process";
import { Readable } from "node:stream";
import { test } from "node:test";

import { Upload } from "tus-js-client";

const MIB = 1024 * 1024;
const api = `${env.KEYSTOW_SERVER}/api/v1`;
const headers = { Authorization: `Bearer ${env.TOKEN}` };

/** Resolves to the new file's id. There are no retries, which would hide a wrong reply. */
function upload(source, options = {}) {
  return new Promise((resolve, reject) => {
    const onSuccess = ({ lastResponse }) => resolve(lastResponse.getHeader("X-File-Id"));
    const fixed = { endpoint: `${api}/tus`, headers, retryDelays: null, onSuccess, onError: reject };
    new Upload(source, { ...fixed, ...options }).start();
  });
}

/** Stops an upload in the middle of a request, and resolves to its URL. */
function pauseMidway(bytes) {
  return new Promise((resolve, reject) => {
    const paused = new Upload(bytes, {
      endpoint: `${api}/tus`,
      headers,
      chunkSize: 5 * MIB,
      onError: reject,
      onSuccess: () => reject(new Error("the upload was never paused")),
      onProgress: (sent) => sent > 5 * MIB && paused.abort().then(() => resolve(paused.url)),
    });
    paused.start();
  });
}

async function assertStored(id, bytes) {
  const reply = await fetch(`${api}/files/${id}/content`, { headers });
  assert.equal(reply.status, 200);
  assert.ok(bytes.equals(Buffer.from(await reply.arrayBuffer())), "the bytes differ");
}

test("a named and checked file", async () => {
  const bytes = randomBytes(MIB);
  const sha256 = createHash("sha256").update(bytes).digest("hex");
  const id = await upload(bytes, { metadata: { filename: "Größe 🎉.bin", filetype: "video/mp4", sha256 } });
  await assertStored(id, bytes);
  const { file } = await (await fetch(`${api}/files/${id}`, { headers })).json();
  assert.deepEqual([file.filename, file.mime_type], ["Größe 🎉.bin", "video/mp4"]);
});

test("pause and resume", async () => {
  const bytes = randomBytes(20 * MIB);
  const offsets = [];
  const onBeforeRequest = (request) => offsets.push(request.getHeader("Upload-Offset"));
  await assertStored(await upload(bytes, { uploadUrl: await pauseMidway(bytes), onBeforeRequest }), bytes);
  assert.ok(Number(offsets.at(-1)) >= 5 * MIB, `it resumed at ${offsets}`);
});

test("parallel uploads", async () => {
  const bytes = randomBytes(20 * MIB + 1);
  await assertStored(await upload(bytes, { parallelUploads: 3, metadata: { filename: "joined" } }), bytes);
});

test("a stream of deferred length", async () => {
  const bytes = randomBytes(10 * MIB + 1);
  const stream = Readable.from([bytes], { objectMode: false });
  await assertStored(await upload(stream, { uploadLengthDeferred: true, chunkSize: 3 * MIB }), bytes);
});

test("an empty file", async () => {
  await assertStored(await upload(Buffer.alloc(0)), Buffer.alloc(0));
});

test("bytes with the creation, and POST in place of PATCH", async () => {
  const bytes = randomBytes(MIB);
  const options = { uploadDataDuringCreation: true, overridePatchMethod: true, chunkSize: 300_000 };
  await assertStored(await upload(bytes, options), bytes);
});

test("termination", async () => {
  const url = await pauseMidway(randomBytes(20 * MIB));
  await Upload.terminate(url, { headers, retryDelays: null });
  const reply = await fetch(url, { method: "HEAD", headers: { ...headers, "Tus-Resumable": "1.0.0" } });
  assert.equal(reply.status, 410);
});
