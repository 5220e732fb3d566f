"""The dataplane's own channel table against rte_hash. lookup.c has the method."""

import statistics
from collections.abc import Iterator

from bench.pylib.client import Json
from bench.pylib.daemon import find_program
from bench.pylib.process import run
from bench.speed.million import MILLION
from bench.speed.testbed import FLOWS, Testbed

NEEDS_ROOT = False


def compare(bench: Testbed, family: int, flows: int) -> Json:
    lines = run(str(find_program("ramify-lookup")), f"--lcores=0@{bench.worker_cpu}", "--no-huge",
                "--no-shconf", "--no-pci", "--no-telemetry", "--", str(family), str(flows),
                str(bench.rounds)).splitlines()
    rounds = (map(float, line.split()) for line in lines[-bench.rounds:])
    own_ns, rte_hash_ns = (round(statistics.median(times), 2) for times in zip(*rounds))
    return {"family": family, "flows": flows, "own_ns": own_ns, "rte_hash_ns": rte_hash_ns}


def measure(bench: Testbed, with_peers: bool) -> Iterator[Json]:
    return (compare(bench, family, flows) for family in (4, 6) for flows in (FLOWS, MILLION))


def heading(with_peers: bool) -> str:
    return ("Nanoseconds to find a channel's flow, hit at random\n"
            f"{'IP':<2}{'FLOWS':>11}{'OURS':>8}{'RTE_HASH':>10}{'RATIO':>7}")


def show(row: Json) -> str:
    return (f"{row['family']:<2}{row['flows']:>11,}{row['own_ns']:>8.1f}{row['rte_hash_ns']:>10.1f}"
            f"{row['rte_hash_ns'] / row['own_ns']:>7.2f}")
