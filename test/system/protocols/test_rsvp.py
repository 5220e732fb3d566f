r"""RSVP-TE between live routers.

    sender -- r1 -- r2 -- r4
              |     | \
              r3 ---+  r5 -- r6       r4, r5 and r6 have viewers
"""

import json
import threading
import time

import jsonschema
import pytest
from scapy.contrib.mpls import MPLS
from scapy.layers.inet import UDP

from bench.pylib.failure import Failure
from five_routers import Network, router_id
from live import assert_flowing, assert_unbroken, both_drivers, collect, needs_root
from programs import eventually, run
from rsvp_peer import assert_tshark_accepts

pytestmark = needs_root
SOURCE, GROUP = "10.0.1.2", "232.1.1.1"
MAIN, DETOUR, DETOUR_END, TO_4, TO_5, TO_6 = range(12, 18)
LINKS = {MAIN: (1, 2, 1), DETOUR: (1, 3, 1), DETOUR_END: (3, 2, 1), TO_4: (2, 4, 1),
         TO_5: (2, 5, 1), TO_6: (5, 6, 1)}
CHANNEL = {"source": SOURCE, "group": GROUP}


def await_lsp(router, state, name="tv"):
    return eventually(lambda: router.call("lsp.list", name=name, state=state)["lsps"])[0]


def pair(world, driver="xdp", **port):
    net = Network(world, driver, None, {MAIN: (1, 2, 1)}, (1, 2))
    for router in net.routers.values():
        router.ports[-1].update(port)
    return net


@both_drivers
def test_three_leaves_through_graft_prune_resize_and_failure(world, key_file, tmp_path, driver):
    net = Network(world, driver, key_file, LINKS, (1, 4, 5, 6)).start("smrp", trees=[])
    head, tap = net.routers[1], net.routers[2].tap(f"eth{MAIN}")
    viewers = {number: net.hosts[number].join(GROUP, SOURCE) for number in (4, 5, 6)}
    sender = net.hosts[1].sender(GROUP)

    def signal(leaves, mbps, links):
        head.call("lsp.add", name="tv", leaves=list(map(router_id, leaves)), bandwidth_mbps=mbps,
                  channels=[CHANNEL], dscp=46)
        lsp = await_lsp(head, "up")
        eventually(lambda: net.reserved() == dict.fromkeys(links, mbps))
        return lsp

    first = signal((4, 5, 6), 20, (MAIN, TO_4, TO_5, TO_6))
    for number in viewers:
        net.routers[number].await_members(1)
    assert net.copies_on_links(sender, viewers.values()) == dict.fromkeys(net.reserved(), 1)
    assert [net.routers[number].call("lsp.list")["lsps"][0]["role"] for number in (2, 4, 5)] == [
        "branch", "egress", "bud"]

    net.hosts[1].stream(GROUP)
    assert signal((4, 5), 20, (MAIN, TO_4, TO_5))["lsp_id"] == first["lsp_id"]
    assert signal((4, 5, 6), 20, (MAIN, TO_4, TO_5, TO_6))["lsp_id"] == first["lsp_id"]
    # Beside the old one it fits only if the two share.
    assert signal((4, 5, 6), 90, (MAIN, TO_4, TO_5, TO_6))["lsp_id"] != first["lsp_id"]
    eventually(lambda: len(net.routers[2].call("lsp.list")["lsps"]) == 1)
    assert_flowing(viewers[6])
    for number in (4, 5):
        payloads = viewers[number].take()
        assert payloads[0] == b"0"
        assert_unbroken(payloads)
    if driver == "packet":
        assert {frame[MPLS].cos for frame in tap.seen(MPLS)} == {46 >> 3}
        assert_tshark_accepts(tmp_path, tap.raw())

    cut_at = time.monotonic()
    net.cut(MAIN)
    time.sleep(0.1)
    for viewer in viewers.values():
        viewer.take()
        eventually(viewer.take)
        assert time.monotonic() - cut_at < 3
    eventually(lambda: net.reserved() == dict.fromkeys((DETOUR, DETOUR_END, TO_4, TO_5, TO_6), 90))
    assert net.copies_on_links(sender, viewers.values()) == dict.fromkeys(net.reserved(), 1)

    head.call("lsp.delete", name="tv")
    eventually(lambda: not net.reserved() and not any(
        router.call("lsp.list")["lsps"] for router in net.routers.values()))


