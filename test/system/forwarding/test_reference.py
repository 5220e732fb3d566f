"""Every fast path against the plain reference, on seeded random flows and packets."""

import os
import random
import struct
from collections import defaultdict
from ipaddress import ip_address

import pytest

import reference
from network import (MACS, NEXT_HOP, NEXT_HOP6, SENDER_MAC, SOURCE, SOURCE6, configuration, flow,
                     read_capture, write_capture)
from programs import OPTIMISED, SANITIZED, eventually
from reference import UDP, mac, summed

SOURCES = {4: (SOURCE, "10.0.0.6", "127.0.0.1", "169.254.1.1"),
           6: (SOURCE6, "2001:db8::6", "::1", "fe80::1")}
HOSTS = {4: "203.0.113.%d", 6: "2001:db8:9::%d"}
GROUPS = 60
LABELS = range(16, 136)


def group_of(family, number):
    return f"239.{number * 4}.0.{number}" if family == 4 else f"ff3e::{number + 1}:1"


def draw_output(draw, kind, family):
    port = {"udp_port": draw.randint(1, 65535)} if draw.random() < 0.5 else {}
    if kind == "push":
        labels = [draw.randint(16, 0xFFFFF) for _ in range(draw.choice((1, 1, 1, 2, 8)))]
        fixed = {"traffic_class": draw.randrange(8)} if draw.random() < 0.2 else {}
        return {"via": draw.choice((NEXT_HOP, NEXT_HOP6)), "labels": labels} | fixed
    return {"native": {"port": draw.choice(("lan", "tv"))},
            "plain": {"via": NEXT_HOP, "labels": []},
            "unicast": {"unicast": HOSTS[family] % draw.randint(1, 254)} | port,
            "hbh4": {"hbh": HOSTS[4] % draw.randint(1, 254)} | port,
            "hbh6": {"hbh": HOSTS[6] % draw.randint(1, 254)} | port}[kind]


def draw_outputs(draw, family):
    """Half the flows have one kind of output, as real ones do."""
    kinds = ("push", "native", "plain", "unicast", "hbh4", "hbh6")
    kinds = [draw.choice(kinds)] if draw.random() < 0.5 else kinds
    return [draw_output(draw, draw.choice(kinds), family)
            for _ in range(draw.choice((0, 1, 1, 1, 1, 2, 2, 3, 8, 40)))]


def draw_flows(draw):
    def port():
        return draw.choice(({}, {}, {}, {}, {"port": "up"}, {"port": "up"}, {"port": "core"}))

    flows = [flow({"group": group_of(family, number)} | source | port(),
                  *draw_outputs(draw, family))
             for family in (4, 6) for number in range(GROUPS)
             for source in ({}, {"source": SOURCES[family][0]}) if draw.random() < 0.7]
    for label in LABELS[:-3]:
        outputs, shape = draw_outputs(draw, draw.choice((4, 6))), draw.random()
        if shape < 0.4:
            outputs = [] if shape < 0.25 else outputs
            outputs.insert(draw.randint(0, len(outputs)), {"lookup": True})
        flows.append(flow({"label": label} | port(), *outputs))
    return flows


def draw_ttl(draw):
    return draw.choice((0, 1, 2, 255)) if draw.random() < 0.1 else draw.randint(2, 255)


def draw_packet(draw, family):
    size = draw.choice((draw.randrange(130), draw.randrange(250, 330), draw.randrange(1400, 1453)))
    source = ip_address(draw.choices(SOURCES[family], (30, 15, 1, 1))[0]).packed
    group = ip_address(group_of(family, draw.randrange(GROUPS)) if draw.random() < 0.98
                       else "224.0.0.9" if family == 4 else "ff02::9").packed
    protocol = UDP if draw.random() < 0.95 else 253
    payload = struct.pack("!IHH", draw.getrandbits(32), 8 + size, 0) + draw.randbytes(size)
    if family == 6 or draw.random() < 0.8:
        payload = summed(payload, 6, source + group + struct.pack("!HH", UDP, len(payload)))
    if family == 6:
        return struct.pack("!IHBB", 6 << 28 | draw.getrandbits(28), len(payload), protocol,
                           draw_ttl(draw)) + source + group + payload
    options = b"\1" * draw.choices((0, 4, 40), (20, 1, 1))[0]
    header = struct.pack("!BBHHHBBH", 0x45 + len(options) // 4, draw.randrange(256),
                         20 + len(options) + len(payload), draw.getrandbits(16), 0x4000,
                         draw_ttl(draw), protocol, 0)
    header = summed(header + source + group + options, 10)
    return header[:4] + bytes([header[4] ^ (draw.random() < 0.02)]) + header[5:] + payload


