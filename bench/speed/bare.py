"""The bare loop on the testbed: it receives, copies and sends, and does nothing else."""

from collections.abc import Iterator
from contextlib import contextmanager

from bench.pylib.daemon import find_program
from bench.pylib.process import answering
from bench.speed.testbed import Case, Entrant, Testbed


@contextmanager
def start(bench: Testbed, case: Case) -> Iterator[Entrant]:
    command = [str(find_program("ramify-bare")), *bench.eal_arguments(case),
               *(f"--vdev={device}" for device in bench.devices(case)), "--", str(case.copies)]
    with answering(command, bench.folder / "bare.log") as (process, ask):
        ask("")
        yield Entrant(process, lambda: int(ask("")))
