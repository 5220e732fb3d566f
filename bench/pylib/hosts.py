"""Senders and receivers of multicast on ordinary sockets, so that Linux speaks IGMP and MLD."""

import socket
import struct

from bench.pylib.namespace import Namespace
from bench.pylib.packets import TTL, UDP_PORT

INTERFACE = "eth0"
SO_RCVBUFFORCE = 33
# RFC 3678, as Linux numbers it.
JOIN_GROUP, BLOCK_SOURCE, JOIN_SOURCE_GROUP = 42, 43, 46


def family_of(address: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in address else socket.AF_INET


def level_of(address: str) -> int:
    return socket.IPPROTO_IPV6 if ":" in address else socket.IPPROTO_IP


def socket_address(address: str) -> bytes:
    family = family_of(address)
    start = struct.pack("H", family).ljust(8 if family == socket.AF_INET6 else 4, b"\0")
    return (start + socket.inet_pton(family, address)).ljust(128, b"\0")


class Receiver:
    def __init__(self, host: Namespace, group: str, source: str | None = None) -> None:
        self.group = group
        self.index = host.interface_index(INTERFACE)
        self.socket = host.socket(family_of(group), socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self.socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 32 << 20)
        self.socket.bind((group, UDP_PORT))
        self.socket.setblocking(False)
        self.request(JOIN_GROUP if source is None else JOIN_SOURCE_GROUP, source)

    def request(self, option: int, source: str | None) -> None:
        addresses = (self.group,) if source is None else (self.group, source)
        self.socket.setsockopt(level_of(self.group), option, struct.pack("I0P", self.index)
                               + b"".join(map(socket_address, addresses)))

    def take(self) -> list[bytes]:
        """All that has come since the last call."""
        payloads = []
        try:
            while True:
                payloads.append(self.socket.recv(65536))
        except BlockingIOError:
            return payloads

    def leave(self) -> None:
        self.socket.close()


class Sender:
    def __init__(self, host: Namespace, source: str, group: str) -> None:
        self.group = group
        self.socket = host.socket(family_of(group), socket.SOCK_DGRAM)
        self.socket.bind((source, 0))
        hops = socket.IPV6_MULTICAST_HOPS if ":" in group else socket.IP_MULTICAST_TTL
        self.socket.setsockopt(level_of(group), hops, TTL)

    def send(self, payload: bytes) -> None:
        self.socket.sendto(payload, (self.group, UDP_PORT))
