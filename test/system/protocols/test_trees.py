"""What the tree protocols share, on live routers that run SMRP."""

import hashlib
import json
import struct
import time

import jsonschema
import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether

from bench.pylib.failure import Failure
from live import (ANY_SOURCE_GROUP, assert_flowing, assert_silent, both_drivers, both_families,
                  collect, needs_root)
from programs import eventually, run

pytestmark = needs_root
SIGNAL_PORT = 61784
SOURCE, GROUP = "10.0.1.2", "232.1.1.1"
CORE = {"role": "core", "link": {"bandwidth_mbps": 12, "delay_ms": 4}}
RULES = [{"groups": groups, "protocol": "smrp", "bandwidth_mbps": 5}
         for groups in ("224.0.0.0/4", "ff00::/8")]


class Pair:
    """sender -- root -- leaf -- viewer"""

    def __init__(self, world, driver="xdp", leaf_settings=(), **settings):
        self.root, self.leaf = world.router(driver), world.router(driver)
        self.sender, self.viewer = self.root.host(1), self.leaf.host(2)
        self.link = world.lan(9)
        self.link.router(self.root, 1, **CORE)
        self.link.router(self.leaf, 2, **CORE)
        self.settings = {"trees": RULES} | settings
        self.root.start(waits=False, **self.settings)
        self.leaf.start(**self.settings | dict(leaf_settings))
        self.root.await_ports()

    def await_peers(self):
        eventually(lambda: any(peer["available_mbps"] for peer in self.leaf.call("peer.list")))
        return self

    def await_state(self, state, group=GROUP):
        return eventually(lambda: [tree for tree in self.leaf.trees(group=group)
                                   if tree["state"] == state])[0]

    def reserved(self):
        return self.root.daemon.ports()["lan9"]["reserved_mbps"]


def probe_in(frame):
    records = bytes(frame[UDP].payload)[48:-16]
    while records and records[0] != 0x10:
        records = records[3 + int.from_bytes(records[1:3], "big"):]
    return records


def with_payload(frame, payload, ttl=255):
    return (Ether(src=frame.src, dst=frame.dst) / IP(src=frame[IP].src, dst=frame[IP].dst, ttl=ttl)
            / UDP(sport=SIGNAL_PORT, dport=SIGNAL_PORT) / payload)


def test_joins_share_one_ledger_and_say_why_they_fail(world):
    pair = Pair(world).await_peers()
    for number in (1, 2, 3):
        pair.leaf.call("tree.join", source=SOURCE, group=f"232.1.1.{number}")
    assert pair.await_state("failed", "232.1.1.3")["reason"] == "bandwidth"
    assert pair.reserved() == 10
    pair.leaf.call("tree.leave", source=SOURCE, group=GROUP)
    joined = pair.await_state("joined", "232.1.1.3")
    assert (joined["parent"]["port"], joined["delay_ms"], "reason" in joined) == ("lan9", 4, False)

    pair.leaf.call("tree.join", source=SOURCE, group="232.1.1.4", bandwidth_mbps=0, max_delay_ms=3)
    pair.leaf.call("tree.join", source="192.0.2.1", group="232.1.1.5", bandwidth_mbps=0)
    assert [pair.await_state("failed", f"232.1.1.{n}")["reason"] for n in (4, 5)] == [
        "delay", "not_found"]
    with pytest.raises(Failure, match="has not joined"):
        pair.leaf.call("tree.leave", source=SOURCE, group=GROUP)
    with pytest.raises(Failure, match="source: is missing"):
        pair.leaf.call("tree.join", group=GROUP)

    pages, cursor = [], None
    while cursor := (page := pair.leaf.call("tree.list", limit=3, cursor=cursor))["cursor"]:
        pages.append(page["trees"])
    assert [[tree["group"][-1] for tree in trees] for trees in (*pages, page["trees"])] == [
        ["2", "3", "4"], ["5"]]
    document = pair.leaf.call("rpc.discover")
    for method in document["methods"]:
        if method["name"] in ("tree.list", "peer.list", "port.list", "flow.list"):
            for router in (pair.root, pair.leaf):
                jsonschema.validate(router.call(method["name"]),
                                    method["result"]["schema"] | {"$defs": document["$defs"]})


