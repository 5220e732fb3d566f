"""'config save' by a daemon that is not root, in a folder like the package's /etc/ramify."""

import json
import os
import struct
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from bench.pylib.client import Refusal
from bench.pylib.daemon import run_daemon
from operating import file_of
from programs import ROOT, SANITIZED, as_user, assert_no_sanitizer_report, run

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="becoming another user needs root")
SERVICE, OPERATOR = 4242, 1234
ACL = "system.posix_acl_access"


@pytest.fixture
def folder():
    with tempfile.TemporaryDirectory() as name:
        os.chown(name, SERVICE, SERVICE)
        os.chmod(name, 0o2770)
        yield Path(name)


@pytest.fixture
def start(folder, quiet_config):
    with ExitStack() as stack:
        yield lambda *capabilities: stack.enter_context(run_daemon(
            quiet_config, folder, SANITIZED / "ramifyd",
            ["env", f"RUNTIME_DIRECTORY={folder}", *as_user(SERVICE, *capabilities)]))
    assert_no_sanitizer_report((folder / "ramifyd.log").read_text())


@pytest.fixture
def service(start):
    """With whatever rights over files the unit gives."""
    unit = (ROOT / "config/systemd/ramifyd.service.in").read_text()
    given = unit.partition("\nAmbientCapabilities=")[2].partition("\n")[0]
    return start(*(name for name in ("chown", "fowner", "dac_override")
                   if f"CAP_{name.upper()}" in given))


def rights(path):
    return path.stat().st_uid, path.stat().st_gid, path.stat().st_mode & 0o777


def edit(path, owner=0, group=SERVICE, mode=0o640):
    path.write_text(path.read_text() + " " * 20000)
    os.chown(path, owner, group)
    path.chmod(mode)
    return path.read_text()


@pytest.mark.parametrize("before", ((0, SERVICE, 0o640), (0, 0, 0o444), (OPERATOR, SERVICE, 0o660)))
def test_the_file_and_its_backup_keep_their_owner(service, before):
    path = file_of(service)
    edited = edit(path, *before)
    backup = Path(service.client.call("config.save")["backup"])
    assert backup.read_text() == edited
    assert json.loads(path.read_text()) == service.client.call("config.get")
    assert rights(path) == rights(backup) == before
    assert "backup" not in service.client.call("config.save")
    assert rights(path) == before and backup.read_text() == edited
    assert "CAP_CHOWN" not in service.log.read_text()


def test_a_file_that_is_readable_by_its_access_list_stays_so(service):
    path = file_of(service)
    edit(path, group=0)
    # As <linux/posix_acl_xattr.h> has it: user::rw-, user:SERVICE:r--, group::, mask::r--, other::
    entries = (1, 6, -1), (2, 4, SERVICE), (4, 0, -1), (16, 4, -1), (32, 0, -1)
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    os.setxattr(path, ACL, acl)
    service.client.call("config.save")
    assert os.getxattr(path, ACL) == acl
    assert service.client.call("config.reload")["changed"] == []


def test_links_are_followed_to_the_file_but_not_from_the_backup(service, folder):
    path, real, bystander = file_of(service), folder / "real.json", folder / "bystander"
    path.rename(real)
    path.symlink_to(real)
    bystander.write_text("mine")
    Path(f"{path}.old").symlink_to(bystander)
    edited = edit(real)
    assert Path(service.client.call("config.save")["backup"]).read_text() == edited
    assert path.is_symlink() and real.read_text() != edited and bystander.read_text() == "mine"


def test_edits_that_cannot_be_kept_are_not_overwritten(service, folder):
    path = file_of(service)
    edited = edit(path, mode=0o600)
    Path(f"{path}.old").write_text("earlier")
    names = set(folder.iterdir())
    with pytest.raises(Refusal, match="cannot be kept as .*: Permission denied"):
        service.client.call("config.save")
    assert (path.read_text(), Path(f"{path}.old").read_text()) == (edited, "earlier")
    assert set(folder.iterdir()) == names


def test_without_the_capability_it_saves_and_tells_of_the_new_owner(start, folder):
    daemon = start()
    edited = edit(file_of(daemon))
    assert Path(daemon.client.call("config.save")["backup"]).read_text() == edited
    assert rights(file_of(daemon)) == (SERVICE, SERVICE, 0o640)
    assert f"chown 0:{SERVICE}" in daemon.log.read_text()

    folder.chmod(0o777)
    saved = run("ramify", "--socket", daemon.socket, "config", "save", file_of(daemon),
                wrapper=as_user(OPERATOR, group=SERVICE))
    assert rights(file_of(daemon)) == (OPERATOR, SERVICE, 0o640)
    assert f"chown {SERVICE}:{SERVICE}" in saved.stderr
