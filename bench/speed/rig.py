"""What every contestant is given: the same CPUs, memory, ports and traffic."""

import os
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from bench.drive import packets
from bench.drive.client import Json

FLOWS = 256
SOURCE = "10.0.0.5"
INPUT_MAC = "02:00:00:00:00:01"
HUGEPAGES_NEEDED_MB = 1024
WARM_UP_S = 0.3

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


@dataclass(frozen=True)
class Case:
    kind: str
    size: int
    copies: int

    @property
    def is_labelled(self) -> bool:
        return self.kind in ("swap", "pop", "lookup")


def group_of(flow: int) -> str:
    return f"232.{1 + (flow >> 16)}.{flow >> 8 & 255}.{flow & 255}"


def label_of(flow: int, output: int | None = None) -> int:
    return flow + (1000 if output is None else 2000 + 1000 * output)


def port_mac(output: int) -> str:
    return f"02:00:00:00:01:{output:02x}"


def neighbor_mac(output: int) -> str:
    return f"02:00:00:00:02:{output:02x}"


def neighbor_of(output: int) -> str:
    return f"10.1.{output}.2"


def frame_of(case: Case, flow: int) -> bytes:
    headers = packets.ETHERNET_SIZE + packets.IP_AND_UDP_SIZE + packets.LABEL_SIZE * case.is_labelled
    packet = packets.udp_packet(SOURCE, group_of(flow), b"\x47" * (case.size - headers))
    if case.is_labelled:
        return packets.labelled_frame(INPUT_MAC, label_of(flow), packet)
    return packets.multicast_frame(packet)


def field_in(path: str, name: str) -> str:
    lines = Path(path).read_text().splitlines()
    return next((line.split(":", 1)[1].strip() for line in lines if line.startswith(name)), "")


class Rig:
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

    def memory_arguments(self) -> list[str]:
        if self.has_hugepages:
            return ["--in-memory"]
        return ["--no-huge", "--legacy-mem", "-m", str(HUGEPAGES_NEEDED_MB)]

    def devices(self, case: Case) -> list[str]:
        """A looped capture in, and a null port for each copy."""
        capture = self.folder / "traffic.pcap"
        packets.write_pcap(capture, (frame_of(case, flow) for flow in range(FLOWS)))
        return [f"net_pcap0,rx_pcap={capture},infinite_rx=1",
                *(f"net_null{output},no-rx=1" for output in range(case.copies))]

    def rate(self, count_copies: Callable[[], int]) -> Json:
        """Copies a second: the median of the rounds, and their spread as a share of it."""
        def sample() -> tuple[int, float]:
            before = time.monotonic()
            return count_copies(), (before + time.monotonic()) / 2

        time.sleep(WARM_UP_S)
        samples = [sample()]
        for _ in range(self.rounds):
            time.sleep(self.seconds)
            samples.append(sample())
        rates = [(b[0] - a[0]) / (b[1] - a[1]) for a, b in zip(samples, samples[1:])]
        median = statistics.median(rates)
        return {"copies_per_s": round(median),
                "spread": round((max(rates) - min(rates)) / max(median, 1), 3)}
