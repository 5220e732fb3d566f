"""Ramify on the rig: the daemon itself, with a configuration like any other."""

from collections.abc import Iterator
from contextlib import contextmanager

from bench.drive.client import Json
from bench.drive.daemon import Daemon, run_daemon
from bench.drive.failure import Failure
from bench.speed import rig
from bench.speed.rig import Case, Entrant, Rig


def output_of(kind: str, flow: int, output: int) -> Json:
    neighbor = rig.neighbor_of(output)
    if kind in ("push", "swap"):
        return {"via": neighbor, "labels": [rig.label_of(flow, output)]}
    if kind == "unicast":
        return {"unicast": neighbor, "udp_port": 5000}
    return {"hbh": neighbor} if kind == "hbh" else {"port": f"out{output}"}


def flows_of(case: Case, flow: int) -> list[Json]:
    outputs = [output_of(case.kind, flow, output) for output in range(case.copies)]
    channel = {"source": rig.SOURCE, "group": rig.group_of(flow), "port": "in"}
    label = {"label": rig.label_of(flow), "port": "in"}
    if case.kind == "lookup":
        return [{"match": label, "outputs": [{"lookup": True}]},
                {"match": channel, "outputs": outputs}]
    return [{"match": label if case.is_labelled else channel, "outputs": outputs}]


def config_of(bench: Rig, case: Case) -> Json:
    capture, *sinks = bench.devices(case)
    outputs = range(case.copies)
    return {
        "version": 1,
        "linux": False,
        "dataplane": {"workers": [bench.worker_cpu], "idle": "poll",
                      "eal": bench.memory_arguments()},
        "ports": [{"name": "in", "dpdk": capture, "mac": rig.INPUT_MAC},
                  *({"name": f"out{i}", "dpdk": sinks[i], "mac": rig.port_mac(i),
                     "addresses": [f"10.1.{i}.1/30"]} for i in outputs)],
        "neighbors": [{"port": f"out{i}", "address": rig.neighbor_of(i),
                       "mac": rig.neighbor_mac(i)} for i in outputs],
        "flows": [entry for flow in range(rig.FLOWS) for entry in flows_of(case, flow)],
    }


def copies_sent(daemon: Daemon) -> int:
    return sum(port["tx_packets"] for port in daemon.ports().values())


@contextmanager
def start(bench: Rig, case: Case) -> Iterator[Entrant]:
    with run_daemon(config_of(bench, case), bench.folder) as daemon:
        yield Entrant(daemon.process, lambda: copies_sent(daemon))
        if daemon.drops():
            raise Failure(f"Ramify dropped packets in {case}: {daemon.drops()}")
