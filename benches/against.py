"""This build against another, such as the last release."""

import os
from contextlib import ExitStack
from pathlib import Path

import clients
from clients import GIB, KIB, Request, load, unique_body
from report import in_turn
from scenarios import SMALL, Setup, gibibyte, small_files
from servers import Keystow

PHOTO = 256 * KIB
SECONDS = 2


def against(setup: Setup, other: Path) -> None:
    """Both servers stay up and take short turns, so that a slow spell of the machine hits them alike."""

    class Other(Keystow):
        name = "the other"
        binary = other.resolve()

    table = setup.table("Against another build")
    with ExitStack() as stack:
        servers = [stack.enter_context(kind(setup.on_s3)) for kind in (Keystow, Other)]
        small = {server: small_files(server) for server in servers}
        photos = {server: [server.store(os.urandom(PHOTO)) for _ in range(16)] for server in servers}
        for work, requests in [("4 KiB down", small), ("256 KiB down", photos)]:
            for server in in_turn(servers, setup.rounds):
                table.add(f"{work}, a second", server.name, load(requests[server], seconds=SECONDS).rate)
        for server in in_turn(servers, setup.rounds):
            signed = [Request("POST", f"{server.url}/api/v1/account-data")]
            envelope = server.client("sign", "account-data").encode()
            table.add("Signed requests a second", server.name, load(signed, envelope, SECONDS).rate)
        for work, size in [("4 KiB up", SMALL), ("256 KiB up", PHOTO)]:
            for server in in_turn(servers, setup.rounds):
                table.add(f"{work}, a second", server.name, load(server.many_uploads(size), unique_body(size), SECONDS).rate)
        for server in in_turn(servers, setup.rounds):
            clients.renew(setup.large_file)
            upload = server.upload(GIB)
            with gibibyte(table, "1 GiB up", server.name):
                reply = clients.upload(upload, setup.large_file)
            os.sync()
            for work in ["1 GiB down, the first time", "1 GiB down again"]:
                with gibibyte(table, work, server.name):
                    clients.download(server.download(upload, reply))
            server.api("DELETE", f"files/{reply['x-file-id']}").send()
    table.print((Keystow.name, Other.name))
