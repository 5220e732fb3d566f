"""Forwarding, written plainly from docs/reference/forwarding.md and the RFCs: bytes in, and bytes
out. It computes every checksum afresh, and shares nothing between copies."""

import struct
from ipaddress import ip_address, ip_network

from scapy.utils import checksum

from network import HBH_PORT, MACS, NEXT_HOP_MAC

MTU = 1500
UDP = 17
NOT_SOURCES = tuple(map(ip_network, ("0.0.0.0/8", "127.0.0.0/8", "169.254.0.0/16", "224.0.0.0/4",
                                     "255.0.0.0/8", "::/16", "fe80::/10", "ff00::/8")))
OWN = {4: ip_address("10.0.1.1"), 6: ip_address("2001:db8:1::1")}


class Dropped(Exception):
    pass


def mac(text):
    return bytes.fromhex(text.replace(":", ""))


def summed(data, at, pseudo=b""):
    data = data[:at] + bytes(2) + data[at + 2:]
    value = checksum(pseudo + data)
    return data[:at] + struct.pack("!H", value or 0xFFFF * bool(pseudo)) + data[at + 2:]


class Packet:
    def __init__(self, data):
        self.family = data[0] >> 4
        if self.family == 4:
            size, length = 4 * (data[0] & 15), int.from_bytes(data[2:4], "big")
            self.ttl, self.protocol, self.dscp = data[8], data[9], data[1] & 0xFC
            self.source, self.group = ip_address(data[12:16]), ip_address(data[16:20])
        else:
            size, length = 40, 40 + int.from_bytes(data[4:6], "big")
            self.ttl, self.protocol = data[7], data[6]
            self.dscp = int.from_bytes(data[:2], "big") >> 4 & 0xFC
            self.source, self.group = ip_address(data[8:24]), ip_address(data[24:40])
        if length > len(data):
            raise Dropped("truncated")
        if self.family == 4 and checksum(data[:size]):
            raise Dropped("bad_ip_checksum")
        self.header, self.payload = data[:size], data[size:length]
        self.ethertype = 0x0800 if self.family == 4 else 0x86DD

    def is_to_routable_group(self):
        return self.group.packed[:3] != b"\xe0\0\0" and self.group.packed[:2] != b"\xff\2"

    def has_routable_source(self):
        return not any(self.source in network for network in NOT_SOURCES)

    def pack(self, ttl, to=None, udp_port=None):
        header, payload, destination = self.header, self.payload, (to or self.group).packed
        if to and self.protocol == UDP:
            if udp_port:
                payload = payload[:2] + struct.pack("!H", udp_port) + payload[4:]
            if payload[6:8] != bytes(2):
                payload = summed(payload, 6, self.source.packed + destination
                                 + struct.pack("!HH", UDP, len(payload)))
        if self.family == 6:
            return header[:7] + bytes([ttl]) + header[8:24] + destination + payload
        return summed(header[:8] + bytes([ttl]) + header[9:16] + destination + header[20:],
                      10) + payload


def to_core(ethertype, data):
    return "core", mac(NEXT_HOP_MAC) + mac(MACS["core"]) + struct.pack("!H", ethertype), data


def native(port, packet, ttl):
    group = packet.group.packed
    to = (b"\1\0\x5e" + bytes([group[1] & 127]) + group[2:] if packet.family == 4
          else b"\x33\x33" + group[12:])
    tag = struct.pack("!HH", 0x8100, 100) * (port == "tv")
    return port, to + mac(MACS["lan"]) + tag + struct.pack("!H", packet.ethertype), packet.pack(ttl)


def labelled(output, body, ttl, traffic_class, is_bottom):
    low = output.get("traffic_class", traffic_class) << 9 | ttl
    entries = [label << 12 | low for label in output["labels"]]
    entries[-1] |= is_bottom << 8
    return to_core(0x8847, struct.pack(f"!{len(entries)}I", *entries) + body)


