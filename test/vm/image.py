"""The guest's disk, made from Debian's packages and kept between runs."""

import fcntl
import os
import platform
import re
import shutil
import subprocess
from pathlib import Path

from programs import OPTIMISED

FOLDER = Path(os.environ.get("RAMIFY_VM_FOLDER", OPTIMISED / "vm")).resolve()
RELEASE = os.environ.get("RAMIFY_VM_RELEASE") or platform.freedesktop_os_release()[
    "VERSION_CODENAME"]

# The guest reaches no network, so it already has what the manual has the operator install.
PACKAGES = ("linux-image-amd64", "initramfs-tools", "systemd-sysv", "udev", "dbus", "kmod", "sudo",
            "adduser", "ethtool", "python3", "dpdk", "?name(^librte-net-vmxnet3)")

# Emulation takes long to unpack an initramfs with every module in it.
BEFORE_PACKAGES = """
mkdir -p etc/initramfs-tools/conf.d usr/share/initramfs-tools/modules.d
echo MODULES=list >etc/initramfs-tools/conf.d/guest
printf '%s\\n' virtio_pci virtio_blk ext4 crc32c_generic >usr/share/initramfs-tools/modules.d/guest
"""

AFTER_PACKAGES = """
echo guest >etc/hostname
echo '127.0.0.1 localhost guest' >etc/hosts
echo 'share /mnt 9p trans=virtio,msize=262144 0 0' >etc/fstab
chroot . useradd --create-home --shell /bin/bash user
echo 'user ALL=(ALL) NOPASSWD: ALL' >etc/sudoers.d/user
cat >etc/systemd/system/agent.service <<END
[Unit]
RequiresMountsFor=/mnt
[Service]
ExecStart=/usr/bin/python3 /mnt/agent.py
Restart=always
[Install]
WantedBy=multi-user.target
END
chroot . systemctl enable agent.service
chroot . systemctl mask apt-daily.timer apt-daily-upgrade.timer dpkg-db-backup.timer \\
    e2scrub_all.timer e2scrub_reap.service fstrim.timer getty.target
"""

RECIPE = "\n".join((*PACKAGES, BEFORE_PACKAGES, AFTER_PACKAGES))


def output_of(*command):
    return subprocess.check_output(list(map(str, command)), text=True)


def debian_source():
    sources = output_of("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian")
    assert sources, "apt knows no source of Debian's own packages; run 'apt-get update'"
    return sources.split()[0]


def needs_of(package):
    """What apt would install with it: the first choice of each dependency and recommendation."""
    fields = output_of("dpkg-deb", "--show", "--showformat=${Depends},${Recommends}", package)
    return set(re.findall(r"(?:^|,)\s*([\w.+-]+)", fields))


def make(folder, needs):
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    root = folder / "root"
    for name, script in (("before", BEFORE_PACKAGES), ("after", AFTER_PACKAGES)):
        (folder / name).write_text(f'#!/bin/sh -e\ncd "$1"{script}')
        (folder / name).chmod(0o755)
    subprocess.run([
        "mmdebstrap", "--quiet", "--variant=minbase",
        *(f"--include={name}" for name in (*PACKAGES, *sorted(needs))),
        f"--setup-hook={folder}/before", f"--customize-hook={folder}/after",
        RELEASE, root, f"deb {debian_source()} {RELEASE} main"], check=True)
    for name in ("vmlinuz", "initrd.img"):
        shutil.copy(root / name, folder)
    output_of("mke2fs", "-q", "-t", "ext4", "-d", root, folder / "disk", "2G")
    (folder / "packages").write_text(output_of(
        "dpkg-query", f"--admindir={root}/var/lib/dpkg", "--show", "--showformat=${Package}\n"))
    shutil.rmtree(root)
    (folder / "recipe").write_text(RECIPE)


def is_current(folder, needs):
    return ((folder / "recipe").exists() and (folder / "recipe").read_text() == RECIPE and
            needs <= set((folder / "packages").read_text().split()))


def image_for(package):
    """The folder with the kernel, the initramfs, and a disk that has what the package needs."""
    folder, needs = FOLDER / RELEASE, needs_of(package)
    FOLDER.mkdir(parents=True, exist_ok=True)
    with open(FOLDER / f"{RELEASE}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not is_current(folder, needs):
            make(folder, needs)
    return folder
