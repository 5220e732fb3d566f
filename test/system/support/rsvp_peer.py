"""Another maker's RSVP-TE router, scripted from RFCs 2205, 2210, 2961, 3209 and 4875."""

import socket
import struct
import subprocess

from scapy.contrib.mpls import MPLS
from scapy.layers.inet import IP, UDP, IPOption_Router_Alert
from scapy.layers.l2 import Ether
from scapy.utils import checksum

from network import write_capture
from programs import eventually, tshark

RSVP = 46
PATH, RESV, PATH_ERR, RESV_ERR, PATH_TEAR, RESV_TEAR, RESV_CONF = range(1, 8)
BUNDLE, ACK, SREFRESH, HELLO = 12, 13, 15, 20
SESSION, HOP, TIME_VALUES, ERROR, STYLE, FLOWSPEC, FILTER, SENDER = 1, 3, 5, 6, 8, 9, 10, 11
TSPEC, ADSPEC, CONFIRM, LABEL, LABEL_REQUEST, ERO, HELLO_OBJECT = 12, 13, 15, 16, 19, 20, 22
MESSAGE_ID, MESSAGE_ACK, ID_LIST, S2L, SERO, ATTRIBUTE = 23, 24, 25, 50, 200, 207
REDUCES_REFRESH = 1

packed = socket.inet_aton


def item(number, kind, body):
    return struct.pack("!HBB", 4 + len(body), number, kind) + body


def words(number, *values, kind=1):
    return item(number, kind, struct.pack(f"!{len(values)}I", *values))


def route(*hops, number=ERO):
    return item(number, 2 if number == SERO else 1,
                b"".join(b"\x01\x08" + packed(hop) + b"\x20\0" for hop in hops))


def leaf(address):
    return item(S2L, 1, packed(address))


def traffic(number, mbps):
    service = 1 if number == TSPEC else 5
    return item(number, 2, struct.pack("!HHBBHBBHfffII", 0, 7, service, 0, 6, 127, 0, 5,
                                       mbps * 125_000, 10_000, mbps * 125_000, 20, 1500))


def attribute(priority):
    return item(ATTRIBUTE, 7, bytes((priority, priority, 4, 4)) + b"test")


def message(kind, *objects, flags=0):
    body = b"".join(objects)
    header = struct.pack("!BBHBBH", 0x10 | flags, kind, 0, 255, 0, 8 + len(body))
    return header[:2] + struct.pack("!H", checksum(header + body)) + header[4:] + body


class Lsp:
    """Point-to-point if it has an egress."""

    def __init__(self, head, number=1, egress=None, mbps=2):
        self.head, self.egress, self.mbps = head, egress, mbps
        self.session = item(SESSION, 7 if egress else 13,
                            (packed(egress) if egress else struct.pack("!I", 77))
                            + struct.pack("!I", number) + packed(head))

    def sender(self, lsp_id=1, sub_group=1):
        body = packed(self.head) + struct.pack("!I", lsp_id)
        if self.egress:
            return item(SENDER, 7, body)
        return item(SENDER, 12, body + packed(self.head) + struct.pack("!I", sub_group))


class Message:
    def __init__(self, packet, data):
        self.packet, self.flags, self.kind, self.objects = packet, data[0] & 15, data[1], []
        data = data[8:]
        while data:
            length = int.from_bytes(data[:2], "big")
            self.objects.append(data[:length])
            data = data[length:]

    def all(self, number):
        return [entry for entry in self.objects if entry[2] == number]

    def one(self, number):
        return self.all(number)[0]

    def word(self, number, index=0):
        return struct.unpack_from("!I", self.one(number), 4 + 4 * index)[0]

    def leaves(self):
        return [socket.inet_ntoa(entry[4:]) for entry in self.all(S2L)]

    def error(self):
        return struct.unpack_from("!BH", self.one(ERROR), 9)


def messages_in(packet, data):
    if data[1] != BUNDLE:
        yield Message(packet, data)
        return
    data = data[8:]
    while data:
        length = int.from_bytes(data[6:8], "big")
        yield Message(packet, data[:length])
        data = data[length:]


