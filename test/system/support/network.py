"""The router that most tests use, and scapy's idea of each frame that it should send."""

import struct
from contextlib import closing

from scapy.contrib.mpls import MPLS
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Dot1Q, Ether
from scapy.packet import Raw
from scapy.utils import RawPcapReader, RawPcapWriter

SOURCE, GROUP = "10.0.0.5", "232.129.1.1"
SOURCE6, GROUP6 = "2001:db8::5", "ff3e::8000:1"
CHANNEL = {"source": SOURCE, "group": GROUP}
CHANNEL6 = {"source": SOURCE6, "group": GROUP6}
SENDER_MAC = "02:00:00:00:00:05"
NEXT_HOP, NEXT_HOP6, NEXT_HOP_MAC = "10.0.1.2", "2001:db8:1::2", "02:00:00:00:01:02"
MACS = {"up": "02:00:00:00:00:01", "core": "02:00:00:00:01:01", "lan": "02:00:00:00:02:01"}
HBH_PORT = 61784


def configuration(flows=(), mtu=1500, **more):
    def port(name, net):
        return {"name": name, "mac": MACS[name], "mtu": mtu,
                "addresses": [f"10.0.{net}.1/24", f"2001:db8:{net}::1/64"]}

    return {
        "version": 1,
        "linux": False,
        "ports": [port("up", 0), port("core", 1), port("lan", 2),
                  {"name": "tv", "parent": "lan", "vlan": 100}],
        "neighbors": [{"port": "core", "address": address, "mac": NEXT_HOP_MAC}
                      for address in (NEXT_HOP, NEXT_HOP6)],
        "routes": [{"prefix": "0.0.0.0/0", "via": NEXT_HOP}, {"prefix": "::/0", "via": NEXT_HOP6}],
        "flows": list(flows),
    } | more


def flow(match, *outputs):
    return {"match": match, "outputs": list(outputs)}


def payload(size):
    return Raw(bytes((7 * i + size) % 251 for i in range(size)))


def datagram(size=100, family=4, ttl=64, **fields):
    header = (IP(**{"src": SOURCE, "dst": GROUP, "ttl": ttl} | fields) if family == 4
              else IPv6(**{"src": SOURCE6, "dst": GROUP6, "hlim": ttl} | fields))
    return header / UDP(sport=4000, dport=5004) / payload(size)


def ttl_of(packet):
    return packet.ttl if packet.version == 4 else packet.hlim


def dscp_of(packet):
    return (packet.tos if packet.version == 4 else packet.tc) >> 2


def aged(packet, ttl=None):
    packet = packet.copy()
    setattr(packet, "ttl" if packet.version == 4 else "hlim", ttl or ttl_of(packet) - 1)
    return packet


def under(labels, packet, ttl=64, traffic_class=0):
    """Scapy guesses the bottom-of-stack bit badly, so it is spelt out."""
    for depth, label in enumerate(reversed(labels)):
        is_bottom = depth == 0 and not isinstance(packet, MPLS)
        packet = MPLS(label=label, cos=traffic_class, s=int(is_bottom), ttl=ttl) / packet
    return packet


def readdressed(packet, host, udp_port=None):
    packet = packet.copy()
    packet.dst = host
    if udp_port:
        packet[UDP].dport = udp_port
    return packet


def hbh_data(packet, destination, source=None, ttl=None):
    ttl, tos = ttl or ttl_of(packet), dscp_of(packet) << 2
    data = Raw(struct.pack("!BBH", 1, 0, 4 + len(packet)) + bytes(packet))
    udp = UDP(sport=HBH_PORT, dport=HBH_PORT)
    if ":" in destination:
        return IPv6(src=source or "2001:db8:1::1", dst=destination, hlim=ttl, tc=tos) / udp / data
    udp.chksum = 0
    return IP(src=source or "10.0.1.1", dst=destination, ttl=ttl, tos=tos, id=0,
              flags="DF") / udp / data


def ethernet(source, destination, packet, vlan=None):
    kind = 0x8847 if isinstance(packet, MPLS) else 0x0800 if packet.version == 4 else 0x86DD
    if vlan is None:
        return bytes(Ether(src=source, dst=destination, type=kind) / packet)
    return bytes(Ether(src=source, dst=destination) / Dot1Q(vlan=vlan, type=kind) / packet)


def group_mac(packet):
    """None for what is not multicast. Scapy looks up a route for it, so this is by the RFCs."""
    if isinstance(packet, IP) and bytes(packet)[16] >> 4 == 14:
        low = bytes(packet)[17:20]
        return bytes((1, 0, 0x5E, low[0] & 0x7F, low[1], low[2])).hex(":")
    if isinstance(packet, IPv6) and packet.dst.startswith("ff"):
        return (b"\x33\x33" + bytes(packet)[36:40]).hex(":")
    return None


def arriving(packet, port="up", vlan=None):
    return ethernet(SENDER_MAC, group_mac(packet) or MACS[port], packet, vlan)


def native(packet, port="lan", vlan=None):
    return ethernet(MACS[port], group_mac(packet), packet, vlan)


def to_next_hop(packet):
    return ethernet(MACS["core"], NEXT_HOP_MAC, packet)


def write_capture(path, frames, link_type=1):
    with RawPcapWriter(str(path), linktype=link_type) as writer:
        writer.linktype = link_type  # scapy 2.6 takes 0 for none given
        writer.write_header(None)
        for index, frame in enumerate(frames):
            writer.write_packet(bytes(frame), sec=1_700_000_000, usec=index)
    return path


def read_capture(path):
    with closing(RawPcapReader(str(path))) as reader:
        return [frame for frame, _ in reader]
