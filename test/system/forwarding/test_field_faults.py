"""Faults known from other multicast routers. Chained mbufs are in test/unit/test_dataplane.c."""

import struct
import zlib

import pytest
from scapy.layers.inet import ICMP, IP, UDP, IPOption_Router_Alert, defragment, fragment
from scapy.layers.inet6 import (IPv6, IPv6ExtHdrDestOpt, IPv6ExtHdrFragment, IPv6ExtHdrHopByHop,
                                PadN, fragment6, in6_chksum)
from scapy.packet import Raw
from scapy.utils import checksum

from network import (CHANNEL, CHANNEL6, GROUP, GROUP6, NEXT_HOP, SOURCE, SOURCE6, aged, arriving,
                     configuration, datagram, flow, hbh_data, native, payload, readdressed,
                     to_next_hop, under)
from programs import run, tshark

HOST, HOST6 = "203.0.113.9", "2001:db8:9::9"
PUSH = {"via": NEXT_HOP, "labels": [100]}
NATIVE_AND_UNICAST = configuration([flow(CHANNEL, {"port": "lan"}, {"unicast": HOST}),
                                    flow(CHANNEL6, {"port": "lan"}, {"unicast": HOST6})], mtu=9000)


def readable_report(folder):
    return run("ramify", "replay", "--config", folder / "config.json",
               "--in", folder / "in.pcap").stdout


def test_ttl_1_is_dropped_and_the_flow_says_so(replay, tmp_path):
    result = replay(configuration([flow(CHANNEL, {"port": "lan"}), flow({"label": 200}, PUSH)]),
                    [arriving(datagram(ttl=1)), arriving(datagram(ttl=0)),
                     arriving(under([200], datagram(), ttl=1)), arriving(datagram(ttl=2))])
    assert result.sent("lan") == [native(datagram(ttl=1))]
    assert [entry["drops"] for entry in result.report["flows"]] == [
        {"ttl_expired": 2}, {"ttl_expired": 1}]
    assert "raise the sender's TTL" in readable_report(tmp_path)


def test_link_local_groups_are_never_routed(replay):
    packets = [datagram(dst="224.0.0.251"), datagram(9, 6, dst="ff02::fb")]
    result = replay(configuration([flow({"label": 200}, {"port": "lan"}, {"unicast": HOST})]),
                    [arriving(packet) for packet in packets]
                    + [arriving(under([200], packet)) for packet in packets])
    assert result.report["tx_packets"] == 0
    assert result.drops == {"link_local_group": 2, "wrong_payload": 4}


def test_a_stream_on_the_wrong_port_is_not_replicated(replay):
    result = replay(configuration([flow(CHANNEL | {"port": "up"}, {"port": "lan"})]),
                    [arriving(datagram())], port="core")
    assert result.report["tx_packets"] == 0
    assert result.report["flows"][0]["drops"] == result.drops == {"wrong_port": 1}


def test_a_jumbo_frame_arrives_whole(replay):
    packet = datagram(8972)
    result = replay(NATIVE_AND_UNICAST, [arriving(packet)])
    assert result.sent("lan") == [native(aged(packet))]
    assert result.sent("core") == [to_next_hop(readdressed(aged(packet), HOST))]


@pytest.mark.parametrize("output, overhead", ((PUSH, 4), ({"hbh": HOST}, 32), ({"hbh": HOST6}, 52)))
def test_a_full_packet_that_grows_is_fragmented(replay, output, overhead):
    packet = datagram(1472, id=77)
    result = replay(configuration([flow(CHANNEL, output, {"port": "lan"})]), [arriving(packet)])
    pieces = [IP(frame[14 + overhead:]) for frame in result.sent("core")]
    assert len(pieces) == 2 and all(len(piece) + overhead <= 1500 for piece in pieces)
    assert all(checksum(bytes(piece)[:20]) == 0 for piece in pieces)
    assert [bytes(whole) for whole in defragment(pieces)] == [bytes(aged(packet))]
    assert result.sent("lan") == [native(aged(packet))]


def test_a_full_packet_that_may_not_be_fragmented_names_the_mtu(replay, tmp_path):
    result = replay(configuration([flow(CHANNEL, PUSH, {"port": "lan"}),
                                   flow(CHANNEL6, {"hbh": HOST}, {"port": "lan"})]),
                    [arriving(datagram(1472, flags="DF")), arriving(datagram(1452, 6))])
    assert (len(result.sent("lan")), result.drops) == (2, {"mtu_exceeded": 2})
    assert [entry["mtu_needed"] for entry in result.report["flows"]] == [1504, 1532]
    assert "needs MTU 1532" in readable_report(tmp_path)


