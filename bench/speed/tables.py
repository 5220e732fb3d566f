"""Filling the flow table over the socket while traffic runs."""

import json
import time
from collections.abc import Iterator

from bench.pylib.client import Json, request
from bench.pylib.daemon import run_daemon
from bench.pylib.process import memory_mb
from bench.speed import ramify
from bench.speed.testbed import FLOWS, Case, Testbed

NEEDS_ROOT = False
TABLE_SIZE = 100_000
BATCH = 1000


def requests(case: Case) -> Iterator[Json]:
    """Among the new flows are replacements for those that carry the traffic."""
    for flow in range(FLOWS, TABLE_SIZE):
        for number in (flow, flow % FLOWS) if flow % 50 == 0 else (flow,):
            yield request("flow.add", ramify.flows_of(case, number)[0])


def fill(bench: Testbed, case: Case) -> Json:
    lines = list(ramify.batches(requests(case), BATCH))
    with run_daemon(ramify.config_of(bench, case), bench.folder) as daemon:
        empty_mb = memory_mb(daemon.process.pid)
        sent_before, start = ramify.copies_sent(daemon), time.monotonic()
        answers = [daemon.client.exchange(line) for line in lines]
        seconds, sent = time.monotonic() - start, ramify.copies_sent(daemon) - sent_before
        ramify.check_answers(answers)
        return {
            "outputs": case.copies,
            "flows": daemon.client.call("status")["flows"],
            "adds_per_s": round(sum(len(json.loads(answer)) for answer in answers) / seconds),
            "copies_per_s": round(sent / seconds),
            "packets_lost": sum(daemon.drops().values()),
            "added_memory_mb": round(memory_mb(daemon.process.pid) - empty_mb, 1),
        }


def measure(bench: Testbed, with_peers: bool) -> Iterator[Json]:
    return (fill(bench, Case("push", 64, copies)) for copies in (1, 4, 8))


def heading(with_peers: bool) -> str:
    return (f"flow.add in batches of {BATCH}, under traffic\n"
            f"{'OUTPUTS':>7}{'FLOWS':>10}{'ADDS/S':>10}{'M COPIES/S':>12}"
            f"{'LOST':>6}{'MB ADDED':>10}")


def show(row: Json) -> str:
    return (f"{row['outputs']:>7}{row['flows']:>10,}{row['adds_per_s']:>10,}"
            f"{row['copies_per_s'] / 1e6:>12.2f}{row['packets_lost']:>6}"
            f"{row['added_memory_mb']:>10}")