def draw_frame(draw):
    family, depth = draw.choice((4, 6)), draw.choices((0, 1, 2), (5, 4, 1))[0]
    data = draw_packet(draw, family)
    ethertype = draw.choice((0x8847, 0x8848)) if depth else 0x0800 if family == 4 else 0x86DD
    for level in range(depth):
        data = struct.pack("!I", draw.choice(LABELS) << 12 | draw.randrange(8) << 9
                           | (level == 0) << 8 | draw_ttl(draw)) + data
    if not depth:
        data = draw.choices((data, data + draw.randbytes(4), data[:-1]), (40, 2, 1))[0]
    tag = b"\x81\0\xa0\0" * (draw.random() < 0.05)
    return mac(MACS["up"]) + mac(SENDER_MAC) + tag + struct.pack("!H", ethertype) + data


def draw_case(seed, count):
    draw = random.Random(seed)
    flows, frames = draw_flows(draw), [draw_frame(draw) for _ in range(count)]
    router = reference.Router(flows)
    for frame in frames:
        router.take(frame)
    return flows, frames, router


def assert_same(result, router):
    for port, expected in router.sent.items():
        for index, (ours, theirs) in enumerate(zip(result.sent(port), expected, strict=True)):
            assert (port, index, ours.hex()) == (port, index, theirs.hex())
    assert result.drops == router.drops


def run_on_pcap_ports(start_daemon, folder, config, frames, count, build):
    devices = [f"rx_pcap={write_capture(folder / 'in.pcap', frames)}",
               *(",".join(f"tx_pcap={folder}/{name}{queue}.pcap" for queue in range(
                   len(config["dataplane"].get("workers", "1")))) for name in ("core", "lan"))]
    for index, device in enumerate(devices):
        config["ports"][index]["dpdk"] = f"net_pcap{index},{device}"
    daemon = start_daemon(config, build)
    eventually(lambda: sum(port["tx_packets"] for port in daemon.ports().values()) >= count)
    drops = daemon.drops()
    daemon.process.terminate()
    assert daemon.process.wait() == 0
    return drops


@pytest.mark.parametrize("seed, build", ((1, SANITIZED), (2, OPTIMISED), (3, OPTIMISED)))
def test_replay_sends_what_the_reference_does(replay, seed, build):
    flows, frames, router = draw_case(seed, 6000)
    assert_same(replay(configuration(flows), frames, build=build), router)
    assert min(map(len, router.sent.values())) > 1000 and len(router.drops) == 10


@pytest.mark.parametrize("build", (SANITIZED, OPTIMISED))
def test_so_does_a_router_that_only_swaps(replay, build):
    draw = random.Random(6)
    flows = [flow({"label": label} | ({"port": "core"} if label == 20 else {}),
                  draw_output(draw, "push", 4)) for label in LABELS[:-1]]
    for entry in flows[2:]:
        del entry["outputs"][0]["labels"][1:]
    frames = [frame for frame in (draw_frame(draw) for _ in range(8000))
              if frame[12:14] == b"\x88\x47" and (frame[16] & 1 or draw.random() < 0.1)]
    router = reference.Router(flows)
    for frame in frames:
        router.take(frame)
    assert_same(replay(configuration(flows), frames, build=build), router)
    assert len(router.sent["core"]) > 1000


def test_so_does_the_code_for_older_processors(start_daemon, tmp_path):
    flows, frames, router = draw_case(4, 4000)
    config = configuration(flows, dataplane={"eal": ["--force-max-simd-bitwidth=128"]})
    run_on_pcap_ports(start_daemon, tmp_path, config, frames,
                      sum(map(len, router.sent.values())), OPTIMISED)
    assert read_capture(tmp_path / "core0.pcap") == router.sent["core"]


@pytest.mark.parametrize("build", (SANITIZED, OPTIMISED))
def test_two_workers_share_one_stream_and_each_output_stays_in_order(start_daemon, tmp_path, build):
    draw = random.Random(5)
    flows = [flow({"group": "239.0.0.1"},
                  *({"unicast": HOSTS[4] % number} for number in range(1, 101)))]
    frames = []
    for number in range(600):
        udp = struct.pack("!HHHHI", 1, 1, 12 + number, 0, number) + draw.randbytes(number)
        header = struct.pack("!BBHIBBH", 0x45, 0, 20 + len(udp), 0, 9, UDP, 0)
        frames.append(mac(MACS["up"]) + mac(SENDER_MAC) + b"\x08\0" + summed(
            header + ip_address(SOURCE).packed + bytes((239, 0, 0, 1)), 10) + udp)
    router = reference.Router(flows)
    for frame in frames:
        router.take(frame)
    config = configuration(flows, dataplane={"workers": [min(os.sched_getaffinity(0)),
                                                         max(os.sched_getaffinity(0))]})
    assert run_on_pcap_ports(start_daemon, tmp_path, config, frames, 60_000, build) == {}

    def by_receiver(sent):
        streams = defaultdict(list)
        for frame in sent:
            streams[frame[30:34]].append(frame)
        return streams

    first, second = (by_receiver(read_capture(tmp_path / f"core{queue}.pcap")) for queue in (0, 1))
    assert len(first) == len(second) == 50 and first | second == by_receiver(router.sent["core"])
