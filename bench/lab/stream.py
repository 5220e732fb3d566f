"""A short test stream from one of the lab's hosts to others."""

import time
from contextlib import ExitStack

from bench.pylib.client import Json
from bench.pylib.failure import Failure
from bench.pylib.hosts import Receiver, Sender
from bench.lab.lab import Lab
from bench.lab.status import table

PACKETS_PER_S = 380
PAYLOAD_SIZE = 1316
JOIN_PATIENCE_S = 10
PROBE = b"probe"


def wait_for_joins(sender: Sender, receivers: dict[str, Receiver]) -> dict[str, float]:
    start = time.monotonic()
    joined: dict[str, float] = {}
    while len(joined) < len(receivers) and time.monotonic() < start + JOIN_PATIENCE_S:
        sender.send(PROBE)
        time.sleep(0.002)
        for name, receiver in receivers.items():
            if receiver.take():
                joined.setdefault(name, round(1000 * (time.monotonic() - start), 1))
    return joined


def play(sender: Sender, count: int) -> None:
    start = time.monotonic()
    for number in range(count):
        time.sleep(max(0.0, start + number / PACKETS_PER_S - time.monotonic()))
        sender.send(str(number).encode().ljust(PAYLOAD_SIZE))
    time.sleep(0.2)


def run(lab: Lab, origin: str, viewers: list[str], group: str, seconds: float) -> Json:
    viewers = viewers or [host for host in lab.plan.hosts if host != origin]
    for name in (origin, *viewers):
        if name not in lab.plan.hosts:
            raise Failure(f"the lab has no host {name!r}; it has: {', '.join(lab.plan.hosts)}")
    source = lab.plan.ends[origin][0].addresses()[":" in group]
    count = max(1, round(seconds * PACKETS_PER_S))
    with ExitStack() as stack:
        sender = Sender(stack.enter_context(lab.namespace_of(origin)), source, group)
        receivers = {name: Receiver(stack.enter_context(lab.namespace_of(name)), group, source)
                     for name in viewers}
        joined = wait_for_joins(sender, receivers)
        play(sender, count)
    got = {name: [payload for payload in receiver.take() if payload != PROBE]
           for name, receiver in receivers.items()}
    return {"source": source, "group": group, "sent": count, "receivers": [
        {"name": name, "first_packet_ms": joined.get(name), "received": len(set(got[name])),
         "duplicates": len(got[name]) - len(set(got[name]))} for name in viewers]}


def is_whole(result: Json) -> bool:
    return all((receiver["received"], receiver["duplicates"]) == (result["sent"], 0)
               for receiver in result["receivers"])


def show(result: Json) -> str:
    return f"{result['source']} sent {result['sent']} packets to {result['group']}.\n" + table(
        ("HOST", "JOINED AFTER", "RECEIVED", "DUPLICATES"),
        *((receiver["name"], "never" if receiver["first_packet_ms"] is None
           else f"{receiver['first_packet_ms']} ms", str(receiver["received"]),
           str(receiver["duplicates"])) for receiver in result["receivers"]))
