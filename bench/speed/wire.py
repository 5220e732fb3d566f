"""Over memif to a second process that checks every byte: the loss-free rate, and latency."""

import json
import struct
import time
from collections.abc import Callable, Iterator

from bench.pylib import packets
from bench.pylib.client import Json
from bench.pylib.daemon import find_program, run_daemon
from bench.pylib.failure import Failure
from bench.pylib.process import answering
from bench.speed import ramify, testbed
from bench.speed.testbed import Case, Testbed

NEEDS_ROOT = False
HIGHEST_RATE = 100_000_000
SEARCH_STEPS = 7
# In rounds. With --seconds 1.5 the last trial lasts RFC 2544's minute.
SEARCH_ROUNDS = 2
FINAL_ROUNDS = 40
RING_SLOTS_LOG2 = 14


def frames_of(case: Case) -> list[bytes]:
    """What is sent, and each copy of it. The tester numbers them, so UDP has no checksum."""
    payload = bytes(index % 251 for index in range(case.size - 42))
    udp = struct.pack("!HHHH", packets.UDP_PORT, packets.UDP_PORT, 8 + len(payload), 0) + payload
    sent, aged = (packets.ip_packet(testbed.SOURCE, testbed.group_of(0), 17, ttl, udp)
                  for ttl in (64, 63))
    macs = bytes.fromhex((testbed.neighbor_mac(0) + testbed.port_mac(0)).replace(":", ""))
    return [packets.multicast_frame(sent),
            *(macs + struct.pack("!HI", 0x8847, testbed.label_of(0, output) << 12 | 0x100 | 63)
              + aged for output in range(case.copies))]


def search(trial: Callable[[float, float], Json], seconds: float) -> Json:
    """RFC 2544 sections 24 and 26.1: a search by short trials, and a long one to confirm it."""
    low, high = 0.0, trial(HIGHEST_RATE, 0.02)["rate"] * 1.2
    for _ in range(SEARCH_STEPS):
        result = trial(rate := (low + high) / 2, SEARCH_ROUNDS * seconds)
        low, high = (low, rate) if result["lost"] else (rate, high)
    rate = low or high
    while (result := trial(rate, FINAL_ROUNDS * seconds))["lost"]:
        rate *= 0.7
    return {"packets_per_s": round(result["rate"]),
            "latency_us": dict(zip(("p50", "p99", "p99.9"), trial(
                result["rate"] / 2, FINAL_ROUNDS * seconds / 2)["latency_us"]))}


def run_case(bench: Testbed, case: Case) -> Json:
    def devices(role: str) -> list[str]:
        return [f"net_memif{index},role={role},id={index},rsize={RING_SLOTS_LOG2},"
                f"socket={bench.folder}/memif.sock,socket-abstract=no" for index in (0, 1)]

    config = ramify.config_of(bench, Case("push", case.size, 1, flows=1), devices("server"))
    via = testbed.neighbor_of(0)
    config["flows"][0]["outputs"] = [{"via": via, "labels": [testbed.label_of(0, n)]}
                                     for n in range(case.copies)]
    command = [str(find_program("ramify-tester")), f"--lcores=0@{bench.control_cpu}",
               *bench.memory_arguments(), "--no-shconf", "--no-pci", "--no-telemetry",
               *(f"--vdev={device}" for device in devices("client")), "--",
               *(frame.hex() for frame in frames_of(case))]
    (bench.folder / "memif.sock").unlink(missing_ok=True)
    with (run_daemon(config, bench.folder) as daemon,
          answering(command, bench.folder / "tester.log") as (_, ask)):
        def trial(rate: float, seconds: float) -> Json:
            count = int(rate * seconds)
            if count < 100:
                raise Failure(f"no rate was free of loss: {daemon.drops()}")
            result: Json = json.loads(ask(f"{rate} {count}"))
            if result["wrong"]:
                raise Failure(f"{result['wrong']} copies were wrong or out of order")
            return result | {"rate": count / result["seconds"]}

        ask("1 1")
        time.sleep(1)
        return {"bytes": case.size, "copies": case.copies, **search(trial, bench.seconds)}


def measure(bench: Testbed, with_peers: bool) -> Iterator[Json]:
    return (run_case(bench, Case("push", size, copies)) for copies in (1, 8) for size in (64, 1370))


def heading(with_peers: bool) -> str:
    return ("Over memif with no loss; latency in microseconds, at half that rate\n"
            f"{'COPIES':>6}{'BYTES':>7}{'M COPIES/S':>12}{'GBIT/S':>8}{'P50':>8}{'P99':>9}"
            f"{'P99.9':>9}")


def show(row: Json) -> str:
    rate = row["packets_per_s"] * row["copies"]
    median, high, highest = row["latency_us"].values()
    return (f"{row['copies']:>6}{row['bytes']:>7}{rate / 1e6:>12.2f}"
            f"{rate * row['bytes'] * 8 / 1e9:>8.1f}{median:>8}{high:>9}{highest:>9}")
