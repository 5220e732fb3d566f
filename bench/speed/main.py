"""ramify bench: the command line."""

import argparse
import json
import os
import signal
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

from bench.pylib import namespace
from bench.pylib.client import Json
from bench.pylib.failure import Failure, report
from bench.speed import (churn, drivers, forwarding, growth, idle, joins, line, lookup, lsps,
                         million, plain_json, ratios, rebuild, rendezvous, tables, trees, wire)
from bench.speed.testbed import Testbed

EXAMPLES = """Examples:
  ramify bench
  ramify bench --json --only forwarding --seconds 2
  sudo ramify bench --peers"""


class Part(Protocol):
    NEEDS_ROOT: bool

    def measure(self, bench: Testbed, with_peers: bool) -> Iterator[Json]: ...
    def heading(self, with_peers: bool) -> str: ...
    def show(self, row: Json) -> str: ...


PARTS: dict[str, Part] = {
    "forwarding": forwarding, "ratios": ratios, "wire": wire, "line": line, "tables": tables,
    "churn": churn, "million": million, "growth": growth, "idle": idle, "joins": joins,
    "drivers": drivers, "trees": trees, "lsps": lsps, "rendezvous": rendezvous, "rebuild": rebuild,
    "json": plain_json, "lookup": lookup,
}
# Together they take a minute. The others are for --peers and --only.
QUICK_PARTS = ("forwarding", "tables", "idle", "joins")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "ramify bench", epilog=EXAMPLES, formatter_class=argparse.RawDescriptionHelpFormatter,
        description="Measures ramifyd on this machine, in memory and in network namespaces.")
    parser.add_argument("--json", action="store_true", help="print the results as JSON")
    parser.add_argument("--peers", action="store_true",
                        help="run every part, beside Open vSwitch, testpmd and a Linux bridge; "
                        "needs root")
    parser.add_argument("--only", action="append", choices=PARTS, help="run only this part")
    parser.add_argument("--seconds", type=float, default=0.25, metavar="N",
                        help="length of a round; default 0.25")
    parser.add_argument("--rounds", type=int, metavar="N", help="default 3, or 9 with --peers")
    options = parser.parse_args()
    if options.rounds is None:
        options.rounds = 9 if options.peers else 3
    if not 0 < options.seconds <= 3600 or not 0 < options.rounds <= 1000:
        parser.error("--seconds is above 0 and up to 3600, and --rounds from 1 to 1000")
    return options


def run_parts(bench: Testbed, options: argparse.Namespace) -> Json:
    """The tables grow row by row; under --json they serve as progress on standard error."""
    out = sys.stderr if options.json else sys.stdout
    results: Json = {"machine": bench.describe()}
    print(results["machine"]["cpu"], "with" if bench.has_hugepages else "without", "hugepages",
          file=out)
    for name in options.only or (PARTS if options.peers else QUICK_PARTS):
        if PARTS[name].NEEDS_ROOT and not namespace.are_available():
            print(f"\nSkipped '{name}', which needs root for its network namespaces.", file=out)
            continue
        print("\n" + PARTS[name].heading(options.peers), file=out)
        results[name] = []
        for row in PARTS[name].measure(bench, options.peers):
            results[name].append(row)
            print(PARTS[name].show(row), file=out, flush=True)
    return results


def main() -> int:
    options = parse_arguments()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        if options.peers and os.geteuid() != 0:
            raise Failure("--peers needs root, to give Open vSwitch a network namespace")
        with tempfile.TemporaryDirectory(prefix="ramify-") as folder:
            results = run_parts(Testbed(Path(folder), options.seconds, options.rounds), options)
    except (Failure, OSError, KeyboardInterrupt) as failure:
        return report("ramify bench", failure, options.json)
    if options.json:
        print(json.dumps(results, indent=2))
    return 0
