"""From a host's report to its first copy, and many groups on one port."""

import socket
import statistics
import struct
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress

from bench.pylib import packets
from bench.pylib.client import Json
from bench.pylib.daemon import Daemon
from bench.pylib.failure import Failure
from bench.pylib.process import end
from bench.speed import veth
from bench.speed.testbed import SOURCE, Case, Testbed, frame_of, group_of

NEEDS_ROOT = True
JOINS = 200
STREAM_RATE = 10_000
MANY_GROUPS = 10_000
RECORDS_IN_REPORT = 100
ALLOW, BLOCK = 5, 6
ETH_P_IP = 0x0800


def report(kind: int, flows: Sequence[int]) -> bytes:
    """IGMPv3, made here since Linux holds its own reports back for some milliseconds."""
    records = b"".join(struct.pack("!BBH", kind, 0, 1) + socket.inet_aton(group_of(flow))
                       + socket.inet_aton(SOURCE) for flow in flows)
    body = struct.pack("!HH", 0, len(flows)) + records
    igmp = struct.pack("!BBH", 0x22, 0, packets.checksum(b"\x22\0" + body)) + body
    return packets.multicast_frame(packets.ip_packet("10.0.1.2", "224.0.0.22", 2, 1, igmp))


def join_times_ms(wiring: veth.Wiring, viewer: socket.socket) -> list[float]:
    frames = [frame_of(Case("ip", 64, 1), 0)]
    generator = wiring.start_sending(frames, STREAM_RATE, 60 * STREAM_RATE)
    join, leave = report(ALLOW, [0]), report(BLOCK, [0])
    times = []
    try:
        time.sleep(0.2)
        for _ in range(JOINS):
            viewer.settimeout(5)
            start = time.monotonic()
            viewer.send(join)
            while viewer.recv(64)[23] != socket.IPPROTO_UDP:
                pass
            times.append(1000 * (time.monotonic() - start))
            viewer.send(leave)
            viewer.settimeout(0.02)
            with suppress(TimeoutError):
                while viewer.recv(64):
                    pass
    finally:
        end(generator)
    return times


def many_groups(wiring: veth.Wiring, viewer: socket.socket, daemon: Daemon) -> Json:
    reports = [report(ALLOW, range(first, first + RECORDS_IN_REPORT))
               for first in range(0, MANY_GROUPS, RECORDS_IN_REPORT)]
    start = time.monotonic()
    for frame in reports:
        viewer.send(frame)
    while daemon.client.call("status")["flows"] < MANY_GROUPS:
        if time.monotonic() > start + 30:
            raise Failure(f"not all of {MANY_GROUPS} groups were joined: {daemon.drops()}")
        time.sleep(0.001)
    joined_ms, before = 1000 * (time.monotonic() - start), wiring.frames_seen()
    wiring.send([frame_of(Case("ip", 64, 1), flow) for flow in range(MANY_GROUPS)], 50_000,
                MANY_GROUPS)
    time.sleep(0.2)
    return {"groups": MANY_GROUPS, "all_joined_ms": round(joined_ms, 1),
            "groups_delivered": wiring.frames_seen() - before}


def measure(bench: Testbed, with_peers: bool) -> Iterator[Json]:
    for driver in veth.DRIVERS:
        with (veth.wired(bench) as wiring,
              wiring.router(driver, {"fast_leave": True, "query_interval_s": 3600}) as daemon,
              closing(wiring.viewer.socket(socket.AF_PACKET, socket.SOCK_RAW)) as viewer):
            viewer.bind(("eth0", ETH_P_IP))
            times = join_times_ms(wiring, viewer)
            yield {"driver": driver, "median_ms": round(statistics.median(times), 2),
                   "p99_ms": round(statistics.quantiles(times, n=100)[-1], 2),
                   **many_groups(wiring, viewer, daemon)}


def heading(with_peers: bool) -> str:
    return (f"From a report to the first copy ({JOINS} joins), and {MANY_GROUPS:,} groups on a "
            f"port\n{'DRIVER':<8}{'MEDIAN MS':>10}{'99% MS':>8}{'ALL JOINED, MS':>16}"
            f"{'DELIVERED':>11}")


def show(row: Json) -> str:
    return (f"{row['driver']:<8}{row['median_ms']:>10}{row['p99_ms']:>8}"
            f"{row['all_joined_ms']:>16}{row['groups_delivered']:>11,}")
