// @tus/server as a peer: node tus-server.mjs PORT DIRECTORY [S3_ENDPOINT BUCKET]
import process from "node:process";
import { FileStore } from "@tus/file-store";
import { S3Store } from "@tus/s3-store";
import { Server } from "@tus/server";

const [port, directory, endpoint, bucket] = process.argv.slice(2);

// An ordinary GET from the file store can raise this after it has been answered.
process.on("uncaughtException", (/** @type {NodeJS.ErrnoException} */ error) => {
  if (error.code !== "ERR_INVALID_STATE") throw error;
});

const datastore = endpoint
  ? new S3Store({ s3ClientConfig: { bucket, endpoint, forcePathStyle: true } })
  : new FileStore({ directory });
new Server({ path: "/files", datastore }).listen({ host: "127.0.0.1", port: Number(port) });
