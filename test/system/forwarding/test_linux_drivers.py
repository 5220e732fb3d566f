"""Drivers xdp and packet: queues, long frames, and what the interface itself drops."""

import json
import time

import pytest
from scapy.layers.inet import UDP, fragment
from scapy.layers.l2 import Ether

import network
from live import (ANY_SOURCE_GROUP, LARGEST_XDP_MTU, both_drivers, both_families, collect,
                  needs_root)
from messages import IS_EX, report
from network import flow
from programs import OPTIMISED, eventually, run
from wires import (PATIENT, SETTLING_S, Wires, arriving, assert_right_and_in_order, frozen,
                   leaving, payloads)

pytestmark = needs_root


def tagged(frame, control):
    return frame[:12] + b"\x81\x00" + control.to_bytes(2, "big") + frame[12:]


def assert_drops(wires, **drops):
    eventually(lambda: all(wires.daemon.drops().get(name, 0) >= drops[name] for name in drops))
    time.sleep(SETTLING_S)
    assert wires.daemon.drops() == drops


def test_port_list_gives_the_mode_and_the_rings(world):
    wires = Wires(world, "xdp")
    wires.limit_rate(100)
    ports = wires.start(up={"rx_ring": 256, "tx_ring": 64}).daemon.ports()
    assert [(port["mode"], port["rx_ring"], port["tx_ring"]) for port in ports.values()] == [
        ("copy", 256, 64), ("generic copy", 2048, 1024)]


@pytest.mark.parametrize("is_allowed", (True, False))
def test_zero_copy_is_tried_unless_the_port_forbids_it(world, tmp_path, is_allowed):
    """veth has none, so this watches what Linux is asked for. A bad route then ends the start."""
    router = world.router("xdp")
    router.host(1, zero_copy=is_allowed)
    config = router.config(routes=[{"prefix": "192.0.2.0/24", "via": "10.9.9.9"}])
    (tmp_path / "c.json").write_text(json.dumps(config))
    run("ramifyd", "--config", tmp_path / "c.json", "--socket", tmp_path / "s", status=1,
        build=OPTIMISED, wrapper=["nsenter", f"--net={router.path}", "strace", "-o",
                                  tmp_path / "trace", "-e", "trace=bind"])
    binds = [line for line in (tmp_path / "trace").read_text().splitlines() if "AF_XDP" in line]
    assert binds and all(("XDP_COPY" in line) != is_allowed for line in binds)


@pytest.mark.parametrize("workers", (1, 2))
def test_xdp_reads_the_queues_that_ethtool_adds(world, workers):
    wires = Wires(world, "xdp", queues=4)
    wires.source.run("ethtool", "-L", "eth0", "tx", "1")
    wires.router.run("ethtool", "-L", "eth1", "rx", "1")
    wires.start(streams=64, workers=workers, core=PATIENT)
    wires.router.run("ethtool", "-L", "eth1", "rx", "4")
    wires.source.run("ethtool", "-L", "eth0", "tx", "4")
    wires.await_links()
    sent = payloads(4, 40000, streams=64, sizes=(18, 18))

    def loses_none_of(packets):
        """What comes before the new queues have sockets is counted."""
        before = len(wires.frames)
        wires.send(sent[packets.start:packets.stop])
        eventually(lambda: len(wires.arrived()) + wires.daemon.drops().get("rx_device", 0)
                   == packets.stop)
        return len(wires.frames) - before == len(packets)

    rounds = (range(first, first + 200) for first in range(0, len(sent), 200))
    eventually(lambda: loses_none_of(next(rounds)) or time.sleep(0.1))
    assert_right_and_in_order(wires.frames, sent)
    assert wires.daemon.ports()["up"]["rx_queues"] == 4
    statistics = wires.router.run("ethtool", "-S", "eth1")
    assert all(f"rx_queue_{queue}_xdp_redirect: 0\n" not in statistics
               and f"rx_queue_{queue}_xdp_redirect" in statistics for queue in range(4))


@pytest.mark.parametrize("driver, mtu", (("packet", 16000), ("xdp", 3400), ("xdp", 3822),
                                         ("xdp", LARGEST_XDP_MTU)))
def test_frames_of_any_length_up_to_the_mtu(world, driver, mtu):
    """The TAP device is short, so that frames of several buffers are refused too."""
    wires = Wires(world, driver, mtu=mtu)
    wires.shorten_wire()
    wires.start(outputs=5, core=PATIENT)
    sent = payloads(mtu, 100, sizes=(18, mtu - 28))
    edges = [frame - 42 + more for frame in (3840, 4096, 7680, 8192) for more in (0, 1)]
    for size in (size for size in (*edges, mtu - 28) if size <= mtu - 28):
        sent.append(payloads(size, len(sent) + 1, sizes=(size, size))[-1])
    wires.send(sent)
    assert_right_and_in_order(wires.await_frames(5 * len(sent)), sent)


@both_drivers
def test_a_frame_from_a_twin_that_is_too_long_for_the_port_is_counted(world, driver):
    router = world.router(driver)
    router.host(1, driver="packet", mtu=9000)
    wire = router.host(2).tap()
    router.ports.append({"name": "tv", "parent": "lan2", "vlan": 100})
    router.start(waits=False).ip("link set dev tv mtu 5000")
    eventually(lambda: router.daemon.ports()["tv"]["up"])
    frames = [network.arriving(network.datagram(size)) for size in (4000, 100)]
    router.tap("tv").send(*frames)
    eventually(lambda: wire.seen(UDP) and router.daemon.drops().get("tx_device") == 1)
    assert [bytes(frame) for frame in wire.seen(UDP)] == frames[1:]


