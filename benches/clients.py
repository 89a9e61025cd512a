"""The clients that make the load: curl for large transfers, wrk for many small ones."""

import http.client
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

KIB = 1024
MIB = 1024 * KIB
GIB = 1024 * MIB
CONNECTIONS = 32
LOAD_SECONDS = 4
PATIENCE_SECONDS = 600
# load.lua puts 24 digits in the place of {n}.
STAMP_GROWTH = 24 - len("{n}")


@dataclass(frozen=True)
class Request:
    method: str
    url: str
    headers: dict[str, str] = field(default_factory=dict)

    def head(self, length: int | None = None) -> str:
        url = urlsplit(self.url)
        headers = {"Host": url.netloc, **self.headers}
        if length is not None:
            headers["Content-Length"] = str(length)
        lines = [f"{self.method} {self.target()} HTTP/1.1", *(f"{k}: {v}" for k, v in headers.items())]
        return "\r\n".join([*lines, "", ""])

    def target(self) -> str:
        return urlsplit(self.url)._replace(scheme="", netloc="").geturl()

    def connect(self) -> http.client.HTTPConnection:
        return http.client.HTTPConnection(urlsplit(self.url).netloc, timeout=PATIENCE_SECONDS)

    def send(self, body: bytes | None = None) -> "Reply":
        connection = self.connect()
        connection.request(self.method, self.target(), body, self.headers)
        return Reply.read(connection)

    def curl(self) -> list[str]:
        headers = [word for name, value in self.headers.items() for word in ("-H", f"{name}: {value}")]
        return ["curl", "-sS", "--fail-with-body", "-X", self.method, "-H", "Expect:", *headers, self.url]


@dataclass(frozen=True)
class Reply:
    headers: dict[str, str]
    body: bytes

    @staticmethod
    def read(connection: http.client.HTTPConnection) -> "Reply":
        response = connection.getresponse()
        reply = Reply({name.lower(): value for name, value in response.getheaders()}, response.read())
        connection.close()
        if response.status >= 300:
            raise RuntimeError(f"{response.status}: {reply.body[:300]!r}")
        return reply


@dataclass(frozen=True)
class Load:
    rate: float
    p99_ms: float


def run(command: Sequence[str | Path], stdin: str | None = None) -> str:
    finished = subprocess.run(
        command, input=stdin, capture_output=True, text=True, timeout=PATIENCE_SECONDS, check=False
    )
    if finished.returncode != 0:
        raise RuntimeError(f"{command[0]} failed: {finished.stderr}{finished.stdout[:300]}")
    return finished.stdout


def random_file(path: Path, size: int) -> Path:
    with path.open("wb") as file:
        for _ in range(size // MIB):
            file.write(os.urandom(MIB))
    return path


def renew(path: Path) -> None:
    """Gives the file bytes that no server has seen, and lets the disk finish what others left it."""
    with path.open("r+b") as file:
        file.write(os.urandom(32))
    os.sync()
    # A virtual machine hands idle memory back to its host, and whoever uses it next pays to fetch it again.
    with tempfile.TemporaryFile(dir=path.parent) as scratch:
        for _ in range(1536):
            scratch.write(bytes(MIB))


def upload(request: Request, path: Path) -> dict[str, str]:
    """Returns the reply's headers."""
    lines = run([*request.curl(), "-T", path, "-D", "-", "-o", os.devnull]).splitlines()
    return {name.lower(): value.strip() for name, _, value in (line.partition(":") for line in lines)}


def download(request: Request) -> None:
    run([*request.curl(), "-o", os.devnull])


def check_download(request: Request, path: Path) -> None:
    with subprocess.Popen(request.curl(), stdout=subprocess.PIPE) as curl:
        subprocess.run(["cmp", "-", path], stdin=curl.stdout, check=True, timeout=PATIENCE_SECONDS)


def upload_repeated(request: Request, path: Path, size: int) -> tuple[Reply, float]:
    """Sends `size` bytes, going round the file. Also returns the seconds from the last byte to the reply."""
    connection = request.connect()
    connection.request(request.method, request.target(), headers={**request.headers, "Content-Length": str(size)})
    connection.send(os.urandom(32))
    with path.open("rb") as file:
        left = size - 32
        while left:
            left -= connection.sock.sendfile(file, 0, min(left, path.stat().st_size))
    sent = time.perf_counter()
    return Reply.read(connection), time.perf_counter() - sent


def unique_body(size: int) -> bytes:
    """A body for `load`, of `size` bytes on the wire and different in each request."""
    return b"{n}" + os.urandom(size - STAMP_GROWTH - 3).replace(b"{", b"}")


def load(requests: Sequence[Request], body: bytes | None = None, seconds: int = LOAD_SECONDS) -> Load:
    """Sends the requests over and over. Any that fails ends the benchmark."""
    length = None if body is None else len(body) + STAMP_GROWTH * body.count(b"{n}")
    with tempfile.TemporaryDirectory() as directory:
        files = [Path(directory, "heads")]
        files[0].write_bytes("".join(request.head(length) for request in requests).encode())
        if body is not None:
            files.append(Path(directory, "body"))
            files[1].write_bytes(body)
        options = ["-t1", f"-c{CONNECTIONS}", f"-d{seconds}s", "--timeout", "30s"]
        printed = run(["wrk", *options, "-s", Path(__file__).with_name("load.lua"), requests[0].url, "--", *files])
    result = json.loads(printed.splitlines()[-1])
    if result["failed"]:
        raise RuntimeError(f"{result['failed']} requests to {requests[0].url} failed")
    return Load(result["requests"] / result["seconds"], result["p99_ms"])
