"""Valid inputs for each target to start from. A target's source describes its input."""

import gzip
import json
import re
import struct
import subprocess
from pathlib import Path

from scapy.contrib.mpls import MPLS
from scapy.layers.inet import IP, TCP, UDP, IPOption_Router_Alert
from scapy.layers.inet6 import (ICMPv6MLDone, ICMPv6MLQuery, ICMPv6MLReport, IPv6,
                                IPv6ExtHdrDestOpt, IPv6ExtHdrFragment)
from scapy.layers.l2 import ARP, Dot1Q, Ether

from messages import framed, older_igmp, query, report

ROOT = Path(__file__).resolve().parents[2]
SAMPLES = Path(__file__).parent / "samples"
ETHER = Ether(dst="02:00:00:00:00:01", src="02:00:00:00:00:05")
V4, V6 = IP(src="10.0.0.5", dst="232.1.1.1"), IPv6(src="2001:db8::5", dst="ff3e::1")
CONFIG, CONTROLLER, SCENARIO, TOPOLOGY, FRR, CAPTURE, WORD = (bytes([n]) for n in range(7))


def host_messages():
    for group, source, router, family in (("239.1.1.1", "10.0.0.", "10.0.2.2", 4),
                                          ("232.1.1.1", "10.0.0.", "10.0.2.60", 4),
                                          ("ff0e::1", "2001:db8::", "fe80::2", 6)):
        yield [*(report((kind, group, [f"{source}{n}" for n in range(kind, kind + 3)]))
                 for kind in (1, 2, 5, 6, 4, 3)),
               query(family, router), query(family, router, group, [f"{source}5"])]
    yield [older_igmp(0x12, "239.1.1.1"), older_igmp(0x16, "239.1.1.2"),
           older_igmp(0x17, "239.1.1.2", "224.0.0.2"), older_igmp(0x11, "0.0.0.0", "224.0.0.1", 10)]
    yield [framed(kind(mladdr="ff0e::1"), "ff0e::1")
           for kind in (ICMPv6MLReport, ICMPv6MLQuery, ICMPv6MLDone)]


def membership():
    for frames in host_messages():
        packets = [bytes(frame)[14:] for frame in frames]
        for ports in ((0, 0), (0, 1), (2, 2), (3, 1), (0, 3)):
            yield b"".join(struct.pack("!BBH", ports[n % 2], 5, len(packet)) + packet
                           for n, packet in enumerate(packets))


def packets():
    for size in (18, 700, 2000):
        data = UDP(dport=5000) / bytes(size)
        for inner in (V4 / data, V6 / data):
            yield inner
            for outer in (IP(src="198.51.100.7", dst="10.0.0.1"),
                          IPv6(src="2001:db8:f::7", dst="2001:db8::1")):
                yield outer / UDP(dport=61784) / struct.pack("!BBH", 1, 0, 4 + len(inner)) / inner
            for labels in (MPLS(label=200), MPLS(label=201), MPLS(label=0),
                           MPLS(label=200, s=0, ttl=9) / MPLS(label=201)):
                labels.ttl = 9
                yield labels / inner
    data = UDP(dport=5000) / bytes(40)
    yield IP(src="10.0.0.5", dst="232.1.1.1", flags="MF", options=IPOption_Router_Alert()) / data
    yield V6 / IPv6ExtHdrDestOpt() / IPv6ExtHdrFragment(m=1) / data
    yield Dot1Q(vlan=100) / V4 / data
    for destination in ("239.1.1.1", "232.2.0.1", "203.0.113.9", "10.0.0.1", "224.0.0.254"):
        yield IP(src="10.0.0.5", dst=destination) / UDP(dport=61784) / b"\1\1\0\4"
    yield IP(src="10.0.1.2", dst="203.0.113.9", proto=46, options=IPOption_Router_Alert())
    yield IPv6(src="2001:db8::5", dst="2001:db8:f::9") / data
    yield ARP(hwsrc="02:00:00:00:00:05", psrc="10.0.0.5", pdst="10.0.0.1")


