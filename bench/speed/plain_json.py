"""What the socket's reader and writer for plain JSON save, against jansson alone.

Both leave a negative number to jansson, and give up as soon as they meet one. So the ids choose the
code, in one daemon: -1 in a batch's first request has jansson read the whole batch, and -1 in every
request has it write every response too.
"""

import json
import statistics
from collections.abc import Iterator
from pathlib import Path

from bench.pylib.client import Json, request
from bench.pylib.daemon import Daemon, run_daemon
from bench.speed import ramify
from bench.speed.testbed import Case, Testbed

NEEDS_ROOT = False
BATCH = 1000
BATCHES_IN_A_ROUND = 10
NEGATIVE_IDS = {"jansson_us": BATCH, "own_writer_us": 1, "own_both_us": 0}


def batch(case: Case, negative_ids: int) -> bytes:
    return json.dumps([request("flow.add", ramify.flows_of(case, flow)[0])
                       | {"id": -1 if flow < negative_ids else 1} for flow in range(BATCH)],
                      separators=(",", ":")).encode()


def cpu_us_for_a_request(daemon: Daemon, line: bytes) -> float:
    control_thread = Path(f"/proc/{daemon.process.pid}/schedstat")
    before_ns = int(control_thread.read_text().split()[0])
    ramify.check_answers(daemon.client.exchange(line) for _ in range(BATCHES_IN_A_ROUND))
    spent_ns = int(control_thread.read_text().split()[0]) - before_ns
    return spent_ns / 1000 / (BATCH * BATCHES_IN_A_ROUND)


def compare(bench: Testbed, case: Case) -> Json:
    lines = [batch(case, count) for count in NEGATIVE_IDS.values()]
    with run_daemon(ramify.config_of(bench, case), bench.folder) as daemon:
        rounds = [[cpu_us_for_a_request(daemon, line) for line in lines]
                  for _ in range(bench.rounds)]
    medians = (round(statistics.median(times), 2) for times in zip(*rounds))
    return {"outputs": case.copies, **dict(zip(NEGATIVE_IDS, medians))}


def measure(bench: Testbed, with_peers: bool) -> Iterator[Json]:
    return (compare(bench, Case("push", 64, copies)) for copies in (1, 8))


def heading(with_peers: bool) -> str:
    return ("Microseconds of the control core for a flow.add, by who reads and writes its JSON\n"
            f"{'OUTPUTS':>7}{'JANSSON':>9}{'OUR WRITER':>12}{'AND READER':>12}{'RATIO':>7}")


def show(row: Json) -> str:
    return (f"{row['outputs']:>7}{row['jansson_us']:>9.2f}{row['own_writer_us']:>12.2f}"
            f"{row['own_both_us']:>12.2f}{row['jansson_us'] / row['own_both_us']:>7.2f}")
