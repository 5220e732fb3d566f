"""Time and memory of replay, flow.list and the simulator, at a usual size and at ten times that."""

import json
import os
import subprocess
import time
from collections.abc import Callable, Iterator

from bench.pylib import packets
from bench.pylib.client import Json
from bench.pylib.daemon import find_program, run_daemon
from bench.pylib.failure import Failure
from bench.pylib.process import memory_mb
from bench.speed import ramify
from bench.speed.testbed import FLOWS, Case, Testbed, frame_of

NEEDS_ROOT = False

Cost = tuple[float, float]


def cost_of(*arguments: str) -> Cost:
    """Seconds and megabytes. A child's peak starts from its parent's size, so it is watched."""
    start, peak_mb = time.monotonic(), 0.0
    with subprocess.Popen([find_program("ramify"), *arguments], stdout=subprocess.DEVNULL,
                          stderr=subprocess.DEVNULL) as process:
        while os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT) is None:
            peak_mb = max(peak_mb, memory_mb(process.pid))
            time.sleep(0.005)
    if process.returncode != 0:
        raise Failure(f"ramify {' '.join(arguments)} failed")
    return time.monotonic() - start, peak_mb


def replay(bench: Testbed, count: int) -> Cost:
    frames = [frame_of(Case("ip", 200, 1), flow) for flow in range(FLOWS)]
    capture = bench.folder / "long.pcap"
    packets.write_pcap(capture, (frames[index % FLOWS] for index in range(count)))
    return cost_of("replay", f"--in={capture}")


def list_flows(bench: Testbed, count: int) -> Cost:
    config = ramify.config_of(bench, Case("push", 64, 1, flows=count), ["net_null0,no-rx=1",
                                                                        "net_null1,no-rx=1"])
    config["dataplane"].update(idle="sleep", max_flows=count)
    with run_daemon(config, bench.folder) as daemon:
        return cost_of(f"--socket={daemon.socket}", "--json", "flow", "list")


def simulate(protocol: str) -> Callable[[Testbed, int], Cost]:
    def run(bench: Testbed, routers: int) -> Cost:
        (path := bench.folder / "scenario.json").write_text(json.dumps({
            "version": 1, "until_s": 30, "topology": {"waxman": {"nodes": routers, "degree": 4}},
            "tree": {"protocol": protocol, "bandwidth_mbps": 1}, "source": 0,
            "events": [{"at_s": 5 + node / 10, "join": node} for node in range(1, 21)]}))
        return cost_of("sim", "run", str(path))
    return run


def measure(bench: Testbed, with_peers: bool) -> Iterator[Json]:
    jobs: list[tuple[str, Callable[[Testbed, int], Cost], int]] = [
        ("replay, packets", replay, 200_000), ("flow list, flows", list_flows, 20_000),
        *((f"{name}, routers", simulate(name), 100) for name in ("smrp", "hbh", "rmm", "dmr"))]
    for name, job, size in jobs:
        seconds, megabytes = zip(job(bench, size), job(bench, 10 * size))
        yield {"job": name, "size": size, "seconds": [round(value, 3) for value in seconds],
               "memory_mb": [round(value, 1) for value in megabytes]}


def heading(with_peers: bool) -> str:
    return ("At a usual size, and at ten times that\n"
            f"{'JOB':<18}{'SIZE':>9}{'SECONDS':>9}{'GROWTH':>8}{'MB':>8}{'GROWTH':>8}")


def show(row: Json) -> str:
    seconds, megabytes = row["seconds"], row["memory_mb"]
    return (f"{row['job']:<18}{row['size']:>9,}{seconds[0]:>9.2f}{seconds[1] / seconds[0]:>8.1f}"
            f"{megabytes[0]:>8.0f}{megabytes[1] / megabytes[0]:>8.1f}")