def test_options_extension_headers_and_other_protocols_are_replicated(replay):
    udp = UDP(sport=1, dport=2) / payload(600)
    v4, v6 = IP(src=SOURCE, dst=GROUP), IPv6(src=SOURCE6, dst=GROUP6)
    packets = [
        IP(src=SOURCE, dst=GROUP, options=[IPOption_Router_Alert()]) / udp,
        IP(src=SOURCE, dst=GROUP, options=[IPOption_Router_Alert()] * 10) / udp,
        v4 / ICMP() / payload(600),
        IP(src=SOURCE, dst=GROUP, proto=113) / payload(600),
        v6 / IPv6ExtHdrHopByHop() / udp,
        v6 / IPv6ExtHdrHopByHop() / IPv6ExtHdrDestOpt(options=[PadN(optdata=bytes(200))]) / udp,
        IPv6(src=SOURCE6, dst=GROUP6, nh=113) / payload(600),
    ]
    result = replay(NATIVE_AND_UNICAST, [arriving(packet) for packet in packets])
    assert result.sent("lan") == [native(aged(packet)) for packet in packets]
    assert result.sent("core") == [
        to_next_hop(readdressed(aged(packet), HOST if packet.version == 4 else HOST6))
        for packet in packets]


def test_unicast_keeps_a_fragmented_datagram_valid(replay):
    whole6 = IPv6(src=SOURCE6, dst=GROUP6) / IPv6ExtHdrFragment(id=5) / UDP(sport=1, dport=2)
    pieces = fragment(datagram(4000), 1200) + fragment6(whole6 / payload(4000), 1280)
    result = replay(configuration([flow(CHANNEL, {"unicast": HOST, "udp_port": 5000}),
                                   flow(CHANNEL6, {"unicast": HOST6, "udp_port": 5000})]),
                    [arriving(piece) for piece in pieces])
    assert tshark(result.folder / "core.pcap", "udp.length", "udp.dstport", "udp.checksum.status",
                  where="udp") == [["4008", "5000", "1"]] * 2


@pytest.mark.parametrize("family", (4, 6))
def test_padding_and_fcs_are_left_behind(replay, family):
    def padded_with_fcs(frame):
        frame = frame.ljust(60, b"\xaa")
        return frame + struct.pack("<I", zlib.crc32(frame))

    packets = [datagram(size, family) for size in (0, 3, 900)]
    result = replay(configuration([flow(CHANNEL, {"port": "lan"}), flow(CHANNEL6, {"port": "lan"}),
                                   flow({"label": 200}, PUSH)]),
                    [padded_with_fcs(arriving(form)) for packet in packets
                     for form in (packet, under([200], packet))])
    assert result.sent("lan") == [native(aged(packet)) for packet in packets]
    assert result.sent("core") == [to_next_hop(under([100], packet, 63)) for packet in packets]


def test_a_zero_udp_checksum_stays_zero(replay):
    packet = datagram()
    packet[UDP].chksum = 0
    result = replay(NATIVE_AND_UNICAST, [arriving(packet)])
    assert result.sent("core") == [to_next_hop(readdressed(aged(packet), HOST))]


@pytest.mark.parametrize("family, host", ((4, HOST), (6, HOST6)))
def test_a_checksum_that_comes_out_as_zero_is_sent_as_ones(replay, family, host):
    packet = datagram(0, family) / Raw(b"\0\0")
    header_size = len(packet) - 10
    # Adding a datagram's checksum to its payload makes the sum all ones.
    packet = datagram(0, family) / Raw(bytes(readdressed(packet, host))[header_size + 6:][:2])
    [frame] = replay(NATIVE_AND_UNICAST, [arriving(packet)]).sent("core")
    assert frame[14 + header_size + 6:][:2] == b"\xff\xff"


@pytest.mark.parametrize("family, host", ((4, HOST), (6, HOST6)))
def test_an_unfinished_checksum_is_finished(replay, family, host):
    packet = datagram(501, family)
    unfinished = packet.copy()
    pseudo_header = bytes(packet)[12:20] + struct.pack("!HH", 17, 509)
    unfinished[UDP].chksum = 0xFFFF ^ (checksum(pseudo_header) if family == 4
                                       else in6_chksum(17, packet[UDP], bytes(509)))
    result = replay(NATIVE_AND_UNICAST, [arriving(unfinished)])
    assert result.sent("lan") == [native(aged(packet))]
    assert result.sent("core") == [to_next_hop(readdressed(aged(packet), host))]
    assert result.report["ports"][0]["checksums_finished"] == 1


def test_a_wrong_checksum_is_not_made_right(replay):
    packet = datagram()
    packet[UDP].chksum = 0x1234
    assert replay(NATIVE_AND_UNICAST, [arriving(packet)]).sent("lan") == [native(aged(packet))]


def test_the_most_ports(replay):
    names = [f"p{number}" for number in range(1023)]
    config = {"version": 1, "ports": [{"name": name} for name in ("up", *names)],
              "flows": [flow(CHANNEL, *({"port": name} for name in names))]}
    result = replay(config, [arriving(datagram(size)) for size in (10, 1000)])
    assert [port["tx_packets"] for port in result.report["ports"]] == [0] + [2] * 1023


def test_the_most_copies(replay):
    outputs = [{"hbh": f"198.18.{number >> 8}.{number & 255}"} for number in range(4096)]
    packets = [datagram(size) for size in (10, 1000)]
    result = replay(configuration([flow(CHANNEL, *outputs)]), [arriving(p) for p in packets])
    sent = result.sent("core")
    assert len(sent) == 2 * 4096
    for index in (0, 255, 256, 4095):
        assert sent[index::4096] == [to_next_hop(hbh_data(aged(packet), outputs[index]["hbh"]))
                                     for packet in packets]
