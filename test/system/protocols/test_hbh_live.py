"""HBH with real routers, and plain Linux ones between them."""

import socket
import struct
import time

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether

from five_routers import Network, router_id
from live import address, assert_flowing, assert_silent, both_drivers, collect, needs_root
from programs import eventually

pytestmark = needs_root
SOURCE, GROUP = "10.0.1.2", "232.1.1.1"
PORT = 61784
DATA = 0
JOIN, CHALLENGE, TREE = 0x20, 0x23, 0x24
SITES = {21: (1, 9, 1), 22: (9, 2, 1)}
# The stream forks at 2, or, once the way there is dear, at 3.
DIAMOND = {21: (1, 2, 1), 22: (2, 4, 1), 23: (2, 5, 1), 24: (1, 3, 2), 25: (3, 4, 1), 26: (3, 5, 1)}


def two_sites(world, key_file, driver="xdp", **settings):
    return Network(world, driver, key_file, SITES, (1, 2), [9]).start("hbh", **settings)


def message(kind, record_type, receiver, rest):
    body = (b"\4" + socket.inet_aton(GROUP) + socket.inet_aton(SOURCE) + socket.inet_aton(receiver)
            + bytes(8) + rest)
    record = struct.pack("!BH", record_type, len(body)) + body
    return struct.pack("!BBH4sQ", 1, kind, 16 + len(record), socket.inet_aton(receiver), 1) + record


@both_drivers
def test_a_route_change_loses_no_packet_and_a_flap_moves_nothing(world, key_file, driver):
    net = Network(world, driver, key_file, DIAMOND, (1, 4, 5)).start("hbh")
    viewers = [net.hosts[lan].join(GROUP, SOURCE) for lan in (4, 5)]

    def children():
        return [child["router_id"] for tree in net.routers[1].trees() for child in tree["children"]]

    def states(number, table):
        return [entry["state"] for tree in net.routers[number].trees() for entry in tree[table]]

    eventually(lambda: children() == [router_id(2)])
    assert [entry["marked"] for entry in net.routers[1].trees()[0]["mft"]] == [True, True]
    # No stream may wait for ARP on the way that it has yet to take.
    for a, b in ((1, 3), (3, 4), (3, 5)):
        net.machines[a].run("ping", "-c1", address(net.graph[a][b]["lan"], 2))
    stream = net.hosts[1].stream(GROUP)
    net.set_cost(21, 9)
    eventually(lambda: states(3, "mct") == ["dormant"] * 2)
    net.set_cost(21, 1)
    eventually(lambda: not net.routers[3].trees())
    assert children() == [router_id(2)]
    for viewer in viewers:
        assert_flowing(viewer)

    net.set_cost(21, 9)
    eventually(lambda: children() == [router_id(3)] and not net.routers[2].trees())
    assert states(3, "mft") == ["active"] * 2
    stream.close()
    time.sleep(0.2)
    for viewer in viewers:
        numbers = [int(payload) for payload in viewer.take()]
        assert set(numbers) == set(range(min(numbers), stream.sent)) and len(numbers) > 400
        print("duplicates:", len(numbers) - len(set(numbers)))


@pytest.mark.parametrize("translation", ("masquerade", "masquerade fully-random"))
def test_a_receiver_behind_nat(world, key_file, translation):
    net = Network(world, "xdp", key_file, SITES, (1, 2), [9])
    net.machines[9].run("nft", "-f", "-", feed=f"""table ip nat {{ chain out {{
        type nat hook postrouting priority 100; oifname eth21 {translation}; }}; }}""")
    net.start("hbh")
    # Outside, nobody knows the way in; and the NAT knows only its own links.
    net.routers[1].ip(f"route delete {router_id(2)}", "route delete 10.0.2.0/24")
    net.routers[2].ip("route add default via 10.0.22.1")
    if translation != "masquerade":
        net.machines[9].ip(f"route delete {router_id(2)}")
    receiver = net.hosts[2].join(GROUP, SOURCE)
    net.hosts[1].stream(GROUP)
    assert_flowing(receiver, 600)
    assert [entry["receiver"] for entry in net.routers[1].trees()[0]["mft"]] == ["10.0.21.2"]
    receiver.leave()
    eventually(lambda: not net.routers[1].trees(), 5)


def test_a_rule_names_the_root_where_the_source_cannot_be_reached(world, key_file):
    net = two_sites(world, key_file,
                    trees=[{"groups": "232.0.0.0/8", "protocol": "hbh", "root": router_id(1)}])
    net.machines[9].ip("route delete 10.0.1.0/24")
    receiver = net.hosts[2].join(GROUP, SOURCE)
    net.hosts[1].stream(GROUP)
    assert_flowing(receiver)


