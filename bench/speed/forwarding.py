"""Copies a second on one worker, for every kind of output, size and fan-out."""

from collections.abc import Iterator

from bench.pylib.client import Json
from bench.speed import openvswitch, ramify, testpmd
from bench.speed.testbed import FLOWS, KINDS, Case, Testbed, Starter

NEEDS_ROOT = False
SIZES = (64, 1370)
COPIES = (1, 8)


def measure(bench: Testbed, with_peers: bool) -> Iterator[Json]:
    for case in (Case(kind, size, copies) for copies in COPIES for size in SIZES for kind in KINDS):
        starters: dict[str, Starter] = {"ramify": ramify.start}
        if with_peers:
            starters["openvswitch"] = openvswitch.start
        if with_peers and case.copies == 1:
            starters["testpmd"] = testpmd.start
        yield {"kind": case.kind, "bytes": case.size, "copies": case.copies,
               **bench.race(case, starters)}


def heading(with_peers: bool) -> str:
    peers = f"{'OPEN VSWITCH':>16}{'RATIO':>8}{'TESTPMD':>16}{'RATIO':>8}" if with_peers else ""
    return (f"Millions of copies a second on one worker, {FLOWS} flows (spread of the rounds)\n"
            f"{'OUTPUT':<16}{'COPIES':>7}{'BYTES':>7}{'RAMIFY':>16}{peers}")


def rate_text(rate: Json) -> str:
    return f"{rate['copies_per_s'] / 1e6:.2f} ({rate['spread']:3.0%})".rjust(16)


def show(row: Json) -> str:
    peers = [row[name] for name in ("openvswitch", "testpmd") if name in row]
    ours = row["ramify"]["copies_per_s"]
    return (f"{KINDS[row['kind']]:<16}{row['copies']:>7}{row['bytes']:>7}{rate_text(row['ramify'])}"
            + "".join(f"{rate_text(peer)}{ours / peer['copies_per_s']:>8.2f}" for peer in peers))
