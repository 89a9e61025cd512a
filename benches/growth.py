"""The same small work on accounts of very different sizes."""

import json
import os
from contextlib import ExitStack
from dataclasses import dataclass, replace

from clients import Request, load, unique_body
from report import in_turn
from scenarios import SMALL, SMALL_FILES, Setup
from servers import Keystow

SIZES = [1_000, 100_000, 1_000_000]
PAGE = 100


@dataclass(frozen=True)
class Grown:
    name: str
    server: Keystow
    downloads: list[Request]
    pages: list[Request]
    search: Request
    filters: bytes


def copy_rows(server: Keystow, count: int) -> None:
    """Makes `count` objects like the one that is there. Uploading them would take most of an hour.

    Each has its own blob, name, address and attribute value. Those that will be downloaded hold 4 KiB.
    """
    text, blob = ("md5(random()::text)", "BYTEA") if server.on_s3 else ("lower(hex(randomblob(16)))", "BLOB")
    numbers = f"WITH RECURSIVE numbers (n) AS (SELECT 2 UNION ALL SELECT n + 1 FROM numbers WHERE n <= {count})"
    is_large = f"n % {count // SMALL_FILES} = 0"
    for statement in [
        f"""{numbers} INSERT INTO blobs (size, blake3, shared, bytes)
            SELECT CASE WHEN {is_large} THEN size ELSE 1 END, CAST({text} AS {blob}), shared,
                   CASE WHEN {is_large} THEN bytes ELSE substr(bytes, 1, 1) END FROM numbers CROSS JOIN blobs""",
        f"""INSERT INTO objects (short_id, account_id, blob_id, version, size, name, content_type, folder_id,
                                 is_public, address, created_at, updated_at)
            SELECT {text}, account_id, b.id, version, b.size, {text}, content_type, folder_id, is_public,
                   '1:' || {text} || {text}, created_at, updated_at FROM objects CROSS JOIN blobs b WHERE b.id > 1""",
        """INSERT INTO container_objects (object_id, container_id, header)
           SELECT o.id, container_id, header FROM container_objects CROSS JOIN objects o WHERE o.id > 1""",
        f"""INSERT INTO container_attributes (container_id, key, rank, object_id)
            SELECT 1, 'serial', CAST(name AS {blob}), id FROM objects WHERE id > 1""",
        *(["VACUUM ANALYZE", "CHECKPOINT"] if server.on_s3 else ["PRAGMA wal_checkpoint(TRUNCATE)"]),
    ]:
        server.sql(statement)


def grow(server: Keystow, count: int) -> Grown:
    creation = json.dumps({"name": "growth", "basic_acl": "private"}).encode()
    container = json.loads(server.api("POST", "containers").send(creation).body)["container_id"]
    upload = server.api("POST", f"containers/{container}/objects")

    def store(serial: str) -> None:
        replace(upload, headers={**upload.headers, "X-Attribute-Serial": serial}).send(os.urandom(SMALL))

    store("first")
    copy_rows(server, count)
    store("8-wanted")
    ids = server.sql(f"SELECT id FROM objects WHERE size = {SMALL}")
    search = server.api("POST", f"containers/{container}/search")
    filters = json.dumps({"filters": [{"key": "Serial", "match": "MatchStringEqual", "value": "8-wanted"}]}).encode()
    if len(json.loads(search.send(filters).body)["objects"]) != 1:
        raise RuntimeError("the search did not find its object")

    # Full pages, from further and further into the listing.
    pages = [server.api("GET", f"files?limit={PAGE}")]
    for _ in range(8):
        pages.append(server.api("GET", f"files?limit={PAGE}&cursor={json.loads(pages[-1].send().body)['cursor']}"))
    downloads = [server.api("GET", f"files/{number}/content") for number in ids]
    return Grown(f"{count:,} objects", server, downloads, pages, search, filters)


def growth(setup: Setup) -> None:
    table = setup.table("Requests a second")
    with ExitStack() as servers:
        accounts = [grow(servers.enter_context(Keystow(setup.on_s3)), count) for count in SIZES]
        os.sync()
        for grown in in_turn(accounts, setup.rounds):
            table.add("4 KiB down", grown.name, load(grown.downloads, seconds=2).rate)
            table.add(f"A page of {PAGE}", grown.name, load(grown.pages, seconds=2).rate)
            table.add("Attribute search", grown.name, load([grown.search], grown.filters, seconds=2).rate)
        # Last, because they make the smallest account grow.
        for grown in in_turn(accounts, setup.rounds):
            table.add("4 KiB up", grown.name, load(grown.server.many_uploads(SMALL), unique_body(SMALL), 2).rate)
    table.print(*((accounts[0].name, larger.name) for larger in accounts[1:]))
