"""Streams in which each packet has its own payload, and the copies that they must become."""

import random
import struct

from scapy.contrib.mpls import MPLS
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Ether

import live
from bench.pylib.hosts import Receiver
from bench.pylib.packets import TTL, UDP_PORT, multicast_frame, udp_packet
from guest import soon

MARK = b"ramify-vm"
HBH_PORT = 61784
VIDEO_PRIORITY = 4


def payloads(count, sizes, seed):
    generator = random.Random(seed)
    return [MARK + generator.randbytes(sizes[index % len(sizes)] - len(MARK))
            for index in range(count)]


def family_of(group):
    return 6 if ":" in group else 4


def frame(group, payload, vlan=None):
    plain = multicast_frame(udp_packet(live.address(1, 2, family_of(group)), group, payload))
    tag = b"" if vlan is None else struct.pack("!HH", 0x8100, VIDEO_PRIORITY << 13 | vlan)
    return plain[:12] + tag + plain[12:]


def forwarded(destination, payload, udp_port=UDP_PORT):
    source = live.address(1, 2, family_of(destination))
    header = (IPv6(src=source, dst=destination, hlim=TTL - 1) if ":" in destination
              else IP(src=source, dst=destination, ttl=TTL - 1, id=0, flags="DF"))
    return header / UDP(sport=UDP_PORT, dport=udp_port) / payload


class Copies:
    """What should arrive on lan2, as scapy builds it."""

    def __init__(self, server):
        self.router, self.viewer = server.nics[1].mac, server.viewer.mac()

    def native(self, group, payload):
        return bytes(Ether(src=self.router) / forwarded(group, payload))

    def unicast(self, address, udp_port, payload):
        return bytes(Ether(src=self.router, dst=self.viewer) /
                     forwarded(address, payload, udp_port))

    def labelled(self, label, group, payload):
        return bytes(Ether(src=self.router, dst=self.viewer, type=0x8847) /
                     MPLS(label=label, s=1, ttl=TTL - 1) / bytes(forwarded(group, payload)))

    def hbh(self, group, payload):
        inner = bytes(forwarded(group, payload))
        return bytes(Ether(src=self.router, dst=self.viewer) /
                     IP(src=live.address(2, 1), dst=live.address(2, 2), ttl=TTL - 1, id=0,
                        flags="DF") / UDP(sport=HBH_PORT, dport=HBH_PORT, chksum=0) /
                     (struct.pack("!BBH", 1, 0, 4 + len(inner)) + inner))


class Wire:
    """Puts frames on lan1, and collects the streams' frames from lan2."""

    def __init__(self, server, keep):
        self.near, self.far = (keep(live.Tap(host, "eth0"))
                               for host in (server.sender, server.viewer))

    def arrived(self):
        return [each for each in self.far.raw() if MARK in each]

    def await_copies(self, due):
        while (count := len(self.arrived())) < due:
            soon(lambda: len(self.arrived()) > count, f"{count} of {due} copies came")

    def carry(self, frames, copies_each=1, window=32):
        """Sends no faster than the copies come, so that none has an excuse for being lost."""
        self.far.clear()
        for start in range(0, len(frames), window):
            self.near.send(*frames[start:start + window])
            self.await_copies(min(start + window, len(frames)) * copies_each)
        return self.arrived()


def assert_streams(arrived, streams):
    """Those frames and no others, each stream's in its order."""
    assert len(arrived) == sum(map(len, streams))
    for stream in streams:
        members = set(stream)
        assert [each for each in arrived if each in members] == stream


def assert_forwards(server, keep, sizes=(64, 1316), stream_count=32, vlan=None):
    """There are streams enough to reach every queue of a NIC."""
    groups = [f"232.9.0.{number}" for number in range(stream_count)]
    server.guest.run("\n".join(f"ramify flow add group {group} source {live.address(1, 2)} "
                               "to port lan2" for group in groups))
    sent = list(zip(groups * 8, payloads(8 * stream_count, sizes, seed=1)))
    copies = Copies(server)
    assert_streams(Wire(server, keep).carry([frame(*each, vlan) for each in sent]), [
        [copies.native(*each) for each in sent if each[0] == group] for group in groups])


def assert_a_join_brings_the_stream(server, keep):
    """With Linux's own IGMP and MLD, and ordinary sockets. The host then leaves."""
    for family, group in live.SSM_GROUP.items():
        receiver = Receiver(server.viewer, group, live.address(1, 2, family))
        keep(receiver.socket)
        soon(lambda: server.call("flow.list", group=group)["flows"])
        sent, sender = payloads(20, (100, 1316), seed=family), server.sender.sender(group)
        for payload in sent:
            sender.send(payload)
        taken = []
        soon(lambda: taken.extend(receiver.take()) or len(taken) >= len(sent))
        assert taken == sent
        receiver.leave()