def hbh(output, packet, ttl):
    to, inner = ip_address(output["hbh"]), packet.pack(ttl)
    addresses = OWN[to.version].packed + to.packed
    udp = struct.pack("!HHHHBBH", HBH_PORT, output.get("udp_port", HBH_PORT), 12 + len(inner), 0,
                      1, 0, 4 + len(inner)) + inner
    if to.version == 4:
        header = struct.pack("!BBHIBBH", 0x45, packet.dscp, 20 + len(udp), 0x4000, ttl, UDP, 0)
        return to_core(0x0800, summed(header + addresses, 10) + udp)
    header = struct.pack("!IHBB", 6 << 28 | packet.dscp << 20, len(udp), UDP, ttl)
    return to_core(0x86DD, header + addresses
                   + summed(udp, 6, addresses + struct.pack("!HH", UDP, len(udp))))


def ip_copy(output, packet, ttl):
    if "via" in output:
        return to_core(packet.ethertype, packet.pack(ttl))
    if not packet.is_to_routable_group() or not packet.has_routable_source():
        raise Dropped("wrong_payload")
    if "port" in output:
        return native(output["port"], packet, ttl)
    if "hbh" in output:
        return hbh(output, packet, ttl)
    host = ip_address(output["unicast"])
    if host.version != packet.family:
        raise Dropped("wrong_payload")
    return to_core(packet.ethertype, packet.pack(ttl, host, output.get("udp_port")))


def popped_copy(output, body, ttl, is_bottom):
    if not is_bottom:
        if "via" not in output:
            raise Dropped("wrong_payload")
        return to_core(0x8847, body[:3] + bytes([ttl]) + body[4:])
    try:
        packet = Packet(body)
    except Dropped:
        raise Dropped("wrong_payload")
    return ip_copy(output, packet, ttl)


class Router:
    """The one of network.configuration. Everything arrives on its port "up"."""

    def __init__(self, flows):
        self.flows = {(flow["match"].get("label"), flow["match"].get("source"),
                       flow["match"].get("group")): flow for flow in flows}
        self.sent = {"core": [], "lan": [], "tv": []}
        self.drops = {}

    def attempt(self, step, *arguments):
        try:
            step(*arguments)
        except Dropped as drop:
            self.drops[str(drop)] = self.drops.get(str(drop), 0) + 1

    def send(self, make, *arguments):
        port, ethernet, data = make(*arguments)
        if len(data) > MTU:
            raise Dropped("mtu_exceeded")
        self.sent[port].append(ethernet + data)

    def outputs_for(self, ttl, *keys):
        flow = next((self.flows[key] for key in keys if key in self.flows), None)
        if flow is None:
            raise Dropped("no_flow")
        if flow["match"].get("port", "up") != "up":
            raise Dropped("wrong_port")
        if ttl <= 1:
            raise Dropped("ttl_expired")
        if not flow["outputs"]:
            raise Dropped("no_outputs")
        return flow["outputs"]

    def take_ip(self, data, ttl=None, traffic_class=None):
        packet = Packet(data)
        if ttl is None:
            ttl, traffic_class = packet.ttl, packet.dscp >> 5
        if not packet.is_to_routable_group():
            raise Dropped("link_local_group")
        if not packet.has_routable_source():
            raise Dropped("bad_source")
        for output in self.outputs_for(ttl, (None, str(packet.source), str(packet.group)),
                                       (None, None, str(packet.group))):
            if output.get("labels"):
                self.attempt(self.send, labelled, output, packet.pack(ttl - 1), ttl - 1,
                             traffic_class, True)
            else:
                self.attempt(self.send, ip_copy, output, packet, ttl - 1)

    def take_label(self, data, ttl, traffic_class):
        label, is_bottom, body = int.from_bytes(data[:3], "big") >> 4, data[2] & 1, data[4:]
        take_inner = self.take_ip if is_bottom else self.take_label
        for output in self.outputs_for(ttl, (label, None, None)):
            if "lookup" in output:
                self.attempt(take_inner, body, ttl, traffic_class)
            elif output.get("labels"):
                self.attempt(self.send, labelled, output, body, ttl - 1, traffic_class, is_bottom)
            else:
                self.attempt(self.send, popped_copy, output, body, ttl - 1, is_bottom)

    def take(self, frame):
        if frame[12:14] == b"\x81\0":
            frame = frame[:12] + frame[16:]
        if frame[12:14] in (b"\x88\x47", b"\x88\x48"):
            self.attempt(self.take_label, frame[14:], frame[17], frame[16] >> 1 & 7)
        else:
            self.attempt(self.take_ip, frame[14:])
