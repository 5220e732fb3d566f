"""The soak's streams, and the hosts that receive them."""

import threading
import time
from dataclasses import dataclass

from bench.pylib.hosts import Receiver, Sender
from bench.lab.lab import Lab

PROTOCOLS = ("smrp", "hbh", "rmm", "dmr")
GAP_S = 0.04
IN_FLIGHT_S = 0.5


def prefixes_of(protocol: str) -> tuple[str, str]:
    number = PROTOCOLS.index(protocol) + 1
    return f"232.{number}.0.0/16", f"ff3e:{number}::/32"


@dataclass(frozen=True)
class Channel:
    host: str
    source: str
    group: str


class Receivers:
    """Three hosts each send an IPv4 and an IPv6 stream for each protocol."""

    def __init__(self, lab: Lab) -> None:
        self.lab = lab
        self.channels = [
            Channel(host, source, prefix.split("/")[0].removesuffix("0") + str(index + 1))
            for index, host in enumerate(lab.plan.hosts[:3]) for protocol in PROTOCOLS
            for source, prefix in zip(lab.plan.ends[host][0].addresses(), prefixes_of(protocol))]
        self.members: dict[tuple[str, Channel], Receiver] = {}
        self.sent = 0
        self.has_ended = threading.Event()
        self.thread = threading.Thread(target=self.play, args=(list(map(self.sender_of,
                                                                        self.channels)),))
        self.thread.start()

    def sender_of(self, channel: Channel) -> Sender:
        with self.lab.namespace_of(channel.host) as host:
            return Sender(host, channel.source, channel.group)

    def play(self, senders: list[Sender]) -> None:
        while not self.has_ended.wait(GAP_S):
            for sender in senders:
                sender.send(b"%d" % self.sent)
            self.sent += 1

    def toggle(self, host: str, channel: Channel) -> str:
        if (host, channel) in self.members:
            self.members.pop((host, channel)).leave()
            return "leave"
        with self.lab.namespace_of(host) as namespace:
            self.members[host, channel] = Receiver(namespace, channel.group, channel.source)
        return "join"

    def discard_received(self) -> None:
        for receiver in self.members.values():
            receiver.take()

    def ill_served(self, seconds: float) -> list[str]:
        """Those who do not get each packet of the next seconds just once."""
        self.discard_received()
        first = self.sent + 1
        time.sleep(seconds)
        expected = list(range(first, self.sent))
        time.sleep(IN_FLIGHT_S)
        got = {member: [number for number in map(int, receiver.take()) if number in expected]
               for member, receiver in self.members.items()}
        return [f"{host} got {len(numbers)} of {len(expected)} packets to {channel.group}"
                for (host, channel), numbers in got.items() if numbers != expected or not expected]

    def leave_all(self) -> None:
        for member in list(self.members):
            self.toggle(*member)

    def close(self) -> None:
        self.has_ended.set()
        self.thread.join()
