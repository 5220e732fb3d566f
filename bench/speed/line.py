"""Fan-out behind a transmit ring that drains at a line rate: what the receivers get."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from bench.pylib.client import Json
from bench.pylib.daemon import find_program
from bench.pylib.failure import Failure
from bench.pylib.process import run
from bench.speed import testbed
from bench.speed.testbed import Testbed

NEEDS_ROOT = False
QUEUE_MS = 50
# The FCS, the preamble and the gap between frames.
WIRE_OVERHEAD = 24
# Outputs, and packets in a train.
SHAPES = ((1, 1), (1, 64), (30, 32), (100, 8), (1000, 1), (1000, 8), (4096, 1), (4096, 8),
          (4096, 64))
ROUNDS_IN_A_TRIAL = 2


@dataclass(frozen=True)
class Trial:
    """Each stream sends a train in each period, to unicast receivers spread over the ports."""

    gbps: float
    size: int
    outputs: int
    packets: int = 1
    load: float = 0.9  # of a line of `gbps` that carried every copy
    streams: int = 1
    reserved: int = 0  # the last so many streams
    # As in a configuration; and "line_mbps", if not `gbps`. A line of 0 is stuck.
    ports: Sequence[Json] = field(default_factory=lambda: [{}])

    @property
    def frame_ns(self) -> float:
        return (self.size + WIRE_OVERHEAD) * 8 / self.gbps

    @property
    def burst_ns(self) -> float:
        return self.frame_ns * self.outputs * self.packets * self.streams

    def trains_in(self, seconds: float) -> int:
        return max(2, math.ceil(seconds * 1e9 * self.load / self.burst_ns))


def config_of(trial: Trial, dataplane: Json) -> Json:
    ports = [{"name": f"out{n}", "addresses": [f"10.1.{n}.1/30"]}
             | {key: value for key, value in port.items() if key != "line_mbps"}
             for n, port in enumerate(trial.ports)]
    outputs = [{"unicast": f"10.{100 + n % len(ports)}.{n >> 8}.{n & 255}"}
               for n in range(trial.outputs)]
    return {
        "version": 1, "linux": False, "dataplane": {"idle": "poll"} | dataplane,
        "ports": [{"name": "in", "rx_ring": 4096, "mtu": max(1500, trial.size)}, *ports],
        "neighbors": [{"port": f"out{n}", "address": testbed.neighbor_of(n),
                       "mac": testbed.neighbor_mac(n)} for n in range(len(ports))],
        "routes": [{"prefix": f"10.{100 + n}.0.0/16", "via": testbed.neighbor_of(n)}
                   for n in range(len(ports))],
        "flows": [{"match": {"group": testbed.group_of(n)}, "outputs": outputs,
                   "reserved": n >= trial.streams - trial.reserved} for n in range(trial.streams)],
    }


def run_trial(program: Path, folder: Path, trial: Trial, trains: int, dataplane: Json,
              step_ns: float = 0) -> Json:
    """With a step, in simulated time. "lost" has each stream's count for each of its receivers."""
    (folder / "line.json").write_text(json.dumps(config_of(trial, dataplane)))
    result: Json = json.loads(run(str(program), str(folder / "line.json"), json.dumps({
        "streams": trial.streams, "bytes": trial.size, "packets": trial.packets, "trains": trains,
        "period_ns": trial.burst_ns / trial.load, "receivers": trial.outputs, "step_ns": step_ns,
        "lines": {f"out{n}": port.get("line_mbps", trial.gbps * 1000)
                  for n, port in enumerate(trial.ports)}})))
    if result["wrong"]:
        raise Failure(f"{result['wrong']} copies were wrong or out of order in {trial}")
    return result | {"lost": [[trains * trial.packets - count for count in stream]
                              for stream in result["received"]]}


def run_case(bench: Testbed, trial: Trial, rounds: int) -> Json:
    trains = trial.trains_in(rounds * bench.seconds)
    result = run_trial(find_program("ramify-line"), bench.folder, trial, trains,
                       {"workers": [bench.worker_cpu], "eal": bench.memory_arguments()})
    arrival, line = result["ports"]
    ordinary = [count for stream in result["lost"][:trial.streams - trial.reserved]
                for count in stream]
    copies = trains * trial.packets * trial.streams * trial.outputs
    return {
        "gbps": trial.gbps, "bytes": trial.size, "outputs": trial.outputs, "train": trial.packets,
        "streams": trial.streams, "load": trial.load, "copies": copies,
        "line_use": round(line["busy_ns"] / line["span_ns"], 3),
        "lost_on_arrival": arrival["drops"].get("rx_queue_full", 0) * trial.outputs,
        "lost_in_queue": sum(line["drops"].values()),
        "lost_reserved": sum(map(sum, result["lost"])) - sum(ordinary),
        "worst_to_mean": round(max(ordinary) * len(ordinary) / max(1, sum(ordinary)), 2),
        "longest_wait_ms": line["queue_longest_wait_ms"],
    }


def measure(bench: Testbed, with_peers: bool) -> Iterator[Json]:
    for gbps in (1, 10, 25, 100):
        for size in (64, 1370):
            for outputs, packets in SHAPES:
                trial = Trial(gbps, size, outputs, packets)
                if trial.burst_ns < QUEUE_MS * 1e6:
                    yield run_case(bench, trial, ROUNDS_IN_A_TRIAL)
    for gbps, size, outputs in ((1, 64, 1000), (1, 1370, 100), (10, 1370, 1000), (25, 1370, 1000)):
        for load in (1.1, 2):
            yield run_case(bench, Trial(gbps, size, outputs, load=load, streams=4, reserved=1),
                           4 * ROUNDS_IN_A_TRIAL)


def heading(with_peers: bool) -> str:
    return ("Copies lost behind a ring of 1,024 at a line rate. Those lost on arrival are the ones "
            "that the\nworker was too slow for. In overload, one stream of four is reserved.\n"
            f"{'GBIT/S':>6}{'BYTES':>6}{'OUTPUTS':>8}{'TRAIN':>6}{'LOAD':>6}{'LINE USE':>9}"
            f"{'WAIT MS':>8}{'ON ARRIVAL':>11}{'IN QUEUE':>10}{'RESERVED':>9}{'WORST/MEAN':>11}")


def show(row: Json) -> str:
    def share(key: str) -> str:
        return f"{row[key] / row['copies']:.2%}" if row[key] else "0"

    return (f"{row['gbps']:>6}{row['bytes']:>6}{row['outputs']:>8}{row['train']:>6}"
            f"{row['load']:>6.0%}{row['line_use']:>9.1%}{row['longest_wait_ms']:>8.1f}"
            f"{share('lost_on_arrival'):>11}{share('lost_in_queue'):>10}"
            + (f"{share('lost_reserved'):>9}{row['worst_to_mean']:>11}" if row["load"] > 1 else ""))
