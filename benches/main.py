"""Runs the chosen scenarios. `benches/run` sets up what they need."""

import argparse
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import clients
from against import against
from growth import growth
from scenarios import Setup, latency, signatures, sizes, transfers, ways
from servers import BUCKET, s3


def main() -> None:
    scenarios = {scenario.__name__: scenario for scenario in [transfers, signatures, latency, sizes, ways, growth]}
    parser = argparse.ArgumentParser(prog="benches/run")
    parser.add_argument("names", nargs="*", metavar="SCENARIO", help=", ".join(scenarios))
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", choices=["disk", "s3"])
    parser.add_argument("--against", type=Path, metavar="BINARY", help="compare with this build instead")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - scenarios.keys():
        parser.error(f"no such scenario: {', '.join(unknown)}")

    chosen: list[Callable[[Setup], None]] = [scenarios[name] for name in arguments.names or scenarios]
    if arguments.against:
        chosen = [partial(against, other=arguments.against)]

    s3.create_bucket(Bucket=BUCKET)
    with tempfile.TemporaryDirectory() as directory:
        large_file = clients.random_file(Path(directory, "large"), clients.GIB)
        for scenario in chosen:
            for store in [arguments.only] if arguments.only else ["disk", "s3"]:
                scenario(Setup(store == "s3", arguments.rounds, large_file))


if __name__ == "__main__":
    main()
