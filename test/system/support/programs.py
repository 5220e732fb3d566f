"""Where the builds and the outside material are, and how to run a program."""

import json
import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[3]
OPTIMISED = ROOT / "build"
SANITIZED = OPTIMISED / "sanitized"
CAPTURES = ROOT.parent / "shared/captures"
TOPOLOGIES = ROOT.parent / "shared/topologies"
DISSECTOR = ROOT / "tools/ramify.lua"
NOBODY = 65534

needs_captures = pytest.mark.skipif(not CAPTURES.is_dir(), reason="../shared/captures is absent")


def run(program, *arguments, status=0, build=SANITIZED, feed=b"", wrapper=()):
    done = subprocess.run([*wrapper, build / program, *map(str, arguments)], input=feed,
                          capture_output=True, timeout=900)
    done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
    assert_no_sanitizer_report(done.stderr)
    assert done.returncode == status, done.stderr
    return done


def run_json(*arguments, **options):
    return json.loads(run("ramify", "--json", *arguments, **options).stdout)


def assert_no_sanitizer_report(log):
    assert "Sanitizer" not in log and "runtime error" not in log, log


def tshark(capture, *fields, where=""):
    """A row of field values for each packet, with all checksums verified. A filter that names
    our protocol brings in our dissector."""
    command = ["tshark", "-Y", where, "-T", "fields",
               "-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE"]
    for field in fields:
        command += ["-e", field]
    with tempfile.TemporaryDirectory() as folder:
        user = {}
        if "ramify" in where:
            # tshark 4.4 runs no script for root, so another user is given copies.
            capture, script = (shutil.copy(path, folder) for path in (capture, DISSECTOR))
            command.append(f"-Xlua_script:{script}")
            if os.geteuid() == 0:
                for path in (folder, capture, script):
                    os.chown(path, NOBODY, NOBODY)
                user = {"user": NOBODY, "group": NOBODY, "env": os.environ | {"HOME": folder}}
        lines = subprocess.run([*command, "-r", capture], capture_output=True, text=True,
                               check=True, **user).stdout
    return [line.split("\t") for line in lines.splitlines()]


def eventually(condition, patience_s=20):
    deadline = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.02)
    return result


def as_user(user, *capabilities, group=None):
    """A wrapper for root to use. The program can be run from a folder that only root may enter."""
    given = ",".join(["-all", *(f"+{name}" for name in capabilities)])
    return ["sh", "-c", 'exec 3<"$1"; shift; exec $0 /proc/self/fd/3 "$@"',
            f"setpriv --reuid={user} --regid={group or user} --clear-groups "
            f"--inh-caps={given} --ambient-caps={given}"]
