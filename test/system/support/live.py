"""Real routers and Linux hosts in namespaces that end with the test. LAN n is 10.0.n.0/24."""

import json
import os
import socket
import threading
import time
from contextlib import closing

import pytest
from scapy.layers.l2 import Ether

from bench.pylib import namespace
from bench.pylib.hosts import Receiver, Sender
from bench.pylib.namespace import Namespace
from programs import SANITIZED, eventually

needs_root = pytest.mark.skipif(not namespace.are_available(),
                                reason="making network namespaces needs root")
both_drivers = pytest.mark.parametrize("driver", ("xdp", "packet"))
both_families = pytest.mark.parametrize("family", (4, 6))

ANY_SOURCE_GROUP = {4: "239.1.1.1", 6: "ff1e::1:1"}
SSM_GROUP = {4: "232.1.1.1", 6: "ff3e::8000:1"}
# XDP sockets take frames of several buffers from Linux 6.6.
LARGEST_XDP_MTU = 16000 if tuple(map(int, os.uname().release.split(".")[:2])) >= (6, 6) else 3822
ETH_P_ALL = 3
PACKET_IGNORE_OUTGOING = 23


def address(lan, number, family=4):
    return f"10.0.{lan}.{number}" if family == 4 else f"2001:db8:{lan}::{number}"


def prefixes(lan, number):
    return [f"{address(lan, number)}/24", f"{address(lan, number, 6)}/64"]


def adding_address(prefix):
    """Without nodad, IPv6 cannot bind to it until a kernel thread has run, even with DAD off."""
    return f"address add {prefix} dev eth0{' nodad' * (':' in prefix)}"


class Machine(Namespace):
    def __init__(self, world):
        super().__init__()
        self.world = world
        world.stack.callback(self.close)
        self.sysctl("ipv6/conf/default/accept_dad", 0)
        for scope in ("all", "default"):
            self.sysctl(f"ipv4/conf/{scope}/rp_filter", 0)
        self.ip("link set dev lo up")

    def show(self, *words):
        return json.loads(self.run("ip", "-j", *words))

    def mac(self, interface="eth0"):
        return self.show("link", "show", "dev", interface)[0]["address"]

    def tap(self, interface="eth0"):
        return self.world.keep(Tap(self, interface))


class Host(Machine):
    def set_address(self, lan, number):
        self.addresses = {family: address(lan, number, family) for family in (4, 6)}
        self.ip("link set dev eth0 up", *map(adding_address, prefixes(lan, number)),
                *(f"route add default via {address(lan, 1, family)}" for family in (4, 6)))
        return self

    def join(self, group, source=None):
        receiver = Receiver(self, group, source)
        self.world.keep(receiver.socket)
        return receiver

    def sender(self, group, source=None):
        sender = Sender(self, source or self.addresses[6 if ":" in group else 4], group)
        self.world.keep(sender.socket)
        return sender

    def stream(self, group, source=None):
        return self.world.keep(Stream(self.sender(group, source)))

    def speak_version(self, family, version):
        name = "ipv4/conf/eth0/force_igmp" if family == 4 else "ipv6/conf/eth0/force_mld"
        self.sysctl(f"{name}_version", version)


class Router(Machine):
    def __init__(self, world, driver):
        super().__init__(world)
        self.driver = driver
        self.ports = []

    def add_port(self, lan, number=1, **settings):
        """Port lanN is on the interface ethN."""
        self.ports.append({"name": f"lan{lan}", "interface": f"eth{lan}", "driver": self.driver,
                           "addresses": prefixes(lan, number)} | settings)
        return f"eth{lan}"

    def host(self, lan, **settings):
        host = Host(self.world)
        self.wire(self.add_port(lan, **settings), host, "eth0")
        return host.set_address(lan, 2)

    def connect(self, other, lan, ours=(), theirs=()):
        self.wire(self.add_port(lan, 1, **dict(ours)), other,
                  other.add_port(lan, 2, **dict(theirs)))

    def config(self, **settings):
        return {"version": 1, "dataplane": {"eal": ["--no-huge"]}, "ports": self.ports} | settings

    def start(self, build=SANITIZED, waits=True, **settings):
        self.daemon = self.world.start_daemon(self.config(**settings), build,
                                              ["nsenter", f"--net={self.path}"])
        self.call = self.daemon.client.call
        return self.await_ports() if waits else self

    def await_ports(self):
        eventually(lambda: all(port["up"] for port in self.call("port.list")) and all(
            link["address"] for link in self.call("querier.list")))
        return self

    def trees(self, **filters):
        return self.call("tree.list", **filters)["trees"]

    def stop(self):
        self.daemon.process.terminate()
        assert self.daemon.process.wait(20) == 0, self.daemon.log.read_text()

    def face(self, lan):
        return self.daemon.ports()[f"lan{lan}"]["linux_interface"]

    def members(self, **filters):
        return self.call("member.list", **filters)["members"]

    def await_members(self, count, **filters):
        eventually(lambda: len(self.members(**filters)) == count)
        return self.members(**filters)

    def querier_state(self, lan, family=4):
        return next(link["state"] for link in self.call("querier.list")
                    if (link["port"], link["protocol"] == "igmp") == (f"lan{lan}", family == 4))


