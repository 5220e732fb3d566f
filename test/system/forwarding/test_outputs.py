"""Every kind of output, byte for byte against scapy's frames."""

import random

import pytest
from scapy.packet import Raw

from network import (CHANNEL, CHANNEL6, GROUP, GROUP6, NEXT_HOP, NEXT_HOP6, aged, arriving,
                     configuration, datagram, dscp_of, flow, hbh_data, native, read_capture,
                     readdressed, to_next_hop, ttl_of, under, write_capture)
from programs import OPTIMISED, SANITIZED, eventually, tshark

HOSTS = {4: "203.0.113.9", 6: "2001:db8:9::9"}
CHANNELS = {4: CHANNEL, 6: CHANNEL6}
# Around the sizes at which a copy changes from one block to two, and from whole to shared.
SIZES = (0, 1, 15, 16, 17, 35, 36, 37, 271, 272, 273, 291, 292, 293, 1316)
both_families = pytest.mark.parametrize("family", (4, 6))
both_builds = pytest.mark.parametrize("build", (SANITIZED, OPTIMISED), ids=("sanitized", "fast"))


def labelled(labels):
    return lambda packet: to_next_hop(under(labels, packet, ttl_of(packet), dscp_of(packet) >> 3))


def kinds_of_output(family):
    """(output, the port that it uses, its frame for a packet whose TTL is already lowered)"""
    host = HOSTS[family]
    return [
        ({"port": "lan"}, "lan", native),
        ({"port": "tv"}, "tv", lambda packet: native(packet, vlan=100)),
        ({"via": NEXT_HOP, "labels": [100]}, "core", labelled([100])),
        ({"via": NEXT_HOP6, "labels": [16, 1048575, 0]}, "core", labelled([16, 1048575, 0])),
        ({"hbh": HOSTS[4]}, "core", lambda packet: to_next_hop(hbh_data(packet, HOSTS[4]))),
        ({"unicast": host}, "core", lambda packet: to_next_hop(readdressed(packet, host))),
        ({"unicast": host, "udp_port": 5000}, "core",
         lambda packet: to_next_hop(readdressed(packet, host, 5000))),
        ({"hbh": HOSTS[6]}, "core", lambda packet: to_next_hop(hbh_data(packet, HOSTS[6]))),
    ]


def random_mix(seed):
    """Flows with random lists of outputs, frames for them, and what each port must send."""
    chance = random.Random(seed)
    flows, frames, expected = [], [], {"lan": [], "tv": [], "core": []}
    for number in range(1, 61):
        family = chance.choice((4, 6))
        group = f"232.200.0.{number}" if family == 4 else f"ff3e::{number}"
        outputs = chance.choices(kinds_of_output(family), k=chance.randint(1, 5))
        flows.append(flow(CHANNELS[family] | {"group": group}, *(kind[0] for kind in outputs)))
        for size in chance.sample(SIZES, 4):
            marks = {"tos" if family == 4 else "tc": chance.randrange(256)}
            packet = datagram(size, family, chance.randint(2, 255), dst=group, **marks)
            frames.append(arriving(packet))
            for _, port, frame_of in outputs:
                expected[port].append(frame_of(aged(packet)))
    return flows, frames, expected


@both_builds
def test_any_mix_of_outputs(replay, build):
    flows, frames, expected = random_mix(1)
    result = replay(configuration(flows), frames, build=build)
    assert {port: result.sent(port) for port in expected} == expected
    assert result.drops == {}


