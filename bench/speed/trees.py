"""Many channels through three routers: how long they take to join, and what they cost to keep."""

import time
from collections.abc import Iterator

from bench.pylib.client import Json
from bench.pylib.failure import Failure
from bench.pylib.process import memory_mb
from bench.speed import chain
from bench.speed.testbed import SOURCE, Testbed, group_of

NEEDS_ROOT = True
CHANNELS = 10_000
PROTOCOLS = ("smrp", "hbh", "dmr")
# Longer than the slowest refresh.
STEADY_S = 60


def join_all(bench: Testbed, protocol: str) -> Json:
    lines = chain.batches("tree.join", ({"source": SOURCE, "group": group_of(number),
                                         "protocol": protocol, "bandwidth_mbps": 1}
                                        for number in range(CHANNELS)))
    with chain.chain(bench) as daemons:
        leaf = daemons[-1]
        empty_mb, start = memory_mb(daemons[1].process.pid), time.monotonic()
        for line in lines:
            leaf.client.exchange(line)
        chain.wait_for("joining", lambda: all(daemon.client.call("status")["flows"] >= CHANNELS
                                              for daemon in (daemons[0], leaf)))
        joined_s = time.monotonic() - start
        load = chain.steady_load(daemons, STEADY_S)
        states = {tree["state"] for tree in leaf.client.call("tree.list", limit=CHANNELS)["trees"]}
        if states != {"joined"}:
            raise Failure(f"not every channel has stayed joined: {states}")
        return {"protocol": protocol, "channels": CHANNELS, "joined_s": round(joined_s, 2), **load,
                "added_memory_mb": round(memory_mb(daemons[1].process.pid) - empty_mb, 1)}


def measure(bench: Testbed, with_peers: bool) -> Iterator[Json]:
    return (join_all(bench, protocol) for protocol in PROTOCOLS)


def heading(with_peers: bool) -> str:
    return chain.heading(f"{CHANNELS:,} channels through three routers", "PROTOCOL",
                         "ALL JOINED, S")


def show(row: Json) -> str:
    return chain.show(row["protocol"], row["joined_s"], row)
