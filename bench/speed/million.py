"""A million flows: the time to load them, their memory, and the rate under random hits."""

import json
import random
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from bench.pylib import packets
from bench.pylib.client import Json, request
from bench.pylib.daemon import find_program, run_daemon
from bench.pylib.failure import Failure
from bench.pylib.process import memory_mb, run
from bench.speed import ramify
from bench.speed.forwarding import rate_text
from bench.speed.testbed import FLOWS, Case, Testbed, frame_of, summarize

NEEDS_ROOT = False
MILLION = 1_000_000
ROUNDS = 3


def load(bench: Testbed, case: Case) -> tuple[float, float]:
    """Seconds, and the bytes for each flow above those of a daemon with a small table."""
    lines = list(ramify.batches(request("flow.add", ramify.flows_of(case, flow)[0])
                                for flow in range(MILLION)))
    config = ramify.config_of(bench, case)
    config["dataplane"]["max_flows"] = FLOWS
    with run_daemon(config, bench.folder) as daemon:
        small_mb = memory_mb(daemon.process.pid)
    config["dataplane"]["max_flows"] = MILLION
    with run_daemon(config, bench.folder) as daemon:
        start = time.monotonic()
        ramify.check_answers(map(daemon.client.exchange, lines))
        seconds = time.monotonic() - start
        return seconds, (memory_mb(daemon.process.pid) - small_mb) * 1e6 / MILLION


def prepare_replay(bench: Testbed, case: Case) -> tuple[Path, Path]:
    """A pcap device keeps an mbuf for each frame, and its own cache misses would hide ours. Replay
    reads its frames from one block of memory."""
    config, capture = (bench.folder / f"{case.flows}.{suffix}" for suffix in ("json", "pcap"))
    tuning = {"workers": [bench.worker_cpu], "max_flows": MILLION}
    config.write_text(json.dumps(ramify.network_of(case) | {"dataplane": tuning}))
    frames = [frame_of(case, flow) for flow in range(case.flows)] * (MILLION // case.flows)
    random.Random(1).shuffle(frames)
    packets.write_pcap(capture, frames)
    return config, capture


def replay(config: Path, capture: Path) -> float:
    report = json.loads(run(str(find_program("ramify")), "replay", "--json", f"--config={config}",
                            f"--in={capture}", "--seconds=2"))
    if any(report["drops"].values()):
        raise Failure(f"the replay dropped packets: {report['drops']}")
    return float(report["tx_pps"])


def measure(bench: Testbed, with_peers: bool) -> Iterator[Json]:
    for case in (Case("push", 64, 1), Case("swap", 64, 1)):
        seconds, one_output = load(bench, case)
        output_bytes = (load(bench, replace(case, copies=3))[1] - one_output) / 2
        inputs = [prepare_replay(bench, replace(case, flows=flows)) for flows in (MILLION, FLOWS)]
        many, few = zip(*([replay(*files) for files in inputs] for _ in range(ROUNDS)))
        yield {"match": "label" if case.is_labelled else "channel", "loaded_s": round(seconds, 1),
               "flow_bytes": round(one_output - output_bytes), "output_bytes": round(output_bytes),
               "rate": summarize("ramify", list(many)), "few": summarize("ramify", list(few))}


def heading(with_peers: bool) -> str:
    return ("A million flows with one output, hit at random; millions of packets a second\n"
            f"{'MATCH':<8}{'LOADED, S':>10}{'B/FLOW':>8}{'B/OUTPUT':>10}{'RATE':>16}"
            f"{f'{FLOWS} FLOWS':>16}{'RATIO':>7}")


def show(row: Json) -> str:
    return (f"{row['match']:<8}{row['loaded_s']:>10}{row['flow_bytes']:>8}{row['output_bytes']:>10}"
            f"{rate_text(row['rate'])}{rate_text(row['few'])}"
            f"{row['rate']['copies_per_s'] / row['few']['copies_per_s']:>7.2f}")
