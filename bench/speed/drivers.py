"""The loss-free packet rate through veth, for each Linux driver and for a Linux bridge."""

import statistics
import time
from collections.abc import Iterator
from contextlib import suppress

from bench.pylib.client import Json
from bench.pylib.namespace import Namespace
from bench.pylib.process import find_tool
from bench.speed import veth
from bench.speed.testbed import SOURCE, Case, Testbed, frame_of, group_of

NEEDS_ROOT = True
HIGHEST_RATE = 3_000_000
TRIALS = 7
TRIAL_S = 0.5
SEARCHES = 3


def loss_free_rate(wiring: veth.Wiring, frame: bytes) -> float:
    """A binary search, as in RFC 2544 but with short trials. The sender's own pace is the cap."""
    low, high = 0.0, float(HIGHEST_RATE)
    rate = 300_000 / wiring.send([frame], HIGHEST_RATE, 300_000) * 1.1
    for _ in range(TRIALS):
        time.sleep(0.1)
        count, before = max(1, int(rate * TRIAL_S)), wiring.frames_seen()
        reached = count / wiring.send([frame], max(1, int(rate)), count)
        time.sleep(0.1)
        if wiring.frames_seen() - before >= count:
            low, high = max(low, reached), min(high, 2 * rate)
        else:
            high = rate
        rate = (low + high) / 2
    return low


def make_bridge(middle: Namespace) -> None:
    """With a table entry for the group and no netfilter, so that it does no more than we do."""
    with suppress(FileNotFoundError):
        middle.sysctl("bridge/bridge-nf-call-iptables", 0)
    middle.ip("link add name br0 up type bridge mcast_querier 1 mcast_query_response_interval 10",
              "link set dev eth0 master br0", "link set dev eth1 master br0")
    middle.run(find_tool("bridge", "iproute2"), "mdb", "add", "dev", "br0", "port", "eth1",
               "grp", group_of(0), "permanent")
    time.sleep(1)


def search(bench: Testbed, middle: str, frame: bytes) -> float:
    flow = {"match": {"source": SOURCE, "group": group_of(0)}, "outputs": [{"port": "out"}]}
    with veth.wired(bench) as wiring:
        if middle == "bridge":
            make_bridge(wiring.middle)
            return loss_free_rate(wiring, frame)
        with wiring.router(middle, {"enabled": False}, [flow]):
            return loss_free_rate(wiring, frame)


def measure(bench: Testbed, with_peers: bool) -> Iterator[Json]:
    middles = (*veth.DRIVERS, "bridge") if with_peers else veth.DRIVERS
    for size in (64, 1370):
        frame = frame_of(Case("ip", size, 1), 0)
        rounds = [[search(bench, middle, frame) for middle in middles]
                  for _ in range(SEARCHES if with_peers else 1)]
        medians = [round(statistics.median(rates)) for rates in zip(*rounds)]
        yield {"bytes": size, "packets_per_s": dict(zip(middles, medians))}


def heading(with_peers: bool) -> str:
    return ("Thousands of packets a second through veth with no loss\n"
            f"{'BYTES':>5}{'XDP':>10}{'PACKET':>10}"
            + (f"{'BRIDGE':>10}{'XDP/BRIDGE':>12}{'PACKET/BRIDGE':>15}" if with_peers else ""))


def show(row: Json) -> str:
    rates = row["packets_per_s"]
    text = f"{row['bytes']:>5}" + "".join(f"{rate / 1000:>10.0f}" for rate in rates.values())
    if rates.get("bridge"):
        text += f"{rates['xdp'] / rates['bridge']:>12.2f}{rates['packet'] / rates['bridge']:>15.2f}"
    return text
