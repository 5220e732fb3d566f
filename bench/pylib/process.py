"""Starting, watching and ending child processes."""

import os
import shutil
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from bench.pylib.failure import Failure

Process = subprocess.Popen[bytes]


def find_tool(name: str, package: str) -> str:
    path = shutil.which(name, path=os.environ.get("PATH", os.defpath) + ":/usr/sbin:/sbin")
    if path is None:
        raise Failure(f"{name} is not installed; it is in the package {package}")
    return path


def run(*command: str, env: Mapping[str, str] | None = None, feed: str = "") -> str:
    done = subprocess.run(command, env=env, input=feed, capture_output=True, text=True)
    if done.returncode != 0:
        raise Failure(f"{' '.join(command)}: {done.stderr.strip()}")
    return done.stdout


def end(process: Process) -> None:
    process.terminate()
    try:
        process.wait(10)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


@contextmanager
def running(command: Sequence[str], log: Path,
            env: Mapping[str, str] | None = None) -> Iterator[Process]:
    with log.open("wb") as output, subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=output, stderr=output, env=env) as process:
        try:
            yield process
        finally:
            end(process)


def wait_until_ready(is_ready: Callable[[], bool], process: Process, log: Path,
                     patience_s: float = 60) -> None:
    deadline = time.monotonic() + patience_s
    while not is_ready():
        if process.poll() is not None or time.monotonic() > deadline:
            raise Failure(f"{log.stem} did not start: {log.read_text(errors='replace')[-2000:]}")
        time.sleep(0.01)


def cpu_seconds(pid: int) -> float:
    threads = Path(f"/proc/{pid}/task").iterdir()
    return sum(int((thread / "schedstat").read_text().split()[0]) for thread in threads) / 1e9


def memory_mb(pid: int) -> float:
    """Resident memory, hugepages included."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return sum(int(line.split()[1]) for line in lines
               if line.startswith(("VmRSS:", "HugetlbPages:"))) * 1024 / 1e6


@contextmanager
def answering(command: Sequence[str], log: Path) -> Iterator[tuple[Process, Callable[[str], str]]]:
    """For a program that answers each line with a line."""
    with log.open("wb") as errors, subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=errors, bufsize=0,
            env=os.environ | {"RUNTIME_DIRECTORY": str(log.parent)}) as process:
        def ask(question: str) -> str:
            assert process.stdin is not None and process.stdout is not None
            process.stdin.write(question.encode() + b"\n")
            # DPDK may print lines of its own.
            for line in process.stdout:
                if line[:1].isdigit() or line.startswith(b"{"):
                    return line.decode()
            raise Failure(f"{log.stem} failed: {log.read_text(errors='replace')[-2000:]}")

        try:
            yield process, ask
        finally:
            end(process)