class Peer:
    """A Linux host at the far end of a core port."""

    def __init__(self, router, lan, **settings):
        self.host = router.host(lan, role="core", **settings)
        self.router, self.lan = router, lan
        self.address, self.far = f"10.0.{lan}.2", f"10.0.{lan}.1"
        self.tap = self.host.tap()
        # Or Linux would answer that it has no such protocol.
        router.world.keep(self.host.socket(socket.AF_INET, socket.SOCK_RAW, RSVP))
        self.hop = item(HOP, 1, packed(self.address) + struct.pack("!I", 5))
        self.read, self.unread, self.ether = 0, [], None

    def send_frame(self, payload):
        if self.ether is None:
            self.ether = Ether(src=self.host.mac(), dst=self.router.mac(f"eth{self.lan}"))
        self.tap.send(self.ether / payload)

    def send(self, data, alert_to=None):
        self.send_frame(IP(src=self.address, dst=alert_to or self.far, ttl=255, proto=RSVP,
                           options=[IPOption_Router_Alert()] * bool(alert_to)) / data)

    def send_path(self, lsp, *leaves, before=(), first=b"", refresh_ms=30_000, **sender):
        """`before` stands before the sender's objects, and `leaves` after them."""
        self.send(message(PATH, first, lsp.session, self.hop, words(TIME_VALUES, refresh_ms),
                          *(entry for entry in before if entry[2] == ERO),
                          words(LABEL_REQUEST, 0x800),
                          *(entry for entry in before if entry[2] != ERO), lsp.sender(**sender),
                          traffic(TSPEC, lsp.mbps), *leaves, flags=bool(first)),
                  lsp.egress or socket.inet_ntoa(leaves[0][4:8]))

    def send_tear(self, lsp, **sender):
        self.send(message(PATH_TEAR, lsp.session, self.hop, lsp.sender(**sender)))

    def answer(self, path, label, *extra, kind=RESV):
        sender = path.one(SENDER)
        hop = item(HOP, 1, packed(self.address) + path.one(HOP)[8:])
        self.send(message(kind, path.one(SESSION), hop, words(TIME_VALUES, 30_000) * (kind == RESV),
                          *extra, words(STYLE, 0x12), traffic(FLOWSPEC, 2),
                          item(FILTER, sender[3], sender[4:]), words(LABEL, label) * (kind == RESV),
                          *path.all(S2L)))

    def heard(self, kind):
        """Those that expect has not taken."""
        frames = self.tap.raw()
        for packet in (Ether(frame).payload for frame in frames[self.read:]):
            if isinstance(packet, IP) and packet.proto == RSVP:
                self.unread += messages_in(packet, bytes(packet)[4 * packet.ihl:packet.len])
        self.read = len(frames)
        return [entry for entry in self.unread if entry.kind == kind]

    def expect(self, kind, wanted=lambda _: True):
        found = eventually(lambda: list(filter(wanted, self.heard(kind))))[0]
        self.unread.remove(found)
        return found

    def send_data(self, label, payload):
        self.send_frame(MPLS(label=label, ttl=9) / IP(src="192.0.2.1", dst="232.1.1.1", ttl=9)
                        / UDP(sport=5000, dport=5000) / payload)

    def labels_of(self, payload):
        """For each copy that has come, its label or None."""
        return [frame[MPLS].label if MPLS in frame else None for frame in map(Ether, self.tap.raw())
                if bytes(frame).rstrip(b"\0").endswith(payload)]


def assert_tshark_accepts(folder, frames):
    """Returns the types of the messages."""
    capture = write_capture(folder / "rsvp.pcap", [Ether(frame) for frame in frames])
    rows = tshark(capture, "rsvp.msg", "_ws.malformed", "ip.checksum.status", where="rsvp && !icmp")
    assert rows and {tuple(row[1:]) for row in rows} == {("", "1")}
    text = subprocess.run(["tshark", "-r", capture, "-O", "rsvp", "-Y", "rsvp && !icmp"],
                          capture_output=True, text=True, check=True).stdout
    assert "Expert Info (Warn" not in text and "Expert Info (Error" not in text
    sums = [line for line in text.splitlines() if "Message Checksum" in line]
    assert len(sums) >= len(rows) and all(line.endswith("[correct]") for line in sums)
    return {int(kind) for row in rows for kind in row[0].split(",")}
