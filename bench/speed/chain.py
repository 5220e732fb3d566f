"""Routers in a row, each in a namespace of its own. The first has the sources' LAN."""

import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from bench.pylib.client import Json, request
from bench.pylib.daemon import Daemon, run_daemon
from bench.pylib.failure import Failure
from bench.pylib.namespace import Namespace
from bench.speed import ramify
from bench.speed.testbed import Testbed

LENGTH = 3
PATIENCE_S = 60


def router_id(index: int) -> str:
    return f"10.255.0.{index + 1}"


def config_of(index: int, key_file: Path) -> Json:
    """Link n, from router n - 1 to router n, is 10.0.n.0/24; link 0 is the LAN."""
    ports: list[Json] = [{"name": "west", "interface": "west", "addresses": [f"10.0.{index}.1/24"],
                          "role": "core" if index else "edge"}]
    if index + 1 < LENGTH:
        ports.append({"name": "east", "interface": "east", "role": "core",
                      "addresses": [f"10.0.{index + 1}.2/24"], "link": {"bandwidth_mbps": 100_000}})
    routes = [{"prefix": f"{router_id(other)}/32",
               "via": f"10.0.{index}.2" if other < index else f"10.0.{index + 1}.1"}
              for other in range(LENGTH) if other != index]
    routes += [{"prefix": "10.0.0.0/24", "via": f"10.0.{index}.2"}] * (index > 0)
    return {"version": 1, "router_id": router_id(index), "ports": ports, "routes": routes,
            "dataplane": {"eal": ["--no-huge"]}, "key_file": str(key_file)}


def wait_for(what: str, has_happened: Callable[[], bool]) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not has_happened():
        if time.monotonic() > deadline:
            raise Failure(f"{what} did not happen within {PATIENCE_S} s")
        time.sleep(0.005)


@contextmanager
def chain(bench: Testbed) -> Iterator[list[Daemon]]:
    key_file = bench.folder / "key"
    key_file.write_bytes(os.urandom(32))
    with ExitStack() as stack:
        lan, *spaces = [stack.enter_context(closing(Namespace())) for _ in range(LENGTH + 1)]
        for west, east in zip((lan, *spaces), spaces):
            west.wire("east", east, "west")
        lan.ip("link set dev east up")
        daemons = []
        for index, space in enumerate(spaces):
            (folder := bench.folder / f"router{index}").mkdir(exist_ok=True)
            daemons.append(stack.enter_context(run_daemon(
                config_of(index, key_file), folder, wrapper=["nsenter", f"--net={space.path}"])))
        wait_for("meeting", lambda: len(daemons[1].client.call("peer.list")) == 2)
        time.sleep(1)
        yield daemons


def batches(method: str, all_params: Iterable[Json]) -> list[bytes]:
    return list(ramify.batches(request(method, params) for params in all_params))


def control_core_seconds(daemon: Daemon) -> float:
    pid = daemon.process.pid
    return int(Path(f"/proc/{pid}/task/{pid}/schedstat").read_text().split()[0]) / 1e9


def steady_load(daemons: list[Daemon], seconds: float) -> Json:
    """Of the busiest control core, and of the messages that the middle router gets."""
    def messages() -> int:
        return sum(port["control_packets"] for port in daemons[1].ports().values())

    before, start, heard = list(map(control_core_seconds, daemons)), time.monotonic(), messages()
    time.sleep(seconds)
    busiest = max(control_core_seconds(daemon) - used for daemon, used in zip(daemons, before))
    seconds = time.monotonic() - start
    return {"control_core_percent": round(100 * busiest / seconds, 2),
            "messages_per_s": round((messages() - heard) / seconds, 1)}


def heading(title: str, kind: str, time_taken: str) -> str:
    return (f"{title}\n{kind:<10}{time_taken:>14}{'CONTROL CORE, %':>17}{'MESSAGES/S':>12}"
            f"{'MB ADDED':>10}")


def show(kind: str, seconds: float, row: Json) -> str:
    return (f"{kind:<10}{seconds:>14}{row['control_core_percent']:>17}"
            f"{row['messages_per_s']:>12}{row['added_memory_mb']:>10}")
