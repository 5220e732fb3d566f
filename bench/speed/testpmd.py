"""testpmd on the testbed. It only receives and sends, so it shows the cost of the ports."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

from bench.pylib.process import find_tool, running, wait_until_ready
from bench.speed.testbed import Case, Entrant, Testbed


@contextmanager
def start(bench: Testbed, case: Case) -> Iterator[Entrant]:
    log = bench.folder / "testpmd.log"
    command = [
        "stdbuf", "-oL", find_tool("dpdk-testpmd", "dpdk-dev"),
        *bench.eal_arguments(case),
        *(f"--vdev={device}" for device in bench.devices(case)),
        "--", "-i", "--auto-start", "--forward-mode=io", "--total-num-mbufs=16384", "--no-flush-rx",
    ]

    def readings() -> list[str]:
        return re.findall(r"TX-packets: (\d+) ", log.read_text())

    with running(command, log, os.environ | {"RUNTIME_DIRECTORY": str(bench.folder)}) as process:
        def copies_sent() -> int:
            assert process.stdin is not None
            earlier = len(readings())
            process.stdin.write(b"show port stats 1\n")
            process.stdin.flush()
            wait_until_ready(lambda: len(readings()) > earlier, process, log)
            return int(readings()[-1])

        copies_sent()
        yield Entrant(process, copies_sent)
