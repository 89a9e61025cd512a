"""What is measured. docs/performance.md explains each scenario."""

import json
import os
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import clients
from clients import GIB, KIB, MIB, Request, load, unique_body
from report import Table, in_turn
from servers import BareS3, Keystow, Nginx, NodeTus, Server

SMALL = 4 * KIB
SMALL_FILES = 256
PUT_PART = 64 * MIB
PUT_PARALLEL = 4


@dataclass(frozen=True)
class Setup:
    on_s3: bool
    rounds: int
    large_file: Path

    def table(self, title: str) -> Table:
        return Table(f"{title} on {'S3 and Postgres' if self.on_s3 else 'disk and SQLite'}")


@contextmanager
def gibibyte(table: Table, work: str, contender: str) -> Iterator[None]:
    started = time.perf_counter()
    yield
    table.add(f"{work}, MiB/s", contender, GIB / MIB / (time.perf_counter() - started))


def small_files(server: Server) -> list[Request]:
    return [server.store(os.urandom(SMALL)) for _ in range(SMALL_FILES)]


def transfers(setup: Setup) -> None:
    """Large and small files, up and down, against the peers."""
    table, ceiling = setup.table("Transfers"), BareS3 if setup.on_s3 else Nginx
    kinds: list[type[Server]] = [Keystow, ceiling, NodeTus]
    for kind in in_turn(kinds, setup.rounds):
        with kind(setup.on_s3) as server:
            clients.renew(setup.large_file)
            upload = server.upload(GIB)
            with gibibyte(table, "1 GiB up", kind.name):
                reply = clients.upload(upload, setup.large_file)
            download = server.download(upload, reply)
            clients.check_download(download, setup.large_file)
            os.sync()
            with gibibyte(table, "1 GiB down", kind.name):
                clients.download(download)
            downloads = small_files(server)
            table.add("4 KiB up, a second", kind.name, load(server.many_uploads(SMALL), unique_body(SMALL)).rate)
            os.sync()
            table.add("4 KiB down, a second", kind.name, load(downloads).rate)
    table.print((Keystow.name, ceiling.name), (NodeTus.name, ceiling.name))


@contextmanager
def meanwhile(work: Callable[[], object]) -> Iterator[None]:
    """Repeats `work` in the background until the block ends."""
    ended = threading.Event()

    def repeat() -> None:
        while not ended.is_set():
            work()

    with ThreadPoolExecutor() as pool:
        background = pool.submit(repeat)
        try:
            yield
        finally:
            ended.set()
        background.result()


def signatures(setup: Setup) -> None:
    """Signed requests against k256 alone, and what they leave to a download."""
    table = setup.table("Signatures")
    recover = os.environ["KEYSTOW_BENCH_RECOVER"]
    with Keystow(setup.on_s3) as server:
        upload = server.upload(GIB)
        download = server.download(upload, clients.upload(upload, setup.large_file))
        signed = [Request("POST", f"{server.url}/api/v1/account-data")]
        for _ in range(setup.rounds):
            # A read spends no nonce, and the server recovers the key afresh each time.
            envelope = server.client("sign", "account-data").encode()
            table.add("Keys recovered a second", "k256 alone", float(clients.run([recover])))
            table.add("Keys recovered a second", "account-data", load(signed, envelope).rate)
            with gibibyte(table, "1 GiB down", "idle"):
                clients.download(download)
            flood = meanwhile(partial(load, signed, envelope, seconds=2))
            with flood, gibibyte(table, "1 GiB down", "beside account-data"):
                clients.download(download)
    table.print(("account-data", "k256 alone"), ("beside account-data", "idle"))


