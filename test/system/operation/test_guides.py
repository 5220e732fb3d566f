"""Follows each guide as a reader would: its network, its files and its commands."""

import json
import os
import re
import socket
import subprocess
import time

import jsonschema
import pytest

from bench.lab import topology
from bench.pylib.hosts import Receiver
from bench.pylib.packets import UDP_PORT
from live import Host, assert_flowing, collect, needs_root
from pages import DOCS, Command, File, cables, steps
from programs import OPTIMISED, ROOT, run

GUIDES = sorted((DOCS / "guides").glob("*.md"))
# Each machine has a /run and an FRR of its own, so the default paths work. All its processes end
# with this script, which ends when its input is closed.
BOOT = """set -e
mount -n -t tmpfs run /run
mkdir /run/ramify
cp -a /etc/frr /run/etc-frr
mount -n --bind /run/etc-frr /etc/frr
for own in /var/lib/frr /var/log/frr /var/tmp; do
    [ ! -d $own ] || mount -n -t tmpfs own $own
done
echo booted
cat
"""
# There is no systemd in a namespace. This is what the unit runs.
WITHOUT_SYSTEMD = {"systemctl restart frr": "/usr/lib/frr/frrinit.sh restart"}


def guides_with(kind):
    return pytest.mark.parametrize("guide", [
        pytest.param(guide, id=guide.stem) for guide in GUIDES
        if any(isinstance(step, kind) for step in steps(guide))])


class Computer(Host):
    def __init__(self, world, name, folder):
        super().__init__(world)
        self.folder, self.log = folder, folder / f"{name}.log"
        with self.entered():
            self.init = world.stack.enter_context(subprocess.Popen(
                ["unshare", "--pid", "--fork", "--kill-child", "--mount-proc", "bash", "-c", BOOT],
                stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        assert self.init.stdout.readline() == b"booted\n"

    def shell(self, line):
        spaces = f"/proc/{self.init.pid}/ns"
        if line.endswith("&"):
            line = f"exec >>{self.log} 2>&1; {line}"
        return subprocess.run(
            ["nsenter", f"--net={self.path}", f"--mount={spaces}/mnt",
             f"--pid={spaces}/pid_for_children", "env", f"--chdir={self.folder}",
             f"PATH={OPTIMISED}:{os.environ['PATH']}", "bash", "-o", "pipefail", "-c",
             WITHOUT_SYSTEMD.get(line, line)], text=True, timeout=300,
            stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)

    def type(self, command):
        """A reader types slowly, so the network is given time to become what the page shows."""
        deadline = time.monotonic() + 90
        while True:
            done = self.shell(command.line)
            missing = command.missing_from(done.stdout)
            if not missing and done.returncode == 0:
                return
            assert time.monotonic() < deadline, "\n".join((
                command.line, done.stdout, "lacks:", *missing,
                *(log.read_text()[-2000:] for log in self.folder.glob("*.log"))))
            time.sleep(0.3)


def build_network(world, guide, folder):
    """A machine with no file of its own is a host if it has one cable, and else a Linux router."""
    files = {step.name: step.text for step in steps(guide) if isinstance(step, File)}
    ends = [(near, far) for cable in cables(guide) for near, far in (cable, cable[::-1])]
    names = [near[0] for near, _ in ends]
    machines = {name: Computer(world, name, folder) for name in dict.fromkeys(names or ["here"])}
    for near, far in cables(guide):
        machines[near[0]].wire(near[1], machines[far[0]], far[1])
    for (name, interface, addresses), (_, _, gateways) in ends:
        machine, config = machines[name], files.get(f"{name}.json", "")
        machine.ip(f"link set dev {interface} up", *(
            f"address add {address} dev {interface}{' nodad' * (':' in address)}"
            for address in addresses if address not in config))
        if not config and names.count(name) == 1:
            machine.addresses = {6 if ":" in each else 4: each.split("/")[0] for each in addresses}
            machine.ip(*(f"route add default via {each.split('/')[0]}" for each in gateways))
        elif not config:
            machine.sysctl("ipv4/ip_forward", 1)
    return machines


class UnicastReceiver(Receiver):
    def __init__(self, host):
        self.socket = host.world.keep(host.socket(socket.AF_INET, socket.SOCK_DGRAM))
        self.socket.bind(("", UDP_PORT))
        self.socket.setblocking(False)


def assert_viewers_are_served(machines, commands):
    """Beside each iperf of the guide, numbered packets must arrive once and in order."""
    def option(name, command):
        found = re.search(rf" -{name} ([\w.:]+)", command.line)
        return found and found[1]

    iperfs = [command for command in commands if command.line.startswith("iperf ")]
    senders = {option("c", each): machines[each.machine] for each in iperfs if option("c", each)}
    viewers = [(machines[each.machine], option("B", each), option("H", each))
               for each in iperfs if " -s " in each.line]
    assert senders and viewers
    for group, sender in senders.items():
        sender.stream(group)
    for viewer, group, source in viewers:
        receiver = viewer.join(group, source) if group else UnicastReceiver(viewer)
        collect(receiver, 1)
        assert_flowing(receiver)


@needs_root
@guides_with(Command)
def test_a_guide_does_what_it_says(guide, world, tmp_path):
    for name in ("bench", "config"):
        (tmp_path / name).symlink_to(ROOT / name)
    machines = build_network(world, guide, tmp_path)
    for step in steps(guide):
        if isinstance(step, File):
            (tmp_path / step.name).write_text(step.text)
        else:
            machines[step.machine].type(step)
    if cables(guide):
        assert_viewers_are_served(
            machines, [step for step in steps(guide) if isinstance(step, Command)])


@guides_with(File)
def test_the_files_of_a_guide_are_accepted(guide, tmp_path):
    schema = json.loads(run("ramifyd", "--schema", build=OPTIMISED).stdout)
    for key in ("key", "new-key"):
        (tmp_path / key).write_bytes(os.urandom(32))
    for step in steps(guide):
        if not isinstance(step, File) or not step.name.endswith(".json"):
            continue
        path, content = tmp_path / step.name, json.loads(step.text)
        path.write_text(step.text)
        if "listen" in content:
            run("ramify", "controller", "--config", path, "--check", build=OPTIMISED)
        elif "events" in content:
            run("ramify", "sim", "run", path, build=OPTIMISED)
        elif "nodes" in content:
            topology.load(str(path))
        else:
            jsonschema.validate(content, schema)
            run("ramifyd", "--config", path, "--check", build=OPTIMISED)


@pytest.mark.parametrize("shown, printed, is_same", (
    ("lan  232.1.1.1  258.2 s", "lan 232.1.1.1 1,000 s", True),
    ("lan  232.1.1.1", "lan 232.1.1.2", False), ("lan  ff3e::1", "lan ff3e::2", False),
    ("lan ... joined", "lan smrp 8 joined", True), ("lan ... joined", "lan smrp 8 failed", False),
    ("sent 380", "sent 0", False), ("lan up", "lan up 1500", True), ("lan", "lan2", False),
    ("IGMPv3", "IGMPv2", False), ("lan", "", False)))
def test_only_counts_and_times_may_differ_from_the_page(shown, printed, is_same):
    assert (Command("here", "", shown).missing_from(printed) == []) == is_same
