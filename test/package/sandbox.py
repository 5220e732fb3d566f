"""Run a unit's command much as systemd would: unshare --mount python3 sandbox.py UNIT_FILE.

It applies the unit's user, capabilities, read-only file system, system calls and address families,
and forbids writable code. Its limits on devices need a control group, and are left out.
"""

import errno
import mmap
import os
import shutil
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import seccomp


def settings_of(unit):
    settings = {}
    for line in Path(unit).read_text().splitlines():
        key, _, value = line.partition("=")
        settings.setdefault(key, []).extend(value.split())
    return settings


def calls_in(name):
    if not name.startswith("@"):
        return {name}
    listed = subprocess.check_output(["systemd-analyze", "syscall-filter", name], text=True)
    inner = [line.strip() for line in listed.splitlines()[1:]]
    return set().union(*(calls_in(each) for each in inner if each and each[0] != "#"))


def confine_files(settings):
    def mount(*arguments):
        subprocess.run(["mount", *arguments], check=True)

    runtime = f"/run/{settings['RuntimeDirectory'][0]}"
    for path in settings.get("ReadWritePaths", ()):
        mount("--bind", path, path)
    for path in (runtime, "/tmp"):
        mount("-t", "tmpfs", "none", path)
    shutil.chown(runtime, settings["User"][0], settings["Group"][0])
    os.environ["RUNTIME_DIRECTORY"] = runtime
    mount("-o", "remount,bind,ro", "/")
    if "ProtectKernelTunables" in settings:
        mount("--bind", "-o", "ro", "/proc/sys", "/proc/sys")


def confine_calls(settings):
    refusal = seccomp.ERRNO(getattr(errno, settings["SystemCallErrorNumber"][0]))
    allowed, denied = seccomp.SyscallFilter(refusal), seccomp.SyscallFilter(seccomp.ALLOW)
    for call in set().union(*map(calls_in, settings["SystemCallFilter"])):
        with suppress(RuntimeError, ValueError):  # one of another architecture
            allowed.add_rule(seccomp.ALLOW, call)
    families = {getattr(socket, name, None) or {"AF_XDP": 44}[name]
                for name in settings["RestrictAddressFamilies"]}
    for family in set(range(64)) - families:
        denied.add_rule(seccomp.ERRNO(errno.EAFNOSUPPORT), "socket",
                        seccomp.Arg(0, seccomp.EQ, family))
    for call, bits in (("mmap", mmap.PROT_WRITE | mmap.PROT_EXEC), ("mprotect", mmap.PROT_EXEC)):
        denied.add_rule(refusal, call, seccomp.Arg(2, seccomp.MASKED_EQ, bits, bits))
    denied.load()
    allowed.load()


def main(unit):
    settings = settings_of(unit)

    def capabilities(key):
        return ",".join(["-all", *(f"+{name[4:].lower()}" for name in settings.get(key, ()))])

    confine_files(settings)
    confine_calls(settings)
    os.execvp("setpriv", [
        "setpriv", "--no-new-privs", "--clear-groups",
        f"--reuid={settings['User'][0]}", f"--regid={settings['Group'][0]}",
        f"--bounding-set={capabilities('CapabilityBoundingSet')}",
        f"--inh-caps={capabilities('AmbientCapabilities')}",
        f"--ambient-caps={capabilities('AmbientCapabilities')}", *settings["ExecStart"]])


if __name__ == "__main__":
    main(sys.argv[1])
