"""What routers and a controller answer while they carry a tree of each protocol, and LSPs."""

import json
import re
from contextlib import closing

from bench.pylib.client import Client
from facts import Facts
from five_routers import Network, router_id
from interface import note_commands, note_methods, run
from live import Machine
from operating import Subscriber, file_of, scrape
from programs import eventually

SOURCE = "10.0.1.2"
GROUPS = {"smrp": "232.1.0.1", "hbh": "232.2.0.1", "rmm": "232.3.0.1", "dmr": "232.4.0.1"}
LSP_GROUP, ANY_SOURCE, UNWANTED = "232.5.0.1", "239.1.1.1", "232.1.0.2"
UNREACHABLE = {"source": "192.0.2.1", "group": "232.2.0.2"}
ROUTER_METRICS, CONTROLLER_METRICS = 9784, 9785


def busy_network(site):
    """sender -- r1 -- r2 -- r3 -- viewer. Returns once every stream arrives."""
    net = Network(site, "packet", site.folder / "routers/key", {12: (1, 2, 1), 23: (2, 3, 1)},
                  (1, 3))
    rules = [{"groups": f"{group}/32", "protocol": protocol, "bandwidth_mbps": 5}
             for protocol, group in (*GROUPS.items(), ("smrp", ANY_SOURCE))]
    # No peer may go down because the machine is busy.
    net.start("rmm", trees=rules, metrics={}, signalling={"dead_interval_s": 60})
    controller, head = net.controllers[0], net.routers[1]
    config = json.loads(file_of(controller).read_text())
    file_of(controller).write_text(json.dumps(config | {"metrics": {"port": CONTROLLER_METRICS}}))
    controller.client.call("config.reload")
    head.call("lsp.add", name="tv", leaves=[router_id(2), router_id(3)], bandwidth_mbps=5,
              max_delay_ms=50, dscp=46, channels=[{"source": SOURCE, "group": LSP_GROUP}])
    head.call("lsp.add", name="wide", egress=router_id(3), bandwidth_mbps=500)
    net.routers[3].call("tree.join", protocol="hbh", **UNREACHABLE)
    net.hosts[1].stream(UNWANTED)
    viewers = [net.hosts[3].join(group, SOURCE) for group in (*GROUPS.values(), LSP_GROUP)]
    viewers += [net.hosts[3].join(ANY_SOURCE), net.hosts[3].join("ff1e::1")]
    for viewer in viewers[:-1]:
        net.hosts[1].stream(viewer.group)
    for viewer in viewers[:-1]:
        eventually(viewer.take, 60)
    eventually(lambda: net.routers[3].trees(**UNREACHABLE)[0]["state"] == "failed")
    eventually(lambda: head.daemon.ports()["lan1"]["drops"])
    eventually(lambda: head.call("lsp.list", name="tv", state="up")["lsps"])
    eventually(lambda: [lsp for lsp in head.call("lsp.list", name="wide")["lsps"]
                        if lsp["leaves"][0].get("reason") == "bandwidth"])
    net.routers[3].await_members(len(viewers), port="lan3")
    return net


def note_answers(facts, name, client):
    for method in client.call("rpc.discover")["methods"]:
        if re.fullmatch(r"status|topology.draw|(?!rate|drop).*\.list", method["name"]):
            facts.note_json(f"{name} {method['name']}", client.call(method["name"]))


def note_metrics(facts, name, page):
    for metric, kind in re.findall(r"^# TYPE (\S+) (\S+)", page, re.MULTILINE):
        facts.note(f"{name} metric {metric}", "kind", kind)
    for metric, labels in re.findall(r"^(\w+)\{(.*)\}", page, re.MULTILINE):
        for label, value in re.findall(r'(\w+)="(.*?)"', labels):
            is_fixed = "port=" not in labels and label != "version"
            facts.note(f"{name} metric {metric}", f"label {label}", *[value] * is_fixed)


def note_notifications(facts, net):
    head = net.routers[1]
    with closing(Client(head.daemon.socket)) as client:
        facts.note_json("capture.start", client.call("capture.start", port="lan1", count=1,
                                                     direction="in"))
        facts.note_json("capture", json.loads(client.stream.readline()))
    net.routers[3].call("tree.leave", **UNREACHABLE)
    visitor = net.hosts[1].join("239.2.2.2")
    head.await_members(1, group=visitor.group)
    visitor.leave()
    head.await_members(0, group=visitor.group)
    for state in ("down", "up"):
        head.ip(f"link set dev eth12 {state}")
        eventually(lambda: head.daemon.ports()["lan12"]["up"] == (state == "up"))
    for router in (head, net.routers[3]):
        # The refusal marks the end of the history.
        file_of(router.daemon).write_text("spoiled")
        run(router.world, "ramify config reload", router.daemon.socket)
        with closing(Subscriber(router.daemon, history=True)) as subscriber:
            event = {"type": None}
            while event["type"] != "config_refused":
                event = subscriber.next()
                facts.note_json("event", [event])


def sockets_of(net):
    return {f"r{number}": router.daemon.socket for number, router in net.routers.items()} | {
        "controller": net.controllers[0].socket}


def answers(site):
    facts, net = Facts(), busy_network(site)
    note_methods(facts, "controller", net.controllers[0].client)
    note_answers(facts, "controller", net.controllers[0].client)
    for router in net.routers.values():
        note_answers(facts, "router", router.daemon.client)
    note_metrics(facts, "router", scrape(ROUTER_METRICS, net.routers[1]))
    note_metrics(facts, "controller", scrape(CONTROLLER_METRICS, net.routers[1]))
    note_commands(facts, site, sockets_of(net))
    note_notifications(facts, net)
    return facts


def lab(site):
    facts = Facts()
    site.stack.callback(run, site, "ramify lab --name $LAB down")
    note_commands(facts, site, {"lab": "absent.sock"})
    return facts


def start_stored(site, path):
    """In a namespace of its own, with stand-ins for the NICs and CPUs that the file names."""
    config, machine = json.loads(path.read_text()), Machine(site)
    if config.get("dataplane", {}).get("workers", [0]) != [0]:
        config["dataplane"]["workers"] = [0]
    for index, port in enumerate(config.get("ports", ())):
        if "interface" in port:
            machine.wire(port["interface"], Machine(site), "eth0")
        elif "parent" not in port and not port.get("dpdk", "").startswith("net_null"):
            port["dpdk"] = f"net_null{index},no-rx=1"
    if "ports" in config:
        config.setdefault("dataplane", {}).setdefault("eal", ["--no-huge"])
    return config, site.start(config, wrapper=["nsenter", f"--net={machine.path}"])
