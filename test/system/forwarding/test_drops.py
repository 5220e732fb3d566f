"""Each loss has a name, and no input makes a packet vanish or the workers misread."""

import random

import pytest
from scapy.contrib.igmp import IGMP
from scapy.layers.inet import IP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrHopByHop
from scapy.layers.l2 import ARP, Ether
from scapy.packet import Raw

from network import (CHANNEL, CHANNEL6, GROUP, GROUP6, NEXT_HOP, SENDER_MAC, SOURCE, SOURCE6,
                     arriving, configuration, datagram, ethernet, flow, hbh_data, under)

FLOWS = [
    flow({"group": GROUP}, {"port": "lan"}),
    flow({"group": "239.0.0.1"}),
    flow({"group": "239.0.0.2"}, {"port": "up"}),
    flow({"group": "239.0.0.3"}, {"via": "10.0.1.99", "labels": [100]}),
    flow({"label": 200}, {"port": "lan"}),
]
GOOD = arriving(datagram())
HBH = arriving(hbh_data(datagram(), "10.0.0.1", "192.0.2.7"))


def patched(frame, at, value):
    return frame[:at] + bytes([value]) + frame[at + 1:]


@pytest.mark.parametrize("reason, frames", {
    "truncated": [GOOD[:9], GOOD[:30], GOOD[:-1], arriving(datagram(9, 6))[:-1]],
    "frame_too_long": [arriving(datagram(3000))],
    "other_mac": [ethernet(SENDER_MAC, "02:99:99:99:99:99", datagram(dst="192.0.2.1"))],
    "unknown_protocol": [patched(GOOD, 12, 0x99)],
    "bad_ip_header": [patched(GOOD, 14, 0x44), patched(GOOD, 14, 0x65), patched(GOOD, 17, 19)],
    "bad_ip_checksum": [patched(GOOD, 22, 3)],
    "bad_source": [arriving(datagram(src=source))
                   for source in ("0.0.0.0", "127.0.0.1", "224.1.1.1", "169.254.1.1")],
    "bad_destination": [arriving(datagram(dst="127.0.0.1"))],
    "bad_label_stack": [arriving(under([200] * 17, datagram())),
                        arriving(under([200, 200], datagram()))[:20]],
    "bad_hbh_data": [patched(HBH, 42, 2), patched(HBH, 45, 0), patched(HBH, 46, 0x55)],
    "for_host": [arriving(datagram(dst="10.0.2.1")),
                 arriving(IP(src=SOURCE, dst=GROUP) / IGMP(type=0x16, gaddr=GROUP)),
                 Ether(src=SENDER_MAC, dst="ff:ff:ff:ff:ff:ff") / ARP(hwsrc=SENDER_MAC,
                                                                      psrc=SOURCE)],
    "no_flow": [arriving(datagram(dst="239.9.9.9")), arriving(under([999], datagram()))],
    "no_outputs": [arriving(datagram(dst="239.0.0.1"))],
    "arrival_port": [arriving(datagram(dst="239.0.0.2"))],
    "no_neighbor": [arriving(datagram(dst="239.0.0.3"))],
    "wrong_payload": [arriving(under([200], Raw(bytes(50)))),
                      arriving(under([200, 201], datagram()))],
}.items(), ids=lambda value: value if isinstance(value, str) else "")
def test_the_reason_is_named(replay, reason, frames):
    result = replay(configuration(FLOWS), frames)
    assert (result.drops, result.report["tx_packets"]) == ({reason: len(frames)}, 0)


def test_hbh_needs_an_address_of_its_family(replay):
    config = configuration([flow(CHANNEL, {"hbh": "2001:db8:9::9"})])
    for port in config["ports"][:3]:
        port["addresses"].pop()
    result = replay(config, [GOOD])
    assert result.drops == {"no_source_address": 1}
    assert result.report["flows"][0]["unresolved"] == "no_source_address"


def mutants(count):
    chance = random.Random(1)
    packets = [datagram(size, family) for size in (8, 400, 1460) for family in (4, 6)]
    packets.append(IPv6(src=SOURCE6, dst=GROUP6) / IPv6ExtHdrHopByHop() / datagram(400).payload)
    seeds = [arriving(form) for packet in packets for form in (
        packet, under([200], packet), under([200, 200, 0], packet), hbh_data(packet, "10.0.0.1"))]
    for _ in range(count):
        frame = bytearray(chance.choice(seeds))
        for _ in range(chance.randrange(4)):
            frame[chance.randrange(12, min(len(frame), 100))] ^= 1 << chance.randrange(8)
        yield frame[:chance.randrange(len(frame))] if chance.random() < 0.2 else frame


@pytest.mark.parametrize("output", (
    {"port": "lan"}, {"via": NEXT_HOP, "labels": [300, 301]}, {"hbh": "2001:db8:9::9"},
    {"unicast": "203.0.113.9", "udp_port": 9}, {"lookup": True}))
def test_every_damaged_packet_is_sent_or_counted(replay, output):
    of_channels = {"port": "lan"} if "lookup" in output or "unicast" in output else output
    result = replay(configuration([flow(CHANNEL, of_channels), flow(CHANNEL6, of_channels),
                                   flow({"label": 200}, output)], mtu=1700), list(mutants(20000)))
    assert result.report["tx_packets"] > 2000
    assert result.report["tx_packets"] + sum(result.drops.values()) == 20000