def latency(setup: Setup) -> None:
    """Small downloads while two large uploads run."""
    table = setup.table("4 KiB downloads")

    def upload_and_delete() -> None:
        reply, _ = clients.upload_repeated(server.upload(GIB), setup.large_file, GIB)
        server.api("DELETE", f"files/{reply.headers['x-file-id']}").send()

    with Keystow(setup.on_s3) as server:
        downloads = small_files(server)
        for _ in range(setup.rounds):
            results = {"idle": load(downloads)}
            with meanwhile(upload_and_delete), meanwhile(upload_and_delete):
                results["beside two 1 GiB uploads"] = load(downloads)
            for name, result in results.items():
                table.add("p99, ms", name, result.p99_ms)
                table.add("A second", name, result.rate)
    table.print()


def sizes(setup: Setup) -> None:
    """Time and memory for 1 GiB, 10 GiB, and 200 uploads at once."""
    table = setup.table("One upload")
    for gibibytes in in_turn([1, 10], setup.rounds):
        with Keystow(setup.on_s3) as server:
            clients.renew(setup.large_file)
            name, size, started = f"{gibibytes} GiB", gibibytes * GIB, time.perf_counter()
            reply, finishing = clients.upload_repeated(server.upload(size), setup.large_file, size)
            table.add("Seconds", name, time.perf_counter() - started)
            table.add("Seconds after the last byte", name, finishing)
            table.add("Peak RSS, MiB", name, server.peak_mib())
            server.api("DELETE", f"files/{reply.headers['x-file-id']}").send()
    with Keystow(setup.on_s3) as server, ThreadPoolExecutor(200) as pool:
        size = 20 * MIB
        list(pool.map(lambda _: clients.upload_repeated(server.upload(size), setup.large_file, size), range(200)))
        table.add("Peak RSS, MiB", "200 of 20 MiB at once", server.peak_mib())
    table.print(("10 GiB", "1 GiB"))


def by_handle(server: Keystow, source: Path) -> Callable[[], Request]:
    """Signs an `init-upload` of the file ahead of time. What it returns sends it, and names the download."""
    handle = secrets.token_hex(32)

    def form(route: str, body: dict[str, object], field: str, part: Path) -> list[str]:
        envelope = json.loads(server.client("sign", route, json.dumps(body), "--part", part, "--offline"))
        fields = [word for name, value in envelope.items() for word in ("--form-string", f"{name}={value}")]
        return [*Request("POST", f"{server.url}/api/v1/{route}").curl(), *fields, "-F", f"{field}=@{part}"]

    clients.run(["split", "-b", str(PUT_PART), source, server.directory / "part-"])
    parts = sorted(server.directory.glob("part-*"))
    opening = {"fileHandle": handle, "fileSizeInByte": source.stat().st_size, "endIndex": len(parts)}
    init = form("init-upload", opening, "metadata", Path(os.devnull))
    uploads = [
        form("upload", {"fileHandle": handle, "partIndex": index}, "chunkData", part)
        for index, part in enumerate(parts, 1)
    ]
    status = server.client("sign", "upload-status", json.dumps({"fileHandle": handle}))
    os.sync()

    def send() -> Request:
        clients.run(init)
        with ThreadPoolExecutor(PUT_PARALLEL) as pool:
            list(pool.map(clients.run, uploads))
        Request("POST", f"{server.url}/api/v1/upload-status").send(status.encode())
        return Request("GET", f"{server.url}/h/{handle}/file")

    return send


def ways(setup: Setup) -> None:
    """The other ways of uploading a large file, against our own tus."""
    table, file = setup.table("Ways of uploading"), setup.large_file

    def by_tus(server: Keystow, source: Path) -> Callable[[], Request]:
        upload = server.upload(GIB)
        return lambda: server.download(upload, clients.upload(upload, source))

    def by_put(server: Keystow, source: Path) -> Callable[[], Request]:
        return lambda: Request("GET", server.client("put", source))

    for name, prepare in in_turn([("tus", by_tus), ("init-upload", by_handle), ("put", by_put)], setup.rounds):
        with Keystow(setup.on_s3) as server:
            clients.renew(file)
            send = prepare(server, file)
            with gibibyte(table, "1 GiB up", name):
                download = send()
            clients.check_download(download, file)
    table.print(("init-upload", "tus"), ("put", "tus"))
