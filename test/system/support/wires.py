"""A router between a sender and a TAP device that stands for a wire, with nothing else on either.
A TAP device keeps frames in one queue, while veth may reorder those that change CPU."""

import fcntl
import os
import random
import signal
import socket
import struct
from contextlib import contextmanager, suppress
from ipaddress import IPv4Address
from pathlib import Path

from bench.pylib.packets import TTL, ip_packet, multicast_frame, udp_packet
from live import Machine
from network import MACS, NEXT_HOP, NEXT_HOP_MAC, SOURCE, flow
from programs import eventually

TUNSETIFF, TAP_WITHOUT_PREFIX = 0x400454CA, 0x1002
PATIENT = {"queue_ms": 10000}
# Longer than Linux's own counts take to be read and judged.
SETTLING_S = 0.8


def group(stream):
    return f"232.1.1.{stream + 1}"


def receiver(output):
    return str(IPv4Address("198.18.0.1") + output)


def payloads(seed, count, streams=1, sizes=(18, 1400)):
    """Each begins with its stream and its number, and the rest is its own too."""
    chance = random.Random(seed)
    return [struct.pack("!BI", chance.randrange(streams), number)
            + chance.randbytes(chance.randint(*sizes) - 5) for number in range(count)]


def arriving(payload):
    return multicast_frame(udp_packet(SOURCE, group(payload[0]), payload))


def leaving(payload, output):
    udp = udp_packet(SOURCE, receiver(output), payload)[20:]
    return (bytes.fromhex((NEXT_HOP_MAC + MACS["core"]).replace(":", "") + "0800")
            + ip_packet(SOURCE, receiver(output), socket.IPPROTO_UDP, TTL - 1, udp))


def assert_right_and_in_order(frames, sent):
    """Each frame is a copy of a packet that was sent, later than the last that its receiver got of
    that stream."""
    last = {}
    for frame in frames:
        stream, number = struct.unpack_from("!BI", frame, 42)
        output = int.from_bytes(frame[30:34], "big") - int(IPv4Address(receiver(0)))
        assert frame == leaving(sent[number], output)
        assert number > last.get((stream, output), -1)
        last[stream, output] = number


@contextmanager
def on_one_cpu():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


@contextmanager
def frozen(daemon):
    threads = Path(f"/proc/{daemon.process.pid}/task")
    daemon.process.send_signal(signal.SIGSTOP)
    try:
        eventually(lambda: all(") T " in path.read_text() for path in threads.glob("*/stat")))
        yield
    finally:
        daemon.process.send_signal(signal.SIGCONT)


class Wires:
    """The sender's veth ends in port "up". Port "core" leads to the TAP device."""

    def __init__(self, world, driver, mtu=1500, queues=1):
        self.driver, self.frames, self.out = driver, [], "wire"
        self.router, self.source = world.router(driver), Machine(world)
        for machine in (self.router, self.source):
            machine.sysctl("ipv6/conf/default/disable_ipv6", 1)
        with self.router.entered():
            self.tap = world.keep(open("/dev/net/tun", "r+b", buffering=0))
        fcntl.ioctl(self.tap, TUNSETIFF, struct.pack("16sH22x", b"wire", TAP_WITHOUT_PREFIX))
        os.set_blocking(self.tap.fileno(), False)
        shape = f"mtu {mtu} numrxqueues {queues} numtxqueues {queues}"
        self.router.ip(f"link add name eth1 {shape} up type veth "
                       f"peer name eth0 {shape} netns {self.source.path}",
                       f"link set dev wire mtu {mtu} txqueuelen 20000 up")
        self.source.ip("link set dev eth0 up")
        self.socket = world.keep(self.source.socket(socket.AF_PACKET, socket.SOCK_RAW))
        self.socket.bind(("eth0", 0))

    def limit_rate(self, mbps):
        """XDP sockets bypass a qdisc, but not one behind a bridge. DPDK's pcap driver would block
        on a long queue."""
        limit = "30kb" if self.driver == "dpdk" else "20mb"
        self.router.run("tc", *f"qdisc replace dev wire root tbf rate {mbps}mbit burst 10kb "
                               f"limit {limit}".split())
        if self.driver != "dpdk":
            self.out = "bridge"
            self.router.ip("link add name bridge up type bridge mcast_snooping 0",
                           "link set dev wire master bridge")

    def port(self, name, interface, net):
        """If pcap read the wire, it would count our own frames that it misses."""
        reading = f"rx_iface_in={interface}," if name == "up" else ""
        device = ({"dpdk": f"net_pcap{net},{reading}tx_iface={interface}"}
                  if self.driver == "dpdk" else {"interface": interface, "driver": self.driver})
        return {"name": name, "mac": MACS[name], "addresses": [f"10.0.{net}.1/24"]} | device

    def shorten_wire(self):
        """It then drops what its reader has no room for, and tells the sender so."""
        self.router.ip("link set dev wire txqueuelen 45")
        self.router.run("tc", *"qdisc replace dev wire root noqueue".split())

    def linux_drops(self, interface, direction):
        link, = self.router.show("-s", "link", "show", "dev", interface)
        return link["stats64"][direction]["dropped"]

    def await_links(self):
        for machine, name in ((self.source, "eth0"), (self.router, self.out)):
            eventually(lambda: machine.show("link", "show", "dev", name)[0]["operstate"]
                       in ("UP", "UNKNOWN"))

    def start(self, outputs=1, streams=1, workers=1, up=(), core=(), flows=()):
        self.await_links()
        self.router.ports = [self.port("up", "eth1", 0) | dict(up),
                             self.port("core", self.out, 1) | dict(core)]
        copies = [{"unicast": receiver(output)} for output in range(outputs)]
        cpus = sorted(os.sched_getaffinity(0))
        self.router.start(
            waits=False, linux=False,
            dataplane={"workers": (cpus * workers)[:workers], "eal": ["--no-huge"]},
            neighbors=[{"port": "core", "address": NEXT_HOP, "mac": NEXT_HOP_MAC}],
            routes=[{"prefix": "0.0.0.0/0", "via": NEXT_HOP}],
            flows=[*flows, *(flow({"source": SOURCE, "group": group(stream)}, *copies)
                             for stream in range(streams))])
        self.daemon = self.router.daemon
        return self

    def send_frame(self, frame):
        with suppress(OSError):
            return self.socket.send(frame)

    def send(self, packets):
        """A frame that veth refuses has not been sent."""
        frames = [arriving(payload) for payload in packets]
        with on_one_cpu():
            for frame in frames:
                eventually(lambda: self.send_frame(frame))

    def arrived(self):
        while frame := self.tap.read(65536):
            self.frames.append(frame)
        return self.frames

    def await_frames(self, count):
        eventually(lambda: len(self.arrived()) >= count or self.daemon.drops())
        assert self.daemon.drops() == {} and len(self.frames) == count
        return self.frames