@pytest.mark.parametrize("bits", (128, 256))
def test_the_daemon_sends_the_same_on_pcap_ports(start_daemon, tmp_path, bits):
    flows, frames, expected = random_mix(bits)
    config = configuration(flows, dataplane={"eal": [f"--force-max-simd-bitwidth={bits}"]})
    devices = [f"rx_pcap={write_capture(tmp_path / 'in.pcap', frames)}",
               f"tx_pcap={tmp_path}/core.pcap", f"tx_pcap={tmp_path}/lan.pcap"]
    for index, device in enumerate(devices):
        config["ports"][index]["dpdk"] = f"net_pcap{index},{device}"
    daemon = start_daemon(config, OPTIMISED)
    eventually(lambda: daemon.ports()["core"]["tx_packets"] == len(expected["core"]))
    assert bits > 128 or daemon.client.call("status")["vector_code"] == "baseline"
    assert daemon.ports()["core"]["tx_bytes"] == sum(map(len, expected["core"]))
    daemon.process.terminate()
    assert daemon.process.wait() == 0
    assert read_capture(tmp_path / "core.pcap") == expected["core"]
    assert sorted(read_capture(tmp_path / "lan.pcap")) == sorted(expected["lan"] + expected["tv"])


@both_families
def test_tshark_finds_every_checksum_right(replay, family):
    outputs = [kind[0] for kind in kinds_of_output(family)]
    result = replay(configuration([flow(CHANNELS[family], *outputs)]),
                    [arriving(datagram(size, family)) for size in SIZES])
    for port in ("lan", "tv", "core"):
        rows = tshark(result.folder / f"{port}.pcap", "ip.checksum.status", "udp.checksum.status",
                      "udp.dstport", "ip.version")
        assert len(rows) == len(result.sent(port)) > 0
        for ip_status, udp_status, udp_port, version in rows:
            assert ip_status == ("1" if version == "4" else "")
            assert udp_status == ("3" if (udp_port, version) == ("61784", "4") else "1")


@both_families
def test_hbh_data_to_another_udp_port(replay, family):
    outputs = [kind[0] | {"udp_port": 4000} for kind in kinds_of_output(family) if "hbh" in kind[0]]
    result = replay(configuration([flow(CHANNELS[family], *outputs)]),
                    [arriving(datagram(101, family))])
    assert sorted(tshark(result.folder / "core.pcap", "udp.dstport", "udp.checksum.status")) == [
        ["4000", "1"], ["4000", "3"]]


@both_families
def test_our_dissector_finds_the_packet_in_hbh_data(replay, family):
    outputs = [kind[0] for kind in kinds_of_output(family) if "hbh" in kind[0]]
    result = replay(configuration([flow(CHANNELS[family], *outputs)]),
                    [arriving(datagram(100, family))])
    inner = "ip.dst" if family == 4 else "ipv6.dst"
    rows = tshark(result.folder / "core.pcap", inner, where="ramify.type == 0")
    assert [row[0].split(",")[-1] for row in rows] == [CHANNELS[family]["group"]] * len(outputs)


@both_builds
@both_families
def test_popped_packets_take_the_labels_ttl_to_every_output(replay, family, build):
    kinds = [kind for kind in kinds_of_output(family) if "labels" not in kind[0]]
    kinds.append(({"via": NEXT_HOP, "labels": []}, "core", to_next_hop))
    packets = [datagram(size, family, ttl=200) for size in SIZES]
    result = replay(configuration([flow({"label": 200}, *(kind[0] for kind in kinds))]),
                    [arriving(under([200], packet, ttl=9)) for packet in packets], build=build)
    for port in ("lan", "tv", "core"):
        assert result.sent(port) == [frame_of(aged(packet, 8)) for packet in packets
                                     for _, its_port, frame_of in kinds if its_port == port]


@pytest.mark.parametrize("ethertype", (b"\x88\x47", b"\x88\x48"))
def test_swap_keeps_the_class_and_all_that_is_under_the_label(replay, ethertype):
    bodies = [datagram(20), datagram(1000, 6), Raw(b"\x00pseudowire" * 50),
              under([77, 78], datagram(700), ttl=5)]
    frames = [arriving(under([200], body, 9, 5)) for body in bodies]
    result = replay(configuration([flow({"label": 200}, {"via": NEXT_HOP, "labels": [300]},
                                        {"via": NEXT_HOP, "labels": [301, 302]})]),
                    [frame[:12] + ethertype + frame[14:] for frame in frames])
    assert result.sent("core") == [to_next_hop(under(labels, body, 8, 5))
                                   for body in bodies for labels in ([300], [301, 302])]