def test_the_command_line(world):
    pair = Pair(world).await_peers()

    def ramify(*words):
        return run("ramify", "--socket", pair.leaf.daemon.socket, *words).stdout

    assert "10.0.9.1" in ramify("peer", "list")
    ramify("tree", "join", "source", SOURCE, "group", GROUP, "bandwidth_mbps", "12.5")
    eventually(lambda: "enough bandwidth" in ramify("tree", "list"))
    ramify("tree", "join", "source", SOURCE, "group", GROUP, "bandwidth_mbps", "7.5")
    eventually(lambda: "router_id 10.0.9.1 port lan9" in ramify("tree", "show", "group", GROUP))
    assert pair.reserved() == 7.5
    ramify("tree", "leave", "source", SOURCE, "group", GROUP)
    assert ramify("tree", "list") == "No trees.\n"


def test_a_member_that_waits_gets_the_first_packet(world):
    pair = Pair(world, trees=[RULES[0] | {"source": SOURCE}])
    receiver = pair.viewer.join(GROUP)
    pair.await_state("joined")
    pair.sender.sender(GROUP).send(b"first")
    assert collect(receiver, 1) == [b"first"]


@both_families
@both_drivers
def test_a_new_source_reaches_members_that_name_none(world, driver, family):
    pair = Pair(world, driver).await_peers()
    group = ANY_SOURCE_GROUP[family]
    far = pair.viewer.join(group)
    if driver == "xdp":
        # Its flow for all sources must not hide the new one from the root.
        pair.sender.join(group)
        pair.root.await_members(1, group=group)
    assert pair.await_state("any_source", group)["reason"] == "no_source"
    pair.sender.stream(group)
    assert_flowing(far)
    far.leave()
    eventually(lambda: pair.reserved() == 0)
    assert_flowing(pair.viewer.join(group))


def test_the_root_lets_a_key_frame_through_and_polices_the_rest(world):
    pair = Pair(world)
    receiver, sender = pair.viewer.join(GROUP, SOURCE), pair.sender.sender(GROUP)
    pair.await_state("joined")
    for _ in range(200):
        sender.send(bytes(1316))
    assert len(collect(receiver, 200)) == 200

    began = time.monotonic()
    for _ in range(2000):
        sender.send(bytes(1316))
        time.sleep(0.0002)
    time.sleep(0.2)
    passed = len(receiver.take())
    assert 0 < passed * 1344 * 8 <= 5e6 * (time.monotonic() - began + 0.5)
    assert passed + pair.root.daemon.drops()["policed"] == 2000