def test_a_configured_lsp_with_popping_and_the_command_line(world):
    net = pair(world, "packet", rsvp={"php": True})
    net.settings[1] = {"lsps": [{"name": "tv", "egress": router_id(2), "bandwidth_mbps": 60,
                                 "channels": [CHANNEL]}]}
    head = net.start("smrp", trees=[]).routers[1]
    assert await_lsp(head, "up")["out"][0]["label"] == 3
    tap = net.routers[2].tap(f"eth{MAIN}")
    net.hosts[1].stream(GROUP)
    assert_flowing(net.hosts[2].join(GROUP, SOURCE))
    assert tap.seen(UDP) and not tap.seen(MPLS)

    def ramify(*words, **options):
        return run("ramify", "--socket", head.daemon.socket, *words, **options)

    ramify("lsp", "add", "name", "more", "egress", router_id(2), "bandwidth_mbps", "60")
    assert await_lsp(head, "down", "more")["leaves"][0]["reason"] == "bandwidth"
    assert "bandwidth" in ramify("lsp", "list").stdout
    assert router_id(2) in ramify("topology", "list").stdout
    ramify("lsp", "delete", "name", "tv")
    await_lsp(head, "up", "more")
    assert "not the name of an LSP" in ramify("lsp", "reroute", "name", "tv", status=1).stderr
    with pytest.raises(Failure, match="hold_priority: 5 is weaker"):
        head.call("lsp.add", name="x", egress=router_id(2), setup_priority=1, hold_priority=5)
    document = head.call("rpc.discover")
    for method in document["methods"]:
        if method["name"] in ("lsp.list", "topology.list"):
            for router in net.routers.values():
                jsonschema.validate(router.call(method["name"]),
                                    method["result"]["schema"] | {"$defs": document["$defs"]})


def test_a_topology_from_a_file_steers_the_path(world, tmp_path):
    (tmp_path / "net.json").write_text(json.dumps({
        "nodes": [{"id": router_id(number)} for number in (1, 2, 3)],
        "links": [{"source": router_id(a), "target": router_id(b), "delay_ms": delay_ms}
                  for a, b, delay_ms in ((1, 2, 30), (1, 3, 4), (3, 2, 4))]}))
    net = Network(world, "xdp", None, dict(list(LINKS.items())[:3]), (1,))
    net.start("smrp", topology={"from": "file", "path": str(tmp_path / "net.json")})
    head = net.routers[1]
    head.call("lsp.add", name="tv", egress=router_id(2), bandwidth_mbps=1, max_delay_ms=10)
    assert await_lsp(head, "up")["leaves"][0]["delay_ms"] == 8
    assert net.reserved() == {DETOUR: 1, DETOUR_END: 1}
    head.call("lsp.add", name="fast", egress=router_id(2), max_delay_ms=7)
    assert await_lsp(head, "down", "fast")["leaves"][0]["reason"] == "delay"


def test_on_a_congested_port_reserved_traffic_goes_first(world):
    net = pair(world, "packet").start("smrp", trees=[])
    head = net.routers[1]
    head.call("lsp.add", name="tv", egress=router_id(2), bandwidth_mbps=5, channels=[CHANNEL])
    head.call("flow.add", match={"group": "239.9.9.9"}, outputs=[{"port": f"lan{MAIN}"}])
    viewer = net.hosts[2].join(GROUP, SOURCE)
    await_lsp(head, "up")
    net.routers[2].await_members(1)
    head.run("tc", "qdisc", "replace", "dev", f"eth{MAIN}", "root", "tbf", "rate", "20mbit",
             "burst", "16k", "limit", "20m")
    bulk, has_ended = net.hosts[1].sender("239.9.9.9"), threading.Event()

    def flood():
        while not has_ended.wait(0.004):
            for _ in range(40):
                bulk.send(bytes(1400))

    (thread := threading.Thread(target=flood)).start()
    try:
        eventually(lambda: head.daemon.drops().get("tx_queue_full"))
        net.hosts[1].stream(GROUP)
        payloads = collect(viewer, 300)
    finally:
        has_ended.set()
        thread.join()
    assert payloads[0] == b"0" and head.daemon.drops()["tx_queue_full"] > 300
    assert_unbroken(payloads)
