"""Many LSPs through three routers: how long they take to come up, and what they cost to keep."""

import time
from collections.abc import Iterator

from bench.pylib.client import Json
from bench.pylib.failure import Failure
from bench.pylib.process import memory_mb
from bench.speed import chain
from bench.speed.testbed import Testbed

NEEDS_ROOT = True
LSPS = 10_000
# Two refresh periods.
STEADY_S = 60


def bring_up(bench: Testbed, is_p2mp: bool) -> Json:
    ends: Json = ({"leaves": [chain.router_id(1), chain.router_id(2)]} if is_p2mp
                  else {"egress": chain.router_id(2)})
    lines = chain.batches("lsp.add", ({"name": f"lsp{number}", "bandwidth_mbps": 1} | ends
                                      for number in range(LSPS)))
    with chain.chain(bench) as daemons:
        head, middle = daemons[0].client, daemons[1].process.pid

        def are_all_up() -> bool:
            time.sleep(0.05)
            return not any(head.call("lsp.list", state=state, limit=1)["lsps"]
                           for state in ("signalling", "partial", "changing", "down"))

        empty_mb, start = memory_mb(middle), time.monotonic()
        for line in lines:
            head.exchange(line)
        chain.wait_for("signalling", are_all_up)
        up_s = time.monotonic() - start
        load = chain.steady_load(daemons, STEADY_S)
        if len(head.call("lsp.list", state="up", limit=LSPS)["lsps"]) != LSPS:
            raise Failure("not every LSP has stayed up")
        return {"p2mp": is_p2mp, "lsps": LSPS, "up_s": round(up_s, 2), **load,
                "added_memory_mb": round(memory_mb(middle) - empty_mb, 1)}


def measure(bench: Testbed, with_peers: bool) -> Iterator[Json]:
    return (bring_up(bench, is_p2mp) for is_p2mp in (False, True))


def heading(with_peers: bool) -> str:
    return chain.heading(f"{LSPS:,} LSPs through three routers", "KIND", "ALL UP, S")


def show(row: Json) -> str:
    return chain.show("P2MP" if row["p2mp"] else "P2P", row["up_s"], row)
