"""What a router with default settings and no traffic costs."""

import time
from collections.abc import Iterator

from bench.pylib.client import Json
from bench.pylib.daemon import run_daemon
from bench.pylib.process import cpu_seconds, memory_mb
from bench.speed import ramify
from bench.speed.testbed import Case, Testbed

NEEDS_ROOT = False


def rest(bench: Testbed, eal: list[str]) -> Json:
    config = ramify.config_of(bench, Case("ip", 64, 8))
    config["dataplane"] = {"eal": eal}
    config["ports"][0]["dpdk"] = "net_null_in,no-rx=1"
    with run_daemon(config, bench.folder) as daemon:
        time.sleep(0.5)
        before, start = cpu_seconds(daemon.process.pid), time.monotonic()
        time.sleep(max(2, bench.seconds * bench.rounds))
        share = (cpu_seconds(daemon.process.pid) - before) / (time.monotonic() - start)
        return {"hugepages": daemon.client.call("status")["hugepages"],
                "cpu_percent": round(100 * share, 2),
                "memory_mb": round(memory_mb(daemon.process.pid), 1)}


def measure(bench: Testbed, with_peers: bool) -> Iterator[Json]:
    yield rest(bench, ["--no-huge"])
    if bench.has_hugepages:
        yield rest(bench, [])


def heading(with_peers: bool) -> str:
    return f'Idle, with "idle": "sleep"\n{"MEMORY":<10}{"% OF A CORE":>12}{"MB":>8}'


def show(row: Json) -> str:
    kind = "hugepages" if row["hugepages"] else "ordinary"
    return f"{kind:<10}{row['cpu_percent']:>12}{row['memory_mb']:>8}"
