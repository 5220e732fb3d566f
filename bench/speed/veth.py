"""A sender and a viewer on either side of a router or a bridge, in namespaces of their own."""

import json
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from bench.pylib.client import Json
from bench.pylib.daemon import Daemon, find_program, run_daemon
from bench.pylib.failure import Failure
from bench.pylib.namespace import Namespace
from bench.pylib.process import Process
from bench.speed.testbed import Testbed

DRIVERS = ("xdp", "packet")


@dataclass
class Wiring:
    bench: Testbed
    sender: Namespace
    middle: Namespace
    viewer: Namespace

    @contextmanager
    def router(self, driver: str, membership: Json, flows: Sequence[Json] = ()) -> Iterator[Daemon]:
        config = {
            "version": 1,
            "dataplane": {"workers": [self.bench.worker_cpu], "idle": "poll"},
            "membership": membership,
            "ports": [{"name": name, "interface": f"eth{index}", "driver": driver,
                       "addresses": [f"10.0.{index}.1/24"]}
                      for index, name in enumerate(("in", "out"))],
            "flows": list(flows),
        }
        with run_daemon(config, self.bench.folder,
                        wrapper=["nsenter", f"--net={self.middle.path}"]) as daemon:
            yield daemon

    def start_sending(self, frames: Sequence[bytes], rate: int, count: int) -> Process:
        path = self.bench.folder / "frames"
        path.write_bytes(b"".join(frames))
        command = ["taskset", "-c", str(self.bench.control_cpu),
                   str(find_program("ramify-generator")),
                   "eth0", str(len(frames[0])), str(rate), str(count)]
        with self.sender.entered(), path.open("rb") as feed:
            return subprocess.Popen(command, stdin=feed, stdout=subprocess.PIPE)

    def send(self, frames: Sequence[bytes], rate: int, count: int) -> float:
        """Returns how many seconds it took."""
        seconds = self.start_sending(frames, rate, count).communicate()[0]
        if not seconds:
            raise Failure("the benchmark's sender failed")
        return float(seconds)

    def frames_seen(self) -> int:
        link = json.loads(self.viewer.run("ip", "-j", "-s", "link", "show", "dev", "eth0"))[0]
        return int(link["stats64"]["rx"]["packets"])


@contextmanager
def wired(bench: Testbed) -> Iterator[Wiring]:
    with ExitStack() as stack:
        spaces = [stack.enter_context(closing(Namespace())) for _ in range(3)]
        wiring = Wiring(bench, *spaces)
        # Without IPv6 nothing but the stream is counted.
        for space in spaces:
            space.sysctl("ipv6/conf/default/disable_ipv6", 1)
        for index, host in enumerate((wiring.sender, wiring.viewer)):
            wiring.middle.wire(f"eth{index}", host, "eth0")
            wiring.middle.ip(f"link set dev eth{index} up")
            host.ip("link set dev eth0 up")
        yield wiring