def test_pop_hands_the_ttl_to_the_next_label(replay):
    result = replay(configuration([flow({"label": 200}, {"via": NEXT_HOP, "labels": []})]),
                    [arriving(under([200], under([77], datagram(), ttl=255), ttl=9))])
    assert result.sent("core") == [to_next_hop(under([77], datagram(), ttl=8))]


@pytest.mark.parametrize("size", (20, 1000))
def test_lookup_finds_a_label_a_channel_or_a_route(replay, size):
    swap = {"via": NEXT_HOP, "labels": [300]}
    stream, unicast = datagram(size), datagram(size, dst=HOSTS[4])
    inner = under([201], stream)
    result = replay(configuration([flow({"label": 200}, {"lookup": True}, swap),
                                   flow({"label": 201}, {"lookup": True}),
                                   flow(CHANNEL, {"port": "lan"})]),
                    [arriving(under([200], body, ttl=9)) for body in (stream, inner, unicast)])
    assert result.sent("lan") == [native(aged(stream, 8))] * 2
    assert result.sent("core") == [
        to_next_hop(under([300], stream, 8)), to_next_hop(under([300], inner, 8)),
        to_next_hop(aged(unicast, 8)), to_next_hop(under([300], unicast, 8))]


def test_explicit_null_needs_no_flow(replay):
    result = replay(configuration([flow(match, {"port": "lan"}) for match in (CHANNEL, CHANNEL6)]),
                    [arriving(under([0], datagram(), 9)), arriving(under([2], datagram(9, 6), 9))])
    assert result.sent("lan") == [native(aged(datagram(), 8)), native(aged(datagram(9, 6), 8))]


@both_families
@pytest.mark.parametrize("ours, theirs", (("10.0.0.1", "192.0.2.7"), ("2001:db8::1", "2001:7::7")))
def test_hbh_data_is_rewritten_or_unwrapped(replay, family, ours, theirs):
    kinds = kinds_of_output(family)
    packets = [datagram(size, family) for size in (20, 1000)]
    result = replay(configuration([flow(CHANNELS[family], *(kind[0] for kind in kinds))]),
                    [arriving(hbh_data(packet, ours, theirs, ttl=30)) for packet in packets])
    for port in ("lan", "tv", "core"):
        assert result.sent(port) == [frame_of(aged(packet, 29)) for packet in packets
                                     for _, its_port, frame_of in kinds if its_port == port]


def test_hbh_data_for_another_router_is_routed_untouched(replay):
    data = hbh_data(datagram(), HOSTS[4], "192.0.2.7")
    result = replay(configuration([flow(CHANNEL, {"port": "lan"})]), [arriving(data)])
    assert (result.sent("core"), result.sent("lan")) == ([to_next_hop(aged(data))], [])


@pytest.mark.parametrize("family, group, other",
                         ((4, GROUP, "10.9.9.9"), (6, GROUP6, "2001:db8::99")))
def test_a_source_specific_flow_wins_over_any_source(replay, family, group, other):
    named, unnamed = datagram(9, family), datagram(9, family, src=other)
    result = replay(configuration([flow({"group": group}, {"port": "core"}),
                                   flow(CHANNELS[family], {"port": "lan"})]),
                    [arriving(named), arriving(unnamed)])
    assert result.sent("lan") == [native(aged(named))]
    assert result.sent("core") == [native(aged(unnamed), "core")]


def test_vlans_are_ports_of_their_own(replay):
    packet = datagram()
    result = replay(configuration([flow(CHANNEL | {"port": "tv"}, {"port": "lan"})]),
                    [arriving(packet, vlan=vlan) for vlan in (100, None, 0, 101)], port="lan")
    assert result.sent("lan") == [native(aged(packet))]
    assert result.drops == {"wrong_port": 2, "unknown_vlan": 1}
    assert {port["name"]: port["rx_packets"] for port in result.report["ports"]} == {
        "up": 0, "core": 0, "lan": 3, "tv": 1}
