"""RMM at scale: real routers and a real controller, in the lab."""

import os
import random
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing

from bench.pylib.client import Client, Json
from bench.pylib.failure import Failure
from bench.pylib.process import cpu_seconds, memory_mb
from bench.lab import examples, lab
from bench.speed import chain
from bench.speed.testbed import Testbed, field_in, group_of

NEEDS_ROOT = True
CORES = 5
GROUPS = 10_000
MEMBERS = 5
# With few, the routers leave the CPUs to the controller.
EDGE_COUNTS = (MEMBERS + 1, 100)
MB_FOR_A_ROUTER = 120
# Everything fits, and is still reserved and reported.
WIDE = {"bandwidth_mbps": 400_000}


def topology(edge_count: int) -> Json:
    """A full mesh of core routers."""
    cores = [f"core{number}" for number in range(CORES)]
    edges = [f"edge{number}" for number in range(edge_count)]
    return examples.network(
        " ".join(cores + edges), " ".join(f"{edge}-host" for edge in edges),
        *(examples.link(a, b, **WIDE) for a in cores for b in cores if a < b),
        *(examples.link(edge, cores[index % CORES], **WIDE)
          for index, edge in enumerate(edges)),
        *(examples.link(edge, f"{edge}-host") for edge in edges),
    )


def requests_by_edge(running: lab.Lab) -> list[list[Json]]:
    draw = random.Random(1)
    channels: list[list[Json]] = [[] for _ in running.plan.hosts]
    for number in range(GROUPS):
        source, *members = draw.sample(range(len(channels)), 1 + MEMBERS)
        address = running.plan.ends[f"edge{source}-host"][0].addresses()[0]
        for member in members:
            channels[member].append({"source": address, "group": group_of(number)})
    return channels


def change_all(method: str, edges: list[Client], requests: list[list[Json]],
               controller: Client) -> Json:
    """Until the controller has heard of every change."""
    lines = [chain.batches(method, params) for params in requests]
    status = controller.call("status")
    goal = int(status["membership_changes"]) + GROUPS * MEMBERS
    used, start = cpu_seconds(status["pid"]), time.monotonic()
    for edge, batches in zip(edges, lines):
        for line in batches:
            edge.exchange(line)
    chain.wait_for("reporting",
                   lambda: int(controller.call("status")["membership_changes"]) >= goal)
    seconds = time.monotonic() - start
    return {"changes_per_s": round(GROUPS * MEMBERS / seconds),
            "controller_percent": round(100 * (cpu_seconds(status["pid"]) - used) / seconds, 1)}


def wait_until_joined(edges: list[Client], requests: list[list[Json]]) -> None:
    for edge, channels in zip(edges, requests):
        chain.wait_for("joining", lambda: len(channels) == [
            tree["state"] for tree in edge.call("tree.list", limit=GROUPS)["trees"]
        ].count("joined"))


def run_in(running: lab.Lab) -> Json:
    with ExitStack() as stack:
        routers = [stack.enter_context(closing(Client(running.file_of(name, "sock"))))
                   for name in running.plan.daemons]
        controller = stack.enter_context(closing(Client(running.controller_file("sock"))))
        edges, requests = routers[CORES:], requests_by_edge(running)
        chain.wait_for("meeting", lambda: len(edges) == sum(
            len(router["edge_routers"]) for router in controller.call("rendezvous.list")))
        time.sleep(10)
        start = time.monotonic()
        joining = change_all("tree.join", edges, requests, controller)
        wait_until_joined(edges, requests)
        joined_s = time.monotonic() - start
        time.sleep(3)
        lsps = sum(len(router.call("lsp.list", role="head", limit=GROUPS)["lsps"])
                   for router in routers)
        used_mb = memory_mb(controller.call("status")["pid"])
        leaving = change_all("tree.leave", edges, requests, controller)
    return {"groups": GROUPS, "edge_routers": len(edges), "members": GROUPS * MEMBERS,
            "joined_s": round(joined_s, 2), "lsps": lsps, "controller_mb": round(used_mb, 1),
            "joining": joining, "leaving": leaving}


def measure(bench: Testbed, with_peers: bool) -> Iterator[Json]:
    name = f"bench-{os.getpid()}"
    for edge_count in EDGE_COUNTS:
        needed_mb = (edge_count + CORES) * MB_FOR_A_ROUTER
        if int(field_in("/proc/meminfo", "MemAvailable").split()[0]) < needed_mb << 10:
            raise Failure(f"{edge_count + CORES} routers need {needed_mb} MB of free memory")
        running = lab.up(name, topology(edge_count), "xdp", "rmm")
        try:
            yield run_in(running)
        finally:
            lab.down(name)


def heading(with_peers: bool) -> str:
    return (f"RMM with {GROUPS:,} groups of {MEMBERS} members; what the controller takes in\n"
            f"{'EDGE ROUTERS':>12}{'ALL SERVED, S':>15}{'LSPS':>6}{'JOINS/S':>9}{'% CORE':>8}"
            f"{'LEAVES/S':>10}{'% CORE':>8}{'MB':>6}")


def show(row: Json) -> str:
    joins, leaves = row["joining"], row["leaving"]
    return (f"{row['edge_routers']:>12}{row['joined_s']:>15}{row['lsps']:>6}"
            f"{joins['changes_per_s']:>9,}{joins['controller_percent']:>8}"
            f"{leaves['changes_per_s']:>10,}{leaves['controller_percent']:>8}"
            f"{row['controller_mb']:>6}")
