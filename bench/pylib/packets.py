"""Frames and capture files for demonstrations and benchmarks."""

import struct
from collections.abc import Iterable
from ipaddress import IPv4Address, IPv6Address, ip_address
from pathlib import Path

ETHERNET_SIZE = 14
LABEL_SIZE = 4
IP_AND_UDP_SIZE = 28
SENDER_MAC = bytes.fromhex("020000000005")
UDP_PORT = 5004
TTL = 64


def checksum(data: bytes) -> int:
    padded = data + bytes(len(data) % 2)
    total: int = sum(struct.unpack(f"!{len(padded) // 2}H", padded))
    return 0xFFFF - (total - 1) % 0xFFFF - 1


def ip_packet(source: str, destination: str, protocol: int, ttl: int, payload: bytes) -> bytes:
    addresses = IPv4Address(source).packed + IPv4Address(destination).packed
    start = struct.pack("!BBHIBB", 0x45, 0, 20 + len(payload), 0x4000, ttl, protocol)
    return start + struct.pack("!H", checksum(start + addresses)) + addresses + payload


def udp_packet(source: str, group: str, payload: bytes) -> bytes:
    addresses = ip_address(source).packed + ip_address(group).packed
    udp = struct.pack("!HHH", UDP_PORT, UDP_PORT, 8 + len(payload))
    total = checksum(addresses + struct.pack("!HH", 17, 8 + len(payload)) + udp + payload)
    udp += struct.pack("!H", total or 0xFFFF) + payload
    if isinstance(ip_address(group), IPv6Address):
        return struct.pack("!IHBB", 6 << 28, len(udp), 17, TTL) + addresses + udp
    return ip_packet(source, group, 17, TTL, udp)


def multicast_frame(packet: bytes) -> bytes:
    if packet[0] >> 4 == 6:
        return b"\x33\x33" + packet[36:40] + SENDER_MAC + b"\x86\xdd" + packet
    group_mac = bytes((0x01, 0x00, 0x5E, packet[17] & 0x7F, packet[18], packet[19]))
    return group_mac + SENDER_MAC + b"\x08\x00" + packet


def labelled_frame(mac: str, label: int, packet: bytes) -> bytes:
    entry = struct.pack("!HI", 0x8847, label << 12 | 0x100 | TTL)
    return bytes.fromhex(mac.replace(":", "")) + SENDER_MAC + entry + packet


def write_pcap(path: Path, frames: Iterable[bytes], gap_us: int = 1) -> None:
    with path.open("wb") as file:
        file.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1))
        for index, frame in enumerate(frames):
            seconds, microseconds = divmod(index * gap_us, 1_000_000)
            file.write(struct.pack("<IIII", seconds, microseconds, len(frame), len(frame)) + frame)
