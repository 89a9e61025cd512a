"""Keystow and its peers, each fresh, on loopback, and ended when its `with` block is."""

import os
import secrets
import shutil
import socket
import sqlite3
import subprocess
import tempfile
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Self

import boto3
import botocore.config
from clients import Request, run

BINARY = Path(os.environ["KEYSTOW_BENCH_BINARY"]).resolve()
S3_ENDPOINT = os.environ["KEYSTOW_TEST_S3_ENDPOINT"]
POSTGRES = os.environ["KEYSTOW_TEST_DATABASE_URL"]
BUCKET = "bench"
TUS = {"Tus-Resumable": "1.0.0"}
TUS_BODY = {"Content-Type": "application/offset+octet-stream"}

s3 = boto3.client(
    "s3",
    endpoint_url=S3_ENDPOINT,
    config=botocore.config.Config(signature_version="s3v4", s3={"addressing_style": "path"}),
)


class Server(ABC):
    name: str

    def __init__(self, on_s3: bool) -> None:
        self.on_s3 = on_s3
        self.directory = Path(tempfile.mkdtemp(prefix="keystow-bench-"))
        self.process: subprocess.Popen[bytes] | None = None
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port: int = free.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}"

    @abstractmethod
    def command(self) -> Sequence[str | Path]:
        """What starts the server, or nothing if it is running already."""

    @abstractmethod
    def upload(self, size: int) -> Request:
        """One request that stores a whole new file."""

    @abstractmethod
    def download(self, upload: Request, reply: dict[str, str]) -> Request:
        """What fetches the file that `upload` stored."""

    def many_uploads(self, size: int) -> list[Request]:
        """Requests that each store a new file, however often `load` sends them."""
        return [self.upload(size)]

    def __enter__(self) -> Self:
        if command := self.command():
            with (self.directory / "log").open("wb") as log:
                self.process = subprocess.Popen(command, cwd=self.directory, stdout=log, stderr=log)
            self.wait_until_listening()
        return self

    def __exit__(self, *_: object) -> None:
        if self.process:
            self.process.terminate()
            self.process.wait(60)
        shutil.rmtree(self.directory)

    def wait_until_listening(self) -> None:
        for _ in range(600):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return
            time.sleep(0.05)
        raise RuntimeError(f"{self.name} did not start: {(self.directory / 'log').read_text()}")

    def store(self, body: bytes) -> Request:
        """Returns the request that fetches it, which has been seen to give the same bytes."""
        upload = self.upload(len(body))
        download = self.download(upload, upload.send(body).headers)
        if download.send().body != body:
            raise RuntimeError(f"{self.name} gave back other bytes")
        return download


class Nginx(Server):
    name = "nginx"

    def command(self) -> Sequence[str | Path]:
        (self.directory / "nginx.conf").write_text(f"""
            {"user root;" if os.geteuid() == 0 else ""} daemon off; worker_processes auto; pid nginx.pid; events {{}}
            http {{
              access_log off; sendfile on; tcp_nopush on; keepalive_requests 1000000;
              client_max_body_size 0; client_body_buffer_size 256k; client_body_temp_path tmp;
              server {{ listen 127.0.0.1:{self.port}; root www; dav_methods PUT; create_full_put_path on; }}
            }}""")
        return ["nginx", "-p", self.directory, "-e", "stderr", "-c", "nginx.conf"]

    def upload(self, size: int) -> Request:
        return Request("PUT", f"{self.url}/{secrets.token_hex(8)}")

    def many_uploads(self, size: int) -> list[Request]:
        return [Request("PUT", self.url + "/{n}")]

    def download(self, upload: Request, reply: dict[str, str]) -> Request:
        return Request("GET", upload.url)


class BareS3(Server):
    name = "bare S3"
    # More than it takes in one run of `load`, so that each goes to a new key.
    PRESIGNED_UPLOADS = 16_000

    def command(self) -> Sequence[str | Path]:
        return []

    def upload(self, size: int) -> Request:
        return Request("PUT", self.presign("put_object", f"bare/{secrets.token_hex(8)}"))

    def many_uploads(self, size: int) -> list[Request]:
        return [self.upload(size) for _ in range(self.PRESIGNED_UPLOADS)]

    def download(self, upload: Request, reply: dict[str, str]) -> Request:
        key = upload.target().partition("?")[0].removeprefix(f"/{BUCKET}/")
        return Request("GET", self.presign("get_object", key))

    @staticmethod
    def presign(operation: str, key: str) -> str:
        return str(s3.generate_presigned_url(operation, {"Bucket": BUCKET, "Key": key}))


class NodeTus(Server):
    name = "@tus/server"

    def command(self) -> Sequence[str | Path]:
        script = Path(os.environ["KEYSTOW_BENCH_CACHE"], "tus-server.mjs")
        return ["node", script, str(self.port), "files", *([S3_ENDPOINT, BUCKET] if self.on_s3 else [])]

    def upload(self, size: int) -> Request:
        return Request("POST", f"{self.url}/files", {**TUS, **TUS_BODY, "Upload-Length": str(size)})

    def download(self, upload: Request, reply: dict[str, str]) -> Request:
        return Request("GET", reply["location"])


class Keystow(Server):
    name = "Keystow"
    binary = BINARY

    def command(self) -> Sequence[str | Path]:
        command: list[str | Path] = [self.binary, "serve", "--listen", f"127.0.0.1:{self.port}", "--rate-limits", "off"]
        if self.on_s3:
            database = f"bench_{secrets.token_hex(8)}"
            run(["psql", POSTGRES, "-qc", f"CREATE DATABASE {database}"])
            self.database_url = f"{POSTGRES.rpartition('/')[0]}/{database}"
            command += ["--database-url", self.database_url]
            command += ["--s3-endpoint", S3_ENDPOINT, "--s3-bucket", BUCKET, "--s3-prefix", database]
        return command

    def __enter__(self) -> Self:
        super().__enter__()
        self.bearer = {"Authorization": "Bearer " + self.client("token", "create", "--scope", "*")}
        return self

    def client(self, *arguments: str | Path) -> str:
        """Runs a client command, with a key that belongs to this server's directory."""
        return run(["env", f"XDG_CONFIG_HOME={self.directory}", BINARY, *arguments, "--server", self.url]).strip()

    def api(self, method: str, route: str) -> Request:
        return Request(method, f"{self.url}/api/v1/{route}", self.bearer)

    def sql(self, statement: str) -> list[str]:
        """Runs a statement on the index itself, and returns the first column."""
        if self.on_s3:
            return run(["psql", self.database_url, "-qAt", "-v", "ON_ERROR_STOP=1", "-c", statement]).split()
        with closing(sqlite3.connect(self.directory / "keystow-data/index.sqlite", isolation_level=None)) as index:
            index.execute("PRAGMA cache_size = -1000000")
            return [str(row[0]) for row in index.execute(statement)]

    def upload(self, size: int) -> Request:
        headers = {**self.bearer, **TUS, **TUS_BODY, "Upload-Length": str(size)}
        return Request("POST", f"{self.url}/api/v1/tus", headers)

    def download(self, upload: Request, reply: dict[str, str]) -> Request:
        return self.api("GET", f"files/{reply['x-file-id']}/content")

    def peak_mib(self) -> float:
        assert self.process
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) / 1024
