"""Run the libFuzzer targets. Each gets so much CPU time, however busy the machine is."""

import argparse
import fcntl
import os
import re
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import seeds

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build/fuzz"
KEPT = Path(__file__).parent / "found"
TARGETS = ("signalling", "frames", "membership", "files", "requests")
# clang's check of pointers refuses NULL + 0, the end of an empty array. gcc's build keeps its own.
FLAGS = "-fsanitize=fuzzer-no-link -fno-sanitize=pointer-overflow -fno-sanitize-recover=all -g1"
SETUP = ("-Dtests=true", "-Db_sanitize=address,undefined", "-Db_lundef=false", "-Doptimization=1",
         "-Ddebug=false", f"-Dc_args={FLAGS}")
# The timeout is by the wall's clock, so it has room for a run that others crowd out.
OPTIONS = ("-max_len=4096", "-timeout=120", "-close_fd_mask=1", "-print_final_stats=1")


@dataclass
class Outcome:
    is_clean: bool
    cpu_s: float
    log: str

    def figure(self, name):
        return int(re.findall(rf"{name}: +(\d+)", self.log)[-1])

    def report(self):
        """What the sanitizer has said, without the program's own messages."""
        return "\n".join([line for line in self.log.splitlines()
                          if not re.match(r"ramify|#\d", line)][-80:])


def build(target):
    BUILD.mkdir(parents=True, exist_ok=True)
    with open(BUILD / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (BUILD / "build.ninja").exists():
            subprocess.run(["meson", "setup", BUILD, ROOT, *SETUP], check=True,
                           env=os.environ | {"CC": "clang"}, stdout=subprocess.DEVNULL)
        ninja = subprocess.run(["ninja", f"test/fuzz/{target}"], cwd=BUILD, text=True,
                               stdout=subprocess.PIPE)
    if ninja.returncode != 0:
        raise RuntimeError(f"{target} does not build:\n{ninja.stdout[-8000:]}")
    return BUILD / "test/fuzz" / target


def cpu_s_of(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def watch(process, log, cpu_s):
    """Returns the CPU time that went on new inputs, which come after the seeds."""
    start_s, used_s = None, 0
    try:
        while used_s < cpu_s and process.poll() is None:
            if start_s is None and b"INITED" in log.read_bytes():
                start_s = cpu_s_of(process)
            if start_s is not None:
                used_s = cpu_s_of(process) - start_s
            time.sleep(0.1)
    except KeyboardInterrupt:
        pass
    process.send_signal(signal.SIGUSR1)
    process.wait()
    return used_s


def fuzz(target, cpu_s, folder, *options):
    """The corpus grows in the folder, and an input that fails is left there."""
    program, log = build(target), folder / "log"
    for name in ("corpus", "seeds"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    seeds.write(target, program, folder / "seeds")
    (folder / "words").write_text(seeds.dictionary(target))
    kept = [KEPT / target] if (KEPT / target).is_dir() else []
    with log.open("w") as stream:
        process = subprocess.Popen(
            [program, *OPTIONS, "-dict=words", *options, "corpus", "seeds", *kept], cwd=folder,
            stdin=subprocess.DEVNULL, stderr=stream, process_group=0)
    used_s = watch(process, log, cpu_s)
    return Outcome(process.returncode == 0, used_s, log.read_text(errors="replace"))


def main():
    parser = argparse.ArgumentParser(prog="./run fuzz", description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET",
                        help=f"{', '.join(TARGETS)}; by default all")
    parser.add_argument("--seconds", type=float, default=600, help="of CPU for each (default 600)")
    options = parser.parse_args()
    if unknown := set(options.targets) - set(TARGETS):
        parser.error(f"there is no target {unknown.pop()}; choose from {', '.join(TARGETS)}")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    status = 0
    for target in options.targets or TARGETS:
        folder = BUILD / "runs" / target
        outcome = fuzz(target, options.seconds, folder)
        if not outcome.is_clean:
            print(f"{outcome.report()}\n{target}: FAILED after {outcome.cpu_s:.0f} s of CPU; "
                  f"the input is in {folder}", flush=True)
            status = 1
            continue
        print(f"{target}: clean; {outcome.cpu_s:.0f} s of CPU", flush=True, end="")
        if outcome.cpu_s < options.seconds:
            print("; interrupted")
            return 1
        print(f", {outcome.figure('executed_units')} inputs, {outcome.figure('cov')} edges",
              flush=True)
    return status


if __name__ == "__main__":
    sys.exit(main())
