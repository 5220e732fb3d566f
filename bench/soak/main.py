"""./run soak: a lab under joins, leaves, failures and reloads, and what is left afterwards."""

import argparse
import os
import signal
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing

from bench.pylib import namespace
from bench.pylib.client import Json
from bench.pylib.failure import Failure, report
from bench.pylib.process import memory_mb
from bench.lab import examples, lab
from bench.soak.receivers import PROTOCOLS, Receivers, prefixes_of
from bench.soak.faults import Faults, ask

ROUTERS = "abcdef"
LINKS = ("ab", "bc", "cd", "de", "ef", "fa", "ad", "be")
SPARED = ["a", "d"]
STEP_S = 0.2
INSPECTIONS = 4
# A host answers the first query of a router that has restarted within 10 s.
SERVED_WITHIN_S = 30
# RSVP's state lasts 158 s without a refresh.
SILENT_WITHIN_S = 180
MOST_GROWTH_MB = 2


def topology() -> Json:
    rules = [{"groups": groups, "protocol": protocol, "bandwidth_mbps": 1}
             for protocol in PROTOCOLS for groups in prefixes_of(protocol)]
    return examples.network(
        " ".join(ROUTERS), " ".join(f"{router}-host" for router in ROUTERS),
        *(examples.link(ends[0], ends[1], bandwidth_mbps=1000, delay_ms=1 + index,
                        cost=1 + index % 3) for index, ends in enumerate(LINKS)),
        *(examples.link(router, f"{router}-host") for router in ROUTERS),
    ) | {"config": {"trees": rules}}


def leaks(running: lab.Lab) -> Iterator[str]:
    for router in ROUTERS:
        socket = running.file_of(router, "sock")
        held = {
            "trees": len(ask(socket, "tree.list")["trees"]),
            "LSPs": len(ask(socket, "lsp.list")["lsps"]),
            "members": len(ask(socket, "member.list")["members"]),
            "flows of protocols": sum(flow["owner"] in (*PROTOCOLS, "rsvp")
                                      for flow in ask(socket, "flow.list")["flows"]),
            "Mbit/s": sum(port["reserved_mbps"] for port in ask(socket, "port.list")),
            "mbufs": ask(socket, "status")["mbufs_in_use"],
        }
        yield from (f"{router} holds {count} {name}" for name, count in held.items() if count)
    if count := ask(running.controller_file("sock"), "status")["members"]:
        yield f"the controller holds {count} members"


def insist(find_errors: Callable[[], list[str]], patience_s: float) -> float:
    """Returns how long it took until there were none."""
    start = began = time.monotonic()
    while errors := find_errors():
        if time.monotonic() > start + patience_s:
            raise Failure(f"after {patience_s} s: " + "; ".join(errors))
        time.sleep(0.2)
        began = time.monotonic()
    return began - start


def soak(running: lab.Lab, receivers: Receivers, minutes: float, seed: int) -> None:
    faults = Faults(running, receivers, SPARED, seed)
    pids = [ask(running.file_of(router, "sock"), "status")["pid"] for router in SPARED]
    counts: Counter[str] = Counter()
    memory = []
    for inspection in range(1, INSPECTIONS + 1):
        end = time.monotonic() + 60 * minutes / INSPECTIONS
        while time.monotonic() < end:
            counts[faults.act()] += 1
            receivers.discard_received()
            time.sleep(STEP_S)
        faults.mend()
        settled_s = insist(lambda: receivers.ill_served(2), SERVED_WITHIN_S)
        memory.append([memory_mb(pid) for pid in pids])
        print(f"{minutes * inspection / INSPECTIONS:4.1f} min: all {len(receivers.members)} "
              f"members served once after {settled_s:.1f} s; MB:",
              *(f"{mb:.1f}" for mb in memory[-1]), flush=True)
    print(", ".join(f"{name}: {count}" for name, count in sorted(counts.items())))
    receivers.leave_all()
    receivers.close()
    print(f"Nothing was left {insist(lambda: list(leaks(running)), SILENT_WITHIN_S):.1f} s after "
          "the last leave.")
    growth_mb = max(last - first for first, last in zip(memory[0], memory[-1]))
    if growth_mb > MOST_GROWTH_MB:
        raise Failure(f"a router has grown by {growth_mb:.1f} MB since the first inspection")


def main() -> int:
    parser = argparse.ArgumentParser("./run soak", description="Needs root. " + str(__doc__))
    parser.add_argument("--minutes", type=float, default=20, help="default 20")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--driver", choices=("xdp", "packet"), default="xdp")
    parser.add_argument("--keep", action="store_true", help="leave the lab up after a failure")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    name = f"soak-{os.getpid()}"
    try:
        if not namespace.are_available():
            raise Failure("it needs root, to make network namespaces")
        running = lab.up(name, topology(), options.driver, "rmm")
        with closing(Receivers(running)) as receivers:
            soak(running, receivers, options.minutes, options.seed)
    except (Failure, OSError, KeyboardInterrupt) as failure:
        if options.keep:
            print(f"See 'ramify lab --name {name} status'.", file=sys.stderr)
        else:
            lab.down(name)
        return report("soak", failure, False)
    lab.down(name)
    return 0


if __name__ == "__main__":
    sys.exit(main())
