"""Every kind of NIC, with one worker and with two, under the packaged service."""

import pytest

import live
import traffic
from guest import soon
from server import KINDS
from traffic import Copies, Wire, assert_streams, frame, payloads

SOURCE, VIEWER = live.address(1, 2), live.address(2, 2)
LOSSES = ("rx_queue_full", "rx_device", "tx_queue_full", "tx_device")

pytestmark = pytest.mark.parametrize(
    "kind, workers", [(kind, workers) for kind in KINDS for workers in (1, 2)], scope="module")


@pytest.fixture(scope="module")
def server(servers, kind, workers):
    server = servers[kind]
    server.start(server.config(workers))
    yield server
    server.stop()


def test_the_ports_have_the_nics_macs_and_route_unicast(server):
    assert [port["mac"] for port in server.call("port.list")] == [nic.mac for nic in server.nics]
    for address in (live.address(1, 1), VIEWER, live.address(2, 2, 6)):
        server.sender.run("ping", "-c1", "-w60", address)


def test_a_host_joins_and_leaves(server, keep):
    traffic.assert_a_join_brings_the_stream(server, keep)
    soon(lambda: not server.call("member.list", port="lan2")["members"])


def test_every_kind_of_copy_is_right_to_the_byte(server, keep):
    copies, wire = Copies(server), Wire(server, keep)
    for family, group in ((4, "232.2.2.2"), (6, "ff3e::8000:2")):
        viewer = live.address(2, 2, family)
        server.add_flow({"source": live.address(1, 2, family), "group": group}, {"port": "lan2"},
                        {"via": VIEWER, "labels": [100]}, {"hbh": VIEWER},
                        {"unicast": viewer, "udp_port": 6000})
        sent = payloads(96, (18, 200, 700, 1316), seed=family)
        assert_streams(wire.carry([frame(group, payload) for payload in sent], 4), [
            [copies.native(group, payload) for payload in sent],
            [copies.labelled(100, group, payload) for payload in sent],
            [copies.hbh(group, payload) for payload in sent],
            [copies.unicast(viewer, 6000, payload) for payload in sent]])


def test_streams_on_every_queue_arrive_in_order(server, keep):
    traffic.assert_forwards(server, keep)


def test_vlan_0_is_as_good_as_no_tag(server, keep):
    traffic.assert_forwards(server, keep, stream_count=2, vlan=0)


def test_a_burst_arrives_unharmed_or_is_counted(server, keep):
    """It comes faster than an emulated CPU can take it, so a receive ring may overflow."""
    group, copies, wire = "232.3.3.3", Copies(server), Wire(server, keep)
    server.add_flow({"source": SOURCE, "group": group}, {"port": "lan2"})
    sent = payloads(3000, (64, 1316, 600), seed=3)
    before = server.drops()

    def lost():
        drops = server.drops() - before
        return sum(drops[reason] for reason in LOSSES)

    frames, train = [frame(group, payload) for payload in sent], server.kind.longest_train
    for end in range(train, len(sent) + 1, train):
        wire.near.send(*frames[end - train:end])
        soon(lambda: len(wire.arrived()) + lost() >= end)
    arrived = set(wire.arrived())
    expected = (copies.native(group, payload) for payload in sent)
    assert wire.arrived() == [each for each in expected if each in arrived]
    assert len(arrived) + lost() == len(sent) and len(arrived) >= 128


def test_a_packet_to_1000_outputs_waits_for_the_nic(server, keep):
    group, copies, udp_ports = "232.4.4.4", Copies(server), range(7000, 8000)
    server.add_flow({"source": SOURCE, "group": group},
                    *({"unicast": VIEWER, "udp_port": port} for port in udp_ports))
    sent = payloads(2, (1316,), seed=4)
    assert_streams(Wire(server, keep).carry([frame(group, each) for each in sent], 1000),
                   [[copies.unicast(VIEWER, port, each) for each in sent] for port in udp_ports])


def test_a_cable_is_pulled_and_put_back(server, kind, keep):
    def set_link(is_up):
        nic, guest = server.nics[1], server.guest
        if kind == "xdp_e1000e":  # Linux's driver does not notice qemu's cable
            guest.run(f"ip link set {guest.interface_of(nic)} {'up' if is_up else 'down'}")
        else:
            guest.qemu("set_link", name=nic.id, up=is_up)
        soon(lambda: [port["up"] for port in server.call("port.list")] == [True, is_up])

    try:
        set_link(False)
    finally:
        set_link(True)
    traffic.assert_forwards(server, keep, stream_count=4)