def frames():
    def case(frame, segment=0, offload=bytes(10)):
        return bytes([0, segment, 14]) + offload + bytes(frame)

    for packet in packets():
        yield case(ETHER / packet)
        yield case(ETHER / packet, segment=50)
    for messages in host_messages():
        yield case(messages[0])
    for header, kind, checksum_at in ((V4 / TCP(), 1, 16), (V6 / TCP(), 4, 16), (V4 / UDP(), 5, 6)):
        work = struct.pack("<BBHHHH", 1, kind, 0, 100, 14 + len(header) - len(header.payload),
                           checksum_at)
        yield case(ETHER / header / bytes(250), offload=work)


def captures():
    ip = bytes(V4 / UDP())
    for link_type, header in ((1, bytes(12) + b"\x81\0\0\x64\x08\0"), (113, bytes(14) + b"\x08\0"),
                              (276, b"\x08\0" + bytes(18)), (9, b"\xff\3\0\x21"), (101, b""),
                              (104, b"\x0f\0\x08\0"), (0, b"\2\0\0\0")):
        size = len(header + ip)
        yield (struct.pack("<IHHIIII", 0xa1b2c3d4, 2, 4, 0, 0, 65535, link_type) +
               2 * (struct.pack("<IIII", 1, 0, size, size) + header + ip))


def files():
    for reader, folder, pattern in (
            (CONFIG, ROOT / "config/examples", "*.json"), (CONFIG, SAMPLES, "router*"),
            (CONTROLLER, SAMPLES, "controller*"), (SCENARIO, ROOT / "config/scenarios", "*.json"),
            (SCENARIO, SAMPLES, "scenario*"), (TOPOLOGY, SAMPLES, "topology*"),
            (FRR, SAMPLES, "frr*")):
        for path in sorted(folder.glob(pattern)):
            yield reader + path.read_bytes()
    for path in sorted(SAMPLES.glob("topology*")):
        yield TOPOLOGY + gzip.compress(path.read_bytes(), mtime=0)
    for encoding in ("utf-8-sig", "utf-16", "utf-16-be"):
        yield CONTROLLER + '{"version": 1, // é\r\n"a": [1,], "a": 2,}'.encode(encoding)
    for capture in captures():
        yield CAPTURE + capture
        yield CAPTURE + gzip.compress(capture, mtime=0)
    for word in ("10.0.0.1", "2001:DB8::1", "10.0.0.0/8", "ff3e::/32", "10.0.0.1:99",
                 "02:00:00:00:00:0A", "02-00-00-00-00-01", "0200.0000.0001", "prots"):
        yield WORD + word.encode()


def requests():
    for session in (SAMPLES / "commands.txt").read_text().split("\n\n"):
        yield b"$" + session.encode()
    for session in json.loads((SAMPLES / "requests.json").read_text()):
        calls = [{"jsonrpc": "2.0", "id": n, "method": method, "params": params}
                 for n, (method, params) in enumerate(session)]
        yield "\n".join(map(json.dumps, calls)).encode()
        yield json.dumps(calls).encode()
        yield b" " + json.dumps(calls).encode()


def write(target, program, folder):
    if target == "signalling":
        subprocess.run([program, f"--seeds={folder}"], check=True)
        return
    makers = {"files": files, "frames": frames, "membership": membership, "requests": requests}
    for number, seed in enumerate(makers[target]()):
        (folder / str(number)).write_bytes(seed)


def dictionary(target):
    """Every key and choice in the schemas, so that new ones are tried with no new seed."""
    schemas = {"files": "config/ramify.schema.json", "requests": "control/**/*.json"}
    text = "".join(path.read_text() for path in ROOT.glob(schemas.get(target, "none")))
    return "".join(f"{word}\n" for word in sorted({'"null"', *re.findall(r'"[a-z_.]+"', text)}))
