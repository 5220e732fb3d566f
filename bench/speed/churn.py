"""Forwarding while flows are added, replaced and deleted at a steady rate."""

import itertools
import statistics
import time
from collections.abc import Iterator

from bench.pylib.client import Json, request
from bench.pylib.daemon import Daemon, run_daemon
from bench.pylib.process import memory_mb
from bench.speed import ramify
from bench.speed.testbed import FLOWS, Case, Testbed

NEEDS_ROOT = False
CHANGES_PER_S = 100_000
BATCH = 1000
SPARE_FLOWS = 6000
ROUND_S = 1


def changes(case: Case) -> Iterator[Json]:
    """Other flows come and go, and each third change replaces one that carries the traffic."""
    for number in range(SPARE_FLOWS):
        yield request("flow.add", ramify.flows_of(case, FLOWS + number)[0])
        yield request("flow.add", ramify.flows_of(case, number % FLOWS)[0])
    for number in range(SPARE_FLOWS):
        yield request("flow.delete", {"match": ramify.flows_of(case, FLOWS + number)[0]["match"]})


def time_round(daemon: Daemon, lines: Iterator[bytes], count: int) -> tuple[float, float]:
    """Copies and changes a second."""
    sent, start = ramify.copies_sent(daemon), time.monotonic()
    for index in range(count):
        time.sleep(max(0.0, start + index * BATCH / CHANGES_PER_S - time.monotonic()))
        ramify.check_answers([daemon.client.exchange(next(lines))])
    time.sleep(max(0.0, start + ROUND_S - time.monotonic()))
    sent, seconds = ramify.copies_sent(daemon) - sent, time.monotonic() - start
    return sent / seconds, count * BATCH / seconds


def churn(bench: Testbed, case: Case) -> Json:
    lines = itertools.cycle(list(ramify.batches(changes(case), BATCH)))
    count = CHANGES_PER_S * ROUND_S // BATCH
    with run_daemon(ramify.config_of(bench, case), bench.folder) as daemon:
        time_round(daemon, lines, count)
        warm_mb = memory_mb(daemon.process.pid)
        rounds = [(time_round(daemon, lines, 0)[0], *time_round(daemon, lines, count))
                  for _ in range(bench.rounds)]
        quiet, busy, changed = (round(statistics.median(rates)) for rates in zip(*rounds))
        return {"outputs": case.copies, "changes_per_s": changed, "quiet_copies_per_s": quiet,
                "copies_per_s": busy, "packets_lost": sum(daemon.drops().values()),
                "grown_mb": round(memory_mb(daemon.process.pid) - warm_mb, 1)}


def measure(bench: Testbed, with_peers: bool) -> Iterator[Json]:
    return (churn(bench, Case("push", 64, copies)) for copies in (1, 8))


def heading(with_peers: bool) -> str:
    return (f"Forwarding under {CHANGES_PER_S:,} flow changes a second\n"
            f"{'OUTPUTS':>7}{'CHANGES/S':>11}{'M COPIES/S':>12}{'QUIET':>8}{'RATIO':>7}{'LOST':>6}"
            f"{'MB GROWN':>10}")


def show(row: Json) -> str:
    busy, quiet = row["copies_per_s"], row["quiet_copies_per_s"]
    return (f"{row['outputs']:>7}{row['changes_per_s']:>11,}{busy / 1e6:>12.2f}{quiet / 1e6:>8.2f}"
            f"{busy / quiet:>7.2f}{row['packets_lost']:>6}{row['grown_mb']:>10}")
