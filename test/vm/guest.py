"""A server under qemu's software emulation. Each NIC's cable ends in a namespace of its own."""

import fcntl
import itertools
import json
import os
import shlex
import shutil
import socket
import struct
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import live
from bench.pylib.process import end

PATIENCE_S, COMMAND_PATIENCE_S = 45, 600
FOR_EMULATION = ("mitigations=off init_on_alloc=0 cryptomgr.notests "
                 "systemd.default_device_timeout_sec=600")
TUNSETIFF = 0x400454CA
IFF_TAP, IFF_MULTI_QUEUE, IFF_NO_PI, IFF_VNET_HDR = 0x2, 0x100, 0x1000, 0x4000


def soon(condition, complaint="it never came true"):
    """Asks seldom, since the guest needs the CPU."""
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, complaint
        time.sleep(0.05)
    return result


@dataclass(frozen=True)
class Model:
    device: str
    queues: int = 1


class Nic:
    """With the Linux host at the other end of its cable."""

    def __init__(self, world, model, number, lan):
        self.model, self.number, self.id = model, number, f"nic{number}"
        self.address, self.mac = f"0000:{number:02x}:00.0", f"52:54:00:00:00:{number:02x}"
        self.device = (f"{model.device},id={self.id},bus=slot{number},netdev=cable{number},"
                       f"mac={self.mac},romfile=")
        self.host = live.Host(world)
        self.taps = [self.open_tap() for _ in range(model.queues)]
        # What the emulated NIC has not yet taken waits here.
        self.host.ip("link set dev eth0 txqueuelen 20000")
        self.host.set_address(lan, 2)

    def open_tap(self):
        flags = IFF_TAP | IFF_NO_PI | IFF_VNET_HDR | IFF_MULTI_QUEUE * (self.model.queues > 1)
        with self.host.entered():
            tap = os.open("/dev/net/tun", os.O_RDWR)
        fcntl.ioctl(tap, TUNSETIFF, struct.pack("16sH22x", b"eth0", flags))
        return tap

    def options(self):
        taps = ("fds=" if self.model.queues > 1 else "fd=") + ":".join(map(str, self.taps))
        # A PC has I/O ports for only a few bridges, and only Intel's NICs use them.
        ports = "" if self.model.device.startswith("e1000") else ",io-reserve=0"
        return ("-device", f"pcie-root-port,id=slot{self.number},chassis={self.number}{ports}",
                "-netdev", f"tap,id=cable{self.number},{taps}",
                "-device", self.device)


class Channel:
    """Lines of JSON, to and from a socket that qemu inherits."""

    def __init__(self, stack):
        ours, self.theirs = map(stack.enter_context, socket.socketpair())
        ours.settimeout(COMMAND_PATIENCE_S)
        self.stream, self.ids = stack.enter_context(ours.makefile("rwb")), itertools.count()

    def await_answer(self, wanted):
        for line in self.stream:
            if (answer := json.loads(line)).get("id") == wanted:
                return answer
        raise AssertionError("qemu has ended")

    def ask(self, **request):
        request["id"] = next(self.ids)
        self.stream.write(json.dumps(request).encode() + b"\n")
        self.stream.flush()
        return self.await_answer(request["id"])


class Guest:
    """What it writes to its disk is forgotten, so several can run from one image."""

    def __init__(self, stack, image, folder, nics, iommu_arguments):
        self.share, self.console = folder / "share", folder / "console"
        self.share.mkdir(mode=0o755)
        shutil.copy(Path(__file__).with_name("agent.py"), self.share)
        self.agent, self.monitor = Channel(stack), Channel(stack)
        inherited = [self.agent.theirs.fileno(), self.monitor.theirs.fileno()]
        taps = [tap for nic in nics for tap in nic.taps]
        iommu = ("-device", "intel-iommu,intremap=on,caching-mode=on") if iommu_arguments else ()
        # A newer CPU would have Linux copy memory with an instruction that is slow to emulate.
        stack.callback(end, subprocess.Popen([
            "qemu-system-x86_64", "-accel", "tcg,thread=multi", "-cpu", "Nehalem", "-smp", "2",
            "-machine", "q35,kernel-irqchip=split", "-m", "3G", "-nodefaults", "-display", "none",
            *iommu, "-kernel", image / "vmlinuz", "-initrd", image / "initrd.img",
            "-append", f"root=/dev/vda rw console=ttyS0 quiet {FOR_EMULATION} {iommu_arguments}",
            "-drive", f"file={image / 'disk'},format=raw,if=virtio,snapshot=on",
            "-virtfs", f"local,path={self.share},mount_tag=share,security_model=none,readonly=on",
            "-serial", f"file:{self.console}",
            "-chardev", f"socket,id=agent,fd={inherited[0]}", "-device", "virtio-serial",
            "-device", "virtserialport,chardev=agent,name=agent",
            "-chardev", f"socket,id=monitor,fd={inherited[1]}", "-mon", "monitor,mode=control",
            *(option for nic in nics for option in nic.options())],
            stdin=subprocess.DEVNULL, pass_fds=inherited + taps))
        for tap in taps:
            os.close(tap)
        self.agent.theirs.close()
        self.monitor.theirs.close()
        self.qemu("qmp_capabilities")
        self.await_boot()

    def qemu(self, command, **arguments):
        answer = self.monitor.ask(execute=command, arguments=arguments)
        assert "error" not in answer, answer
        return answer["return"]

    def unplug(self, nic):
        """Asks the guest to let go of it, as a cloud does, and waits until it has."""
        self.qemu("device_del", id=nic.id)
        soon(lambda: repr(nic.id) not in str(self.qemu("query-pci")), "the guest keeps the NIC")

    def plug(self, nic):
        assert self.qemu("human-monitor-command",
                         **{"command-line": f"device_add {nic.device}"}) == ""
        soon(lambda: self.attempt(f"test -e /sys/bus/pci/devices/{nic.address}/driver && "
                                  "udevadm settle")["status"] == 0)

    def await_boot(self):
        self.agent.await_answer("booted")
        self.attempt("systemctl is-system-running --wait")

    def reboot(self):
        self.run("systemd-run --on-active=1 --timer-property=AccuracySec=1ms systemctl reboot")
        self.await_boot()

    def attempt(self, script, feed=""):
        """Runs it as root. Returns its status, output and errors."""
        return self.agent.ask(script=script, feed=feed)

    def run(self, script, feed=""):
        done = self.attempt(script, feed)
        assert done["status"] == 0, f"{script}\n{done['output']}{done['errors']}"
        return done["output"]

    def type(self, script):
        """As a user who may use sudo, after a fresh login, in the folder that has build/."""
        return self.run("runuser --login user -c " + shlex.quote(
            f"set -e -o pipefail; cd /mnt\n{script}"))

    def write(self, path, text):
        self.run(f"cat >{path}", text)

    def interface_of(self, nic):
        return self.run(f"basename $(find /sys/bus/pci/devices/{nic.address}/ -path '*/net/*' "
                        "-prune)").strip()