@both_drivers
def test_forged_replayed_and_cut_messages_change_nothing(world, key_file, driver):
    pair = Pair(world, driver, key_file=str(key_file)).await_peers()
    wire = pair.link.host().tap()
    pair.leaf.call("tree.join", source=SOURCE, group=GROUP)
    pair.await_state("joined")
    pair.leaf.call("tree.leave", source=SOURCE, group=GROUP)
    eventually(lambda: pair.reserved() == 0)
    recorded = [frame for frame in wire.seen(UDP) if frame[IP].src == "10.0.9.2"]
    probe = next(frame for frame in recorded if probe_in(frame))
    message = bytes(probe[UDP].payload)
    key = hashlib.blake2b(key_file.read_bytes(), digest_size=32).digest()
    assert message[-16:] == hashlib.blake2b(bytes((10, 0, 9, 2)) + message[:-16], digest_size=16,
                                            key=key).digest()

    later = message[:8] + struct.pack("!Q", 2 ** 62) + message[16:]
    unsigned = struct.pack("!BBH", 1, 1, len(later) - 16) + later[4:-16]
    wire.send(*recorded, with_payload(probe, later), with_payload(probe, unsigned),
              with_payload(probe, message, ttl=254), with_payload(probe, b"\2" + message[1:]),
              *(with_payload(probe, message[:length]) for length in range(len(message))))
    pair.sender.tap().send(probe)
    expected = {"replayed": len(recorded), "bad_authenticator": 2, "not_from_link": 1,
                "wrong_version": 1, "bad_message": len(message), "edge_port": 1}
    eventually(lambda: expected.items() <= pair.root.daemon.drops().items())
    assert pair.root.trees() == [] and len(pair.root.call("peer.list")) == 1

    # Nor after a restart, when the router remembers no counter.
    pair.leaf.stop()
    pair.root.stop()
    pair.root.start(**pair.settings)
    wire.send(*recorded)
    eventually(lambda: pair.root.daemon.drops().get("replayed"))
    assert pair.root.trees() == pair.root.call("peer.list") == []


def test_routers_with_different_keys_do_not_meet(world, key_file):
    pair = Pair(world, leaf_settings={"key_file": str(key_file)})
    pair.leaf.call("tree.join", source=SOURCE, group=GROUP)
    for router in (pair.root, pair.leaf):
        eventually(lambda: router.daemon.drops().get("bad_authenticator"))
    assert pair.await_state("failed")["reason"] == "no_peers"
    assert "no key_file" in pair.root.daemon.log.read_text()
    assert "no key_file" not in pair.leaf.daemon.log.read_text()


def test_state_has_a_cap(world):
    pair = Pair(world, trees=[RULES[0] | {"bandwidth_mbps": 1}], signalling={"max_trees": 2},
                leaf_settings={"signalling": {"max_trees": 3}}).await_peers()
    for number in (1, 2, 3):
        pair.leaf.call("tree.join", source=SOURCE, group=f"232.1.1.{number}")
    with pytest.raises(Failure, match="raise signalling.max_trees"):
        pair.leaf.call("tree.join", source=SOURCE, group="232.1.1.4")
    assert pair.await_state("failed", "232.1.1.3")["reason"] == "state_limit"
    assert len(pair.root.trees()) == 2


def test_a_tree_comes_back_after_its_root_is_killed(world):
    pair = Pair(world)
    receiver = pair.viewer.join(GROUP, SOURCE)
    pair.sender.stream(GROUP)
    assert_flowing(receiver)
    pair.root.daemon.process.kill()
    pair.root.daemon.process.wait()
    assert_silent(receiver)
    pair.root.start(**pair.settings)
    assert_flowing(receiver)
    assert pair.reserved() == 5


def test_three_routers_on_a_link_give_each_viewer_one_copy(world):
    pair = Pair(world).await_peers()
    receivers = [pair.viewer.join(GROUP, SOURCE)]
    pair.sender.stream(GROUP)
    assert_flowing(receivers[0])
    third = pair.link.router(world.router(), 3, **CORE)
    receivers.append(third.host(3).join(GROUP, SOURCE))
    third.start(**pair.settings)
    assert_flowing(receivers[1])
    assert_flowing(receivers[0])


@pytest.mark.parametrize("content, status, complaint", (
    (bytes(32), 0, "valid"), (bytes(31), 1, "is too short"), (None, 0, "cannot be read")))
def test_a_key_file_is_checked_beside_its_configuration(tmp_path, content, status, complaint):
    if content is not None:
        (tmp_path / "secret").write_bytes(content)
    (tmp_path / "c.json").write_text(json.dumps(
        {"version": 1, "ports": [{"name": "a", "interface": "absent0"}], "key_file": "secret"}))
    assert complaint in run("ramifyd", "--check", "--config", tmp_path / "c.json",
                            status=status).stderr
