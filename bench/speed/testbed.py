"""What every contestant is given: the same CPUs, memory, ports and traffic."""

import os
import random
import signal
import statistics
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from bench.pylib import packets
from bench.pylib.client import Json
from bench.pylib.failure import Failure
from bench.pylib.process import Process

FLOWS = 256
SOURCE = "10.0.0.5"
SOURCE6 = "2001:db8::5"
MOST_SINKS = 8
INPUT_MAC = "02:00:00:00:00:01"
HUGEPAGES_NEEDED_MB = 2048
LONGEST_SILENCE_S = 5
WARM_UP_S = 0.1

# What the traffic arrives as, and what each copy is.
KINDS = {
    "ip": "IP multicast",
    "push": "label push",
    "unicast": "unicast UDP",
    "hbh": "HBH data",
    "swap": "label swap",
    "pop": "label pop",
    "lookup": "pop and look up",
}
# As a kind or a size: each flow has one of its own.
MIXED_KINDS = "mixed"
MIXED_SIZES = 0
SIZES_IN_A_MIX = (90, 200, 400, 1370)


@dataclass(frozen=True)
class Case:
    kind: str
    size: int
    copies: int
    family: int = 4
    flows: int = FLOWS
    workers: int = 1
    has_rss: bool = True

    @property
    def is_labelled(self) -> bool:
        return self.kind in ("swap", "pop", "lookup")

    @property
    def sinks(self) -> int:
        return min(self.copies, MOST_SINKS)

    def of_flow(self, flow: int) -> "Case":
        if self.kind != MIXED_KINDS and self.size != MIXED_SIZES:
            return self
        draw = random.Random(flow)
        size, kind = draw.choice(SIZES_IN_A_MIX), draw.choice(list(KINDS))
        if self.kind == MIXED_KINDS:
            return replace(self, kind=kind, family=draw.choice((4, 6)), size=self.size or size)
        return replace(self, size=size)


@dataclass
class Entrant:
    process: Process
    count_copies: Callable[[], int]


Starter = Callable[["Testbed", Case], AbstractContextManager[Entrant]]


def source_of(family: int) -> str:
    return SOURCE if family == 4 else SOURCE6


def group_of(flow: int, family: int = 4) -> str:
    if family == 6:
        return f"ff3e::{0x8000 + (flow >> 16):x}:{flow & 0xffff:x}"
    return f"232.{1 + (flow >> 16)}.{flow >> 8 & 255}.{flow & 255}"


def label_of(flow: int, output: int | None = None) -> int:
    return 1000 + flow if output is None else 2000 + (flow + 1000 * output) % 1_000_000


def port_mac(output: int) -> str:
    return f"02:00:00:00:01:{output:02x}"


def neighbor_mac(output: int) -> str:
    return f"02:00:00:00:02:{output:02x}"


def neighbor_of(output: int) -> str:
    return f"10.1.{output}.2"


def frame_of(case: Case, flow: int) -> bytes:
    case = case.of_flow(flow)
    labels = packets.LABEL_SIZE if case.is_labelled else 0
    headers = packets.ETHERNET_SIZE + labels + packets.IP_AND_UDP_SIZE + 20 * (case.family == 6)
    packet = packets.udp_packet(source_of(case.family), group_of(flow, case.family),
                                b"\x47" * (case.size - headers))
    if case.is_labelled:
        return packets.labelled_frame(INPUT_MAC, label_of(flow), packet)
    return packets.multicast_frame(packet)


def field_in(path: str, name: str) -> str:
    lines = Path(path).read_text().splitlines()
    return next((line.split(":", 1)[1].strip() for line in lines if line.startswith(name)), "")


class Testbed:
    def __init__(self, folder: Path, seconds: float, rounds: int) -> None:
        cpus = sorted(os.sched_getaffinity(0))
        free_kb = (int(field_in("/proc/meminfo", "HugePages_Free") or 0)
                   * int((field_in("/proc/meminfo", "Hugepagesize") or "0").split()[0]))
        self.folder = folder
        self.seconds = seconds
        self.rounds = rounds
        self.control_cpu = cpus[0]
        self.worker_cpu = cpus[-1]
        self.has_hugepages = free_kb >= HUGEPAGES_NEEDED_MB * 1024 and os.geteuid() == 0

    def describe(self) -> Json:
        return {"cpu": field_in("/proc/cpuinfo", "model name"), "hugepages": self.has_hugepages,
                "seconds": self.seconds, "rounds": self.rounds}

    def worker_cpus(self, case: Case) -> list[int]:
        return sorted(os.sched_getaffinity(0))[-case.workers:]

    def memory_arguments(self) -> list[str]:
        if self.has_hugepages:
            return ["--in-memory"]
        return ["--no-huge", "--legacy-mem", "-m", "1024"]

    def devices(self, case: Case) -> list[str]:
        """A looped capture in, with a queue for each worker, and null ports out."""
        capture = self.folder / f"{case.kind}-{case.size}-{case.family}-{case.flows}.pcap"
        if not capture.exists():
            packets.write_pcap(capture, (frame_of(case, flow % case.flows)
                                         for flow in range(max(case.flows, FLOWS))))
        queues = case.workers if case.has_rss else 1
        return ["net_pcap0" + f",rx_pcap={capture}" * queues + ",infinite_rx=1",
                *(f"net_null{sink},no-rx=1" for sink in range(case.sinks))]

    def eal_arguments(self, case: Case) -> list[str]:
        """For a plain DPDK program."""
        cpus = enumerate((self.control_cpu, *self.worker_cpus(case)))
        return ["--lcores=" + ",".join(f"{lcore}@{cpu}" for lcore, cpu in cpus),
                *self.memory_arguments(), "--no-shconf", "--no-pci", "--no-telemetry"]

    def time_round(self, entrant: Entrant) -> float:
        def sample() -> tuple[int, float]:
            before = time.monotonic()
            return entrant.count_copies(), (before + time.monotonic()) / 2

        time.sleep(WARM_UP_S)
        first = sample()
        last = first
        # On a busy machine a short round may pass before the entrant gets the CPU at all.
        while last[0] == first[0] and last[1] - first[1] < LONGEST_SILENCE_S:
            time.sleep(self.seconds)
            last = sample()
        return (last[0] - first[0]) / (last[1] - first[1])

    def race(self, case: Case, starters: dict[str, Starter]) -> Json:
        """They take turns on the one CPU, so that a noisy spell of the machine hits them all."""
        rates: dict[str, list[float]] = {name: [] for name in starters}
        with ExitStack() as stack:
            entrants = {}
            for name, start in starters.items():
                entrants[name] = stack.enter_context(start(self, case))
                entrants[name].process.send_signal(signal.SIGSTOP)
                stack.callback(entrants[name].process.send_signal, signal.SIGCONT)
            for _ in range(self.rounds):
                for name, entrant in entrants.items():
                    entrant.process.send_signal(signal.SIGCONT)
                    rates[name].append(self.time_round(entrant))
                    entrant.process.send_signal(signal.SIGSTOP)
        return {name: summarize(name, rounds) for name, rounds in rates.items()}


def summarize(name: str, rates: list[float]) -> Json:
    median = statistics.median(rates)
    if median == 0:
        raise Failure(f"{name} forwarded nothing")
    return {"copies_per_s": round(median), "spread": round((max(rates) - min(rates)) / median, 3)}