@both_drivers
@both_families
def test_vlan_0_is_as_untagged(world, driver, family):
    router = world.router(driver)
    source, viewer = router.host(1).tap(), router.host(2).tap()
    router.start()
    group = ANY_SOURCE_GROUP[family]
    viewer.send(tagged(report((IS_EX, group, ())), 0xC000))
    router.await_members(1)
    packets = [network.datagram(size, family, src="10.0.1.2" if family == 4 else "2001:db8:1::2",
                                dst=group) for size in range(20, 40)]
    source.send(*(tagged(network.arriving(packet), 0xA000) for packet in packets))
    eventually(lambda: len(viewer.seen(UDP)) >= len(packets))
    assert [bytes(frame)[12:] for frame in viewer.seen(UDP)] == [
        network.native(network.aged(packet))[12:] for packet in packets]


@both_drivers
def test_what_the_interface_drops_is_counted_from_the_start(world, driver):
    """veth drops a frame that is longer than the receiving end's MTU."""
    wires = Wires(world, driver)
    wires.source.ip("link set dev eth0 mtu 2000")
    wires.await_links()
    too_long = arriving(payloads(1, 1, sizes=(1900, 1900))[0])
    wires.send_frame(too_long)
    wires.start()
    dropped_before = wires.linux_drops("eth1", "rx")
    for _ in range(7):
        wires.send_frame(too_long)
    assert (dropped_before, wires.linux_drops("eth1", "rx")) == (1, 8)
    assert_drops(wires, rx_device=7)


@both_drivers
def test_a_protocol_that_linux_does_not_know_is_no_drop_of_the_device(world, driver):
    wires = Wires(world, driver).start()
    lldp = bytes(Ether(src=network.SENDER_MAC, dst="01:80:c2:00:00:0e", type=0x88CC)) + bytes(46)
    for frame in 10 * [lldp, tagged(lldp, 7)]:
        wires.send_frame(frame)
    eventually(lambda: wires.linux_drops("eth1", "rx") >= 10)
    assert_drops(wires, **({} if driver == "xdp" else {"unknown_protocol": 10, "unknown_vlan": 10}))


@both_drivers
def test_frames_that_can_never_pass_are_counted_and_hold_up_no_others(world, driver):
    """veth drops them with the same error as when it is full."""
    router = world.router(driver)
    source, viewer = router.host(1), router.host(2, queue_ms=3000)
    viewer.ip("link set dev eth0 mtu 1280")
    router.start()
    receiver, sender = viewer.join("239.1.1.1"), source.sender("239.1.1.1")
    router.await_members(1)
    for number in range(50):
        sender.send(bytes(1400))
        sender.send(b"%d" % number)
        assert collect(receiver, 1) == [b"%d" % number]
    time.sleep(SETTLING_S)
    assert router.daemon.drops()["tx_device"] == 50


@both_drivers
def test_copies_for_an_interface_that_is_down_are_counted_and_never_sent(world, driver):
    wires = Wires(world, driver).start(outputs=4, core={"queue_ms": 20})
    sent = payloads(5, 30)
    wires.router.ip("link set dev wire down")
    wires.send(sent[:20])
    eventually(lambda: sum(wires.daemon.drops().values()) == 80)
    wires.router.ip("link set dev wire up")
    wires.await_links()
    wires.send(sent[20:])
    eventually(lambda: len(wires.arrived()) + sum(wires.daemon.drops().values()) == 120)
    assert wires.frames[-1] == leaving(sent[-1], 3)
    assert_right_and_in_order(wires.frames, dict(enumerate(sent[20:], 20)))


def streams_of(kind):
    """Flows, and for each stream the frames of one packet: whole, and in fragments."""
    for n in range(1, 17):
        if kind == "label":
            packet = network.datagram()
            yield {"label": 100 + n}, [network.under([100 + n], packet, ttl) for ttl in (9, 64)]
        elif kind == "ipv6":
            yield {"group": f"ff3e::{n}"}, [network.datagram(size, 6, dst=f"ff3e::{n}", fl=size)
                                            for size in (20, 900)]
        else:
            packet = network.datagram(900, dst=f"232.2.2.{n}")
            yield {"group": f"232.2.2.{n}"}, [packet, *fragment(packet, 400)]


@pytest.mark.parametrize("kind", ("ipv4", "ipv6", "label"))
def test_packet_spreads_streams_over_the_workers_and_splits_none(world, kind):
    """Each worker's ring holds 32 frames, so what a frozen router keeps shows the rings in use."""
    streams = list(streams_of(kind))
    wires = Wires(world, "packet")
    wires.start(workers=2, up={"rx_ring": 32}, core=PATIENT, flows=[
        flow(match, {"via": network.NEXT_HOP, "labels": [50]}) for match, _ in streams])

    def count_kept(packets):
        before = len(wires.frames)
        lost = wires.daemon.drops().get("rx_queue_full", 0)
        frames = [network.arriving(packet) for packet in packets]
        with frozen(wires.daemon):
            for frame in frames * 40:
                wires.send_frame(frame)
        eventually(lambda: len(wires.arrived()) - before
                   + wires.daemon.drops().get("rx_queue_full", 0) - lost == 40 * len(frames))
        return len(wires.frames) - before

    assert count_kept([packets[0] for _, packets in streams]) == 64
    assert {count_kept(packets) for _, packets in streams} == {32}
