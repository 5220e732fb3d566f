"""Ramify on the testbed: the daemon itself, with a configuration like any other."""

import itertools
import json
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bench.pylib.client import Json
from bench.pylib.daemon import Daemon, run_daemon
from bench.pylib.failure import Failure
from bench.speed import testbed
from bench.speed.testbed import Case, Entrant, Testbed


def host_of(output: int, family: int) -> str:
    """Behind the neighbour of a sink; the first for each is that neighbour itself."""
    number, sink = divmod(output, testbed.MOST_SINKS)
    if family == 6:
        return f"2001:db8:{100 + sink}::{number + 1}"
    return f"10.{100 + sink}.{number >> 8}.{number & 255}" if number else testbed.neighbor_of(sink)


def output_of(case: Case, flow: int, output: int) -> Json:
    sink = output % testbed.MOST_SINKS
    if case.kind in ("push", "swap"):
        return {"via": testbed.neighbor_of(sink), "labels": [testbed.label_of(flow, output)]}
    if case.kind == "unicast":
        return {"unicast": host_of(output, case.family), "udp_port": 5000}
    return {"hbh": host_of(output, 4)} if case.kind == "hbh" else {"port": f"out{sink}"}


def flows_of(case: Case, flow: int) -> list[Json]:
    case = case.of_flow(flow)
    outputs = [output_of(case, flow, output) for output in range(case.copies)]
    channel = {"source": testbed.source_of(case.family),
               "group": testbed.group_of(flow, case.family), "port": "in"}
    label = {"label": testbed.label_of(flow), "port": "in"}
    if case.kind == "lookup":
        return [{"match": label, "outputs": [{"lookup": True}]},
                {"match": channel, "outputs": outputs}]
    return [{"match": label if case.is_labelled else channel, "outputs": outputs}]


def network_of(case: Case) -> Json:
    """A configuration with no devices."""
    sinks = range(case.sinks)
    return {
        "version": 1,
        "linux": False,
        "ports": [{"name": "in", "mac": testbed.INPUT_MAC},
                  *({"name": f"out{i}", "mac": testbed.port_mac(i),
                     "addresses": [f"10.1.{i}.1/30", f"2001:db8:{i + 1}::1/64"]} for i in sinks)],
        "neighbors": [{"port": f"out{i}", "address": address, "mac": testbed.neighbor_mac(i)}
                      for i in sinks
                      for address in (testbed.neighbor_of(i), f"2001:db8:{i + 1}::2")],
        "routes": [route for i in sinks for route in (
            {"prefix": f"10.{100 + i}.0.0/16", "via": testbed.neighbor_of(i)},
            {"prefix": f"2001:db8:{100 + i}::/48", "via": f"2001:db8:{i + 1}::2"})],
        "flows": [entry for flow in range(case.flows) for entry in flows_of(case, flow)],
    }


def config_of(bench: Testbed, case: Case, devices: list[str] | None = None) -> Json:
    config = network_of(case)
    config["dataplane"] = {"workers": bench.worker_cpus(case), "idle": "poll",
                           "eal": bench.memory_arguments()}
    for port, device in zip(config["ports"], devices or bench.devices(case)):
        port["dpdk"] = device
    return config


def batches(requests: Iterable[Json], size: int = 1000) -> Iterator[bytes]:
    remaining = iter(requests)
    while batch := list(itertools.islice(remaining, size)):
        yield json.dumps(batch, separators=(",", ":")).encode()


def check_answers(answers: Iterable[bytes]) -> None:
    if any(b'"error"' in answer for answer in answers):
        raise Failure("the daemon refused a request of the benchmark")


def copies_sent(daemon: Daemon) -> int:
    return sum(port["tx_packets"] for port in daemon.ports().values())


@contextmanager
def start(bench: Testbed, case: Case) -> Iterator[Entrant]:
    with (tempfile.TemporaryDirectory(dir=bench.folder) as home,
          run_daemon(config_of(bench, case), Path(home)) as daemon):
        yield Entrant(daemon.process, lambda: copies_sent(daemon))
        if daemon.drops():
            raise Failure(f"Ramify dropped packets in {case}: {daemon.drops()}")