def test_a_full_size_packet_survives_the_header(world, key_file):
    net = two_sites(world, key_file)
    receiver, sender = net.hosts[2].join(GROUP, SOURCE), net.hosts[1].sender(GROUP)
    eventually(lambda: any(tree["children"] for tree in net.routers[1].trees()))
    sender.send(bytes(1472))
    flow = eventually(lambda: [flow for flow in net.routers[1].call("flow.list")["flows"]
                               if flow["drops"]])[0]
    assert (flow["drops"], flow["mtu_needed"]) == ({"mtu_exceeded": 1}, 1532)
    ip_mtu_discover, never = 10, 0
    sender.socket.setsockopt(socket.IPPROTO_IP, ip_mtu_discover, never)
    sender.send(b"x" * 1472)
    assert collect(receiver, 1) == [b"x" * 1472]


def test_the_allow_list(world, key_file):
    net = two_sites(world, key_file, hbh={"allow": ["192.0.2.0/24"]})
    receiver = net.hosts[2].join(GROUP, SOURCE)
    net.hosts[1].stream(GROUP)
    eventually(lambda: [tree.get("reason") for tree in net.routers[2].trees()] == ["not_allowed"])
    assert net.routers[1].trees() == [] and net.routers[1].daemon.drops()["receiver_not_allowed"]
    assert_silent(receiver)


@both_drivers
def test_forged_messages_aim_no_stream_at_a_stranger(world, driver):
    """With no key. The forger and the stranger are hosts of the plain router 9."""
    links = {21: (1, 3, 1), 22: (3, 2, 1), 23: (3, 9, 1)}
    net = Network(world, driver, None, links, (1, 2, 9), [9])
    forger = net.machines[9].host(8)
    net.start("hbh")
    stranger, victim = net.hosts[9].tap(), net.hosts[9].addresses[4]
    receiver = net.hosts[2].join(GROUP, SOURCE)
    net.hosts[1].stream(GROUP)
    assert_flowing(receiver)

    def forge(source, destination, payload):
        forger.tap().send(Ether(src=forger.mac(), dst=net.machines[9].mac("eth8"))
                          / IP(src=source, dst=destination) / UDP(sport=PORT, dport=PORT) / payload)

    forge(victim, SOURCE, message(2, JOIN, victim, b"\1" + b"a guess!"))
    # It passes router 3 on its way, and so leaves an entry there.
    forge(router_id(1), SOURCE, message(3, TREE, victim, bytes(8) + socket.inet_aton(router_id(1))
                                        + socket.inet_aton(victim) + b"\0"))
    assert_flowing(receiver, 400)
    messages = [bytes(frame[UDP].payload) for frame in stranger.seen(UDP)
                if frame[IP].dst == victim]
    assert {CHALLENGE, TREE} <= {message[16] for message in messages}
    assert len(messages) < 5 and all(message[1] != DATA for message in messages)


def test_a_replayed_leave_changes_nothing(world, key_file):
    net = two_sites(world, key_file)
    wire = net.machines[9].tap("eth22")
    net.routers[2].call("tree.join", source=SOURCE, group=GROUP)
    eventually(net.routers[1].trees)
    net.routers[2].call("tree.leave", source=SOURCE, group=GROUP)
    eventually(lambda: not net.routers[1].trees())
    net.routers[2].call("tree.join", source=SOURCE, group=GROUP)
    eventually(net.routers[1].trees)
    recorded = [frame for frame in wire.seen(UDP) if frame[IP].dst == SOURCE]
    for frame in recorded:
        frame.dst = net.routers[1].mac("eth21")
    net.machines[9].tap("eth21").send(*recorded)
    eventually(lambda: net.routers[1].daemon.drops().get("replayed") == len(recorded))
    assert net.routers[1].trees()


def test_a_host_cannot_put_wrapped_packets_into_a_tree(world, key_file):
    net = two_sites(world, key_file)
    viewer = net.hosts[2].join(GROUP, SOURCE)
    eventually(lambda: "joined" in (tree["state"] for tree in net.routers[2].trees()))
    inner = bytes(IP(src=SOURCE, dst=GROUP) / UDP(sport=5004, dport=5004) / b"forged")
    forger = world.keep(net.hosts[2].socket(socket.AF_INET, socket.SOCK_DGRAM))
    forger.sendto(struct.pack("!BBH", 1, DATA, 4 + len(inner)) + inner, (address(2, 1), PORT))
    eventually(lambda: net.routers[2].daemon.drops().get("wrong_port") == 1)
    assert viewer.take() == []
