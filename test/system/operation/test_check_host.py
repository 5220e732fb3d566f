"""--check-host, and the same check before a start, on made-up machines in a mount namespace."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from live import needs_root
from programs import ROOT, as_user, run

pytestmark = needs_root

NIC, NEIGHBOR = "0000:03:00.0", "0000:03:00.1"
# From the PCI ID Repository.
X520, X710, X710_VF = (0x8086, 0x10fb), (0x8086, 0x1572), (0x8086, 0x154c)
I210, CONNECTX_5 = (0x8086, 0x1533), (0x15b3, 0x1017)
TRANSITIONAL_VIRTIO, MODERN_VIRTIO = (0x1af4, 0x1000), (0x1af4, 0x1041)
SERVICE = 4242
UNIT = ("net_admin", "net_raw", "bpf", "ipc_lock")
DRIVERS = next(Path("/usr/lib").glob("*/dpdk/pmds-*"), None)
# Sanitizers and DPDK need the real /proc, so only single files of it are made up.
ENTER = """set -e
for path in proc/meminfo proc/sys/kernel/osrelease sys dev etc $EXTRA; do
    mount --no-mtab --bind "$0/$path" "/$path"
done
exec "$@"
"""


class Server:
    """One that lacks nothing, until a test takes something away."""

    def __init__(self, root):
        self.root, self.extra = root, ""
        self.config = {"version": 1, "ports": [{"name": "up", "dpdk": NIC}]}
        self.write("etc/passwd", f"root:x:0:0::/:\nramify:x:{SERVICE}:{SERVICE}::/:")
        self.write("etc/group", f"root:x:0:\nramify:x:{SERVICE}:\nnics:x:77:ramify")
        self.write("etc/dpdk/interfaces")
        shutil.copy("/etc/ld.so.cache", root / "etc")
        self.write("proc/sys/kernel/osrelease", "6.1.0-18-amd64")
        self.write("dev/net/tun", mode=0o666)
        self.write("dev/vfio/vfio", mode=0o666)
        self.write("dev/vfio/7", mode=0o660, group=SERVICE)
        self.hugepages(512)
        self.plug(NIC)

    def write(self, path, text="", mode=0o644, group=0):
        path = self.root / path
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{text}\n")
        path.chmod(mode)
        os.chown(path, 0, group)

    def hugepages(self, free, total=None, kib=2048):
        self.write("proc/meminfo", f"HugePages_Total: {total or free:7}\n"
                   f"HugePages_Free:  {free:7}\nHugepagesize:    {kib:7} kB")

    def plug(self, address, ids=X520, driver="vfio-pci", group=7, kind=0x020000, node=-1):
        device = self.root / "sys/bus/pci/devices" / address
        shutil.rmtree(device, ignore_errors=True)
        for name, value in (("vendor", hex(ids[0])), ("device", hex(ids[1])),
                            ("class", f"{kind:#08x}"), ("numa_node", node)):
            self.write(device / name, value)
        if driver:
            (device / "driver").symlink_to(f"../../drivers/{driver}")
        if group:
            self.write(f"sys/kernel/iommu_groups/{group}/devices/{address}")
            self.write(f"sys/kernel/iommu_groups/{group}/type", "DMA-FQ")
            (device / "iommu_group").symlink_to(f"../../../../kernel/iommu_groups/{group}")
        return device

    def remove_dpdk_drivers(self):
        self.extra = str(DRIVERS.relative_to("/"))
        (self.root / self.extra).mkdir(parents=True)

    def ramifyd(self, *arguments, status, wrapper=()):
        self.write("etc/router.json", json.dumps(self.config))
        return run("ramifyd", "--config", "/etc/router.json", *arguments, status=status, wrapper=[
            "env", f"EXTRA={self.extra}", "unshare", "--mount", "--net",
            "sh", "-c", ENTER, self.root, *wrapper])

    def needs(self, *arguments, **options):
        """Each thing that is missing: its cause, and then its commands."""
        *needs, summary = self.ramifyd("--check-host", *arguments, status=1,
                                       **options).stdout.split("\n\n")
        assert summary.startswith(f"/etc/router.json: {len(needs)} thing")
        return [need.split("\n    ") for need in needs]

    def lacks_nothing(self, *arguments, **options):
        return "nothing is missing" in self.ramifyd("--check-host", *arguments, status=0,
                                                    **options).stdout

    def refusal(self, *wrapper):
        """The error of a start as the service. DPDK has had nothing to say."""
        (self.root / "etc/run").mkdir(exist_ok=True)
        (self.root / "etc/run").chmod(0o777)
        lines = self.ramifyd("--socket", "/etc/run/s", status=1,
                             wrapper=wrapper or as_user(SERVICE, *UNIT)).stderr.splitlines()
        assert all(line.startswith("ramifyd: ") for line in lines), lines
        return lines[-1]


@pytest.fixture
def server(tmp_path):
    return Server(tmp_path)


def binding(address, driver):
    return [f"echo 'pci {address} {driver}' >> /etc/dpdk/interfaces", "systemctl restart dpdk"]


def test_a_ready_machine_passes_and_no_device_is_opened(server):
    server.config["ports"][0]["dpdk"] = "03:00.0,fiber_sdp3_no_tx_disable=1"
    trace = server.root / "trace"
    # LeakSanitizer cannot work under strace.
    assert server.lacks_nothing(wrapper=["strace", "-fo", trace, "-e", "trace=open,openat",
                                         "-E", "ASAN_OPTIONS=detect_leaks=0"])
    opened = trace.read_text()
    assert f"{NIC}/vendor" in opened
    assert not re.search('"/dev/(?!urandom)|O_WRONLY|O_RDWR|O_CREAT', opened)


def test_a_nic_that_linux_drives_must_be_bound(server):
    server.write(server.plug(NIC, driver="ixgbe") / "net/enp3s0f0/mtu")
    [(cause, *commands)] = server.needs()
    assert cause.startswith(f'ports[0].dpdk: "{NIC}": it is bound to ixgbe (as enp3s0f0, ')
    assert commands == binding(NIC, "vfio-pci")
    assert server.refusal().endswith(f"{cause}; as root, run: {' && '.join(commands)}")
    (server.root / "etc/dpdk/interfaces").unlink()
    assert server.needs()[0][1:] == ["apt install dpdk", *commands]


def test_nobody_is_told_to_bind_what_is_absent_or_no_nic(server):
    server.config["ports"].append({"name": "lan", "dpdk": "0000:04:00.0"})
    server.plug(NIC, (0x8086, 0x0953), "nvme", kind=0x010802)
    [disk], [absent] = server.needs()
    assert "not a NIC" in disk
    assert absent.startswith("ports[1]") and "no such device" in absent


def test_a_nic_that_dpdk_cannot_drive_is_left_to_linux(server):
    server.plug(NIC, (0x10b7, 0x9050), "3c59x")
    [[cause]] = server.needs()
    assert "10b7:9050" in cause and '"interface"' in cause


@pytest.mark.skipif(DRIVERS is None, reason="DPDK is not Debian's")
@pytest.mark.parametrize("device, library", (
    (X520, "ixgbe"), (X710, "i40e"), (X710_VF, "iavf"), (I210, "e1000"), (MODERN_VIRTIO, "virtio"),
    ("net_tap0", "tap")))
def test_the_package_of_a_missing_driver_is_named(server, device, library):
    owner = subprocess.check_output(["dpkg", "-S", f"{DRIVERS}/librte_net_{library}.so.[0-9][0-9]"])
    if isinstance(device, str):
        server.config["ports"][0]["dpdk"] = device
    else:
        server.plug(NIC, device)
    server.remove_dpdk_drivers()
    # The dynamic linker may find the libraries that DPDK itself needs in that folder.
    for other in DRIVERS.iterdir():
        if not other.name.startswith("librte_net_"):
            shutil.copy(other, server.root / server.extra)
    [(_, command)] = server.needs()
    assert command == f"apt install {owner.decode().partition(':')[0]}"
    assert server.refusal().endswith(command)


@pytest.mark.skipif(any(Path("/lib/firmware").glob("**/ice/ddp")), reason="the firmware is here")
def test_an_e810_needs_its_firmware_or_safe_mode(server):
    server.plug(NIC, (0x8086, 0x159b))
    [(cause, command)] = server.needs()
    assert "ice.pkg" in cause and "firmware-misc-nonfree" in command
    server.config["ports"][0]["dpdk"] += ",safe-mode-support=1"
    assert server.lacks_nothing()


def test_mlx5_stays_with_its_kernel_driver(server):
    server.plug(NIC, CONNECTX_5)
    assert server.needs()[0][1:] == binding(NIC, "mlx5_core")
    device = server.plug(NIC, CONNECTX_5, "mlx5_core", group=None)
    assert server.needs()[0][1:] == ["modprobe --all ib_uverbs mlx5_ib"]
    server.write(device / "infiniband_verbs/uverbs1/dev")
    server.write("dev/infiniband/uverbs1", mode=0o600)
    assert "may not open /dev/infiniband/uverbs1" in server.needs()[0][0]
    server.write("dev/infiniband/uverbs1", mode=0o666)
    assert server.lacks_nothing()


def test_permission_denied_is_not_blamed_on_something_else(server):
    server.write("dev/vfio/7", mode=0o600)
    [(cause, rule, *_)] = server.needs()
    assert cause.endswith("the user ramify may not open /dev/vfio/7: Permission denied")
    assert 'SUBSYSTEM=="vfio", GROUP="ramify", MODE="0660"' in rule
    refusal = server.refusal()
    assert cause in refusal and rule in refusal
    assert "bound" not in refusal and "hugepages" not in refusal
    assert server.lacks_nothing("--user", "root")
    server.write("dev/vfio/7", mode=0o660, group=77)
    assert server.lacks_nothing()
    (server.root / "dev/vfio/7").unlink()
    assert "/dev/vfio/7 or /dev/vfio/vfio is absent" in server.refusal()


def test_the_other_members_of_the_iommu_group_must_be_free(server):
    server.plug("0000:00:01.0", (0x8086, 0x1901), "pcieport", kind=0x060400)
    server.plug(NEIGHBOR, driver="ixgbe")
    [(cause, *commands)] = server.needs()
    assert f"group 7 also holds {NEIGHBOR}, which is bound to ixgbe" in cause
    assert commands == binding(NEIGHBOR, "vfio-pci")
    assert cause in server.refusal()
    server.config["ports"].append({"name": "lan", "dpdk": NEIGHBOR})
    assert [cause[:8] for cause, *_ in server.needs()] == ["ports[1]"]
    server.config["ports"].pop()
    server.plug(NEIGHBOR, driver=None)
    assert server.lacks_nothing()


def test_with_no_iommu_it_is_uio_and_more_rights(server):
    server.plug(NIC, driver="ixgbe", group=None)
    (cause, *commands), (rights, install, _) = server.needs()
    assert "intel_iommu=on" in cause and commands == binding(NIC, "uio_pci_generic")
    server.plug(NIC, driver="uio_pci_generic", group=None)
    assert "CAP_SYS_ADMIN" in rights and rights in server.refusal()
    assert server.lacks_nothing("--user", "root")
    *_, folder, example = install.split()
    server.write(f"{folder[1:]}/any.conf",
                 (ROOT / "config/examples" / Path(example).name).read_text())
    assert server.lacks_nothing()
    server.hugepages(0)
    assert "hugepages" in server.refusal(*as_user(SERVICE, *UNIT, "sys_admin", "dac_override"))


def test_where_uio_cannot_work(server):
    server.plug(NIC, X710_VF, "iavf", group=None)  # a virtual function has no INTx
    [[cause]] = server.needs("--user", "root")
    assert "it needs an IOMMU" in cause
    server.plug(NIC, driver="uio_pci_generic")
    assert server.needs("--user", "root")[0][1:] == binding(NIC, "vfio-pci")
    server.write("sys/kernel/iommu_groups/7/type", "identity")
    assert server.lacks_nothing("--user", "root")


def test_a_virtio_device_that_bypasses_the_iommu_is_refused(server):
    server.write("sys/class/dmi/id/sys_vendor", "QEMU")
    server.plug(NIC, TRANSITIONAL_VIRTIO)
    assert "iommu_platform=on" in server.refusal()
    server.plug(NIC, MODERN_VIRTIO)
    assert server.lacks_nothing()


def test_a_nic_that_another_daemon_has_claimed_is_refused(server):
    claim = ("import socket, subprocess, sys; claim = socket.socket(socket.AF_UNIX); "
             f"claim.bind('\\0ramify/pci/{3 << 11}'); sys.exit(subprocess.call(sys.argv[1:]))")
    assert "another ramifyd is using it" in server.refusal(sys.executable, "-Ic", claim)


def pages_asked_for(server):
    [(_, setting, _)] = server.needs()
    return int(re.search(r"vm.nr_hugepages=(\d+)", setting)[1])


def test_it_asks_for_just_the_hugepages_that_the_configuration_needs(server):
    server.hugepages(0)
    pages = pages_asked_for(server)
    server.hugepages(pages)
    assert server.lacks_nothing()
    server.hugepages(pages - 1, total=1000)
    assert pages_asked_for(server) == 1001
    server.hugepages(0, kib=1 << 20)
    assert pages_asked_for(server) == 1
    server.hugepages(0)
    server.config["ports"][0]["mtu"] = 9000
    server.config["dataplane"] = {"mbufs": 100_000}
    assert 1 < pages_asked_for(server) * (2 << 20) / (100_000 * 9000) < 1.3
    server.config["dataplane"] = {"eal": ["--no-huge"]}
    assert server.lacks_nothing()


def test_hugepages_must_be_on_the_node_of_the_nic(server):
    server.hugepages(0)
    pages = pages_asked_for(server)
    server.hugepages(512)
    for node, free in enumerate((512, 0)):
        server.write(f"sys/devices/system/node/node{node}/hugepages/hugepages-2048kB/"
                     "free_hugepages", free)
    server.plug(NIC, node=0)
    assert server.lacks_nothing()
    server.plug(NIC, node=1)
    assert "on NUMA node 1" in server.needs()[0][0]
    assert pages_asked_for(server) == 512 + 2 * pages


def test_a_limit_on_locked_memory_binds_only_without_the_capability(server):
    limited = ["prlimit", "--memlock=65536"]
    assert "the limit is 64 KiB" in server.refusal(*limited, *as_user(SERVICE, "net_admin"))
    assert server.lacks_nothing("--user", "root", wrapper=limited)


def test_twins_need_tun(server):
    (server.root / "dev/net/tun").unlink()
    assert server.needs()[0][1:] == ["modprobe tun"]
    assert server.refusal().endswith("modprobe tun")
    server.config["linux"] = False
    assert server.lacks_nothing()


@pytest.mark.parametrize("release, is_enough", (
    ("4.19.0-27-amd64", False), ("5.4.0", False), ("5.17.15", False), ("5.18.0", True),
    ("10.1", True)))
def test_xdp_needs_its_interface_and_a_recent_kernel(server, release, is_enough):
    server.hugepages(0)
    server.write("proc/sys/kernel/osrelease", release)
    server.config["ports"] = [{"name": "up", "interface": "eth7"}]
    [interface], *kernel = server.needs()
    assert interface.startswith('ports[0].interface: "eth7": No such device')
    assert [release in cause for cause, in kernel] == ([] if is_enough else [True])


def test_with_no_service_the_caller_is_judged(server):
    server.write("etc/passwd", "guest:x:1234:1234::/:")
    server.config["ports"] = [{"name": "up", "interface": "lo"}]
    causes = "".join(cause for cause, in server.needs(
        wrapper=["prlimit", "--memlock=65536", *as_user(1234)]))
    assert "not an Ethernet interface" in causes
    assert all(f"CAP_{name.upper()}" in causes for name in UNIT)
    assert "no user 'ramify'" in server.ramifyd("--check-host", "--user", "ramify", status=2).stderr