class PlainRouter(Router):
    """Linux alone."""

    def start(self, **_):
        for name in ("ipv4/ip_forward", "ipv6/conf/all/forwarding"):
            self.sysctl(name, 1)
        for port in self.ports:
            self.ip(f"link set dev {port['interface']} up", *(
                f"address add {prefix} dev {port['interface']}" for prefix in port["addresses"]))
        return self


class Lan(Machine):
    """A hub, for more than two machines on a link."""

    def __init__(self, world, lan):
        super().__init__(world)
        self.lan, self.count = lan, 0
        self.sysctl("ipv6/conf/default/disable_ipv6", 1)
        self.ip("link add name hub up type bridge mcast_snooping 0")

    def plug(self, machine, interface):
        self.count += 1
        self.wire(f"p{self.count}", machine, interface)
        self.ip(f"link set dev p{self.count} master hub up")
        return machine

    def host(self):
        """Linux tells the hub of the new link only after a while, and it hears nothing before."""
        host = self.plug(Host(self.world), "eth0").set_address(self.lan, 100 + self.count)
        eventually(lambda: self.show("-d", "link", "show", "dev", f"p{self.count}")[0]["linkinfo"][
            "info_slave_data"]["state"] == "forwarding")
        return host

    def router(self, router, number=1, **settings):
        return self.plug(router, router.add_port(self.lan, number, **settings))


class World:
    def __init__(self, stack, start_daemon):
        self.stack = stack
        self.start_daemon = start_daemon
        self.routers = []

    def keep(self, thing):
        return self.stack.enter_context(closing(thing))

    def router(self, driver="xdp"):
        self.routers.append(Router(self, driver))
        return self.routers[-1]

    def plain_router(self):
        return PlainRouter(self, None)

    def lan(self, number):
        return Lan(self, number)


class Tap:
    """Sends frames as they are, and sees all that arrives."""

    def __init__(self, machine, interface):
        self.socket = machine.socket(socket.AF_PACKET, socket.SOCK_RAW)
        self.socket.setsockopt(socket.SOL_SOCKET, 33, 32 << 20)
        self.socket.setsockopt(263, PACKET_IGNORE_OUTGOING, 1)
        self.socket.bind((interface, ETH_P_ALL))
        self.frames = []

    def send(self, *frames):
        for frame in frames:
            self.socket.send(bytes(frame))

    def raw(self):
        try:
            while True:
                self.frames.append(self.socket.recv(65536, socket.MSG_DONTWAIT))
        except BlockingIOError:
            return self.frames

    def seen(self, layer):
        return [frame for frame in map(Ether, self.raw()) if layer in frame]

    def clear(self):
        self.raw().clear()

    def close(self):
        self.socket.close()


class Stream:
    """Numbered packets, 200 a second, until it is closed."""

    def __init__(self, sender):
        self.sent = 0
        self.has_ended = threading.Event()
        self.thread = threading.Thread(target=self.run, args=(sender,))
        self.thread.start()

    def run(self, sender):
        while not self.has_ended.wait(0.005):
            sender.send(b"%d" % self.sent)
            self.sent += 1

    def close(self):
        self.has_ended.set()
        self.thread.join()


def collect(receiver, count):
    payloads = []
    eventually(lambda: payloads.extend(receiver.take()) or len(payloads) >= count)
    return payloads


def assert_flowing(receiver, count=40):
    """Every packet from now on, once and in order."""
    receiver.take()
    assert_unbroken(collect(receiver, count))


def assert_unbroken(payloads):
    numbers = [int(payload) for payload in payloads]
    assert numbers and numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def assert_silent(receiver, seconds=0.3):
    receiver.take()
    time.sleep(seconds)
    assert receiver.take() == []
