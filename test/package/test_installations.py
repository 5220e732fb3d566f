"""The three ways to install. './run test-package' runs these: they are slow, and use apt."""

import json
import os
import pwd
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from bench.drive import tv_stream
from programs import OPTIMISED, ROOT, eventually

UNITS = [f"/lib/systemd/system/{name}.service" for name in ("ramifyd", "ramify-controller")]
ETC = Path("/etc/ramify")
LAB = ("lab", "--name", f"package-{os.getpid()}")

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="installing needs root")


def call(*command, cwd="/"):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@contextmanager
def serving(*command, **options):
    with subprocess.Popen(list(map(str, command)), cwd="/", **options) as process:
        try:
            yield process
        finally:
            process.terminate()
    assert process.returncode == 0


@contextmanager
def lab_of(ramify, *options):
    try:
        yield json.loads(call(*ramify, *LAB, "up", "two-lans", "--json", *options))
    finally:
        call(*ramify, *LAB, "down")


@pytest.fixture
def away():
    """Runs a command in a mount namespace where the checkout is an empty folder."""
    script = 'mount -t tmpfs none "$0" && echo hidden && exec cat'
    with subprocess.Popen(["unshare", "--mount", "sh", "-c", script, ROOT], cwd="/",
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"hidden\n"
        yield "nsenter", "--mount", f"--target={holder.pid}"


@pytest.fixture(scope="module")
def package():
    [path] = OPTIMISED.glob("ramify_*.deb")
    return path


@pytest.fixture(scope="module")
def by_apt(package):
    if ETC.exists() or Path("/usr/bin/ramify").exists():
        pytest.skip("Ramify is installed here, and purging it is not for a test to do")
    had_user = "ramify" in {user.pw_name for user in pwd.getpwall()}
    files = [Path(name[1:]) for name in re.findall(r"^[-l].* (\./\S+)",
                                                   call("dpkg", "-c", package), re.MULTILINE)]
    call("apt-get", "install", "--yes", "--no-install-recommends", package)
    yield Path("/usr")
    for written in ETC.iterdir():
        written.unlink()
    call("apt-get", "purge", "--yes", "ramify")
    if not had_user:
        call("userdel", "ramify")
    assert files and [path for path in (*files, ETC) if path.exists()] == []


@pytest.fixture(scope="module")
def unpacked(package, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unpacked") / "any földer"
    call("dpkg-deb", "--extract", package, folder)
    return folder / "usr"


@pytest.fixture(scope="module")
def by_meson(tmp_path_factory):
    folder = tmp_path_factory.mktemp("meson")
    call("git", "clone", ROOT, folder / "clone")
    call("meson", "setup", "build", f"--prefix={folder}/prefix", cwd=folder / "clone")
    call("meson", "install", "-C", "build", cwd=folder / "clone")
    shutil.rmtree(folder / "clone")
    return folder / "prefix"


def test_lintian_finds_no_error(package):
    call("lintian", "--fail-on", "error", package)


def test_the_package_has_the_programs_version(package, unpacked):
    version = call(unpacked / "bin/ramify", "--version").split()[-1]
    assert package.name == f"ramify_{version}_{call('dpkg', '--print-architecture').strip()}.deb"


def test_installing_enables_and_starts_nothing(by_apt):
    assert list(Path("/etc/systemd/system").glob("*/ramify*")) == []
    # Where no systemd runs a script's attempt would go unseen, so the script is read.
    script = call("dpkg-query", "--control-show", "ramify", "postinst")
    assert not re.search(r"(deb-systemd-invoke|systemctl|invoke-rc.d).*(start|_dh_action)", script)


@pytest.mark.parametrize("way", ("by_apt", "unpacked", "by_meson"))
def test_the_main_jobs_run_away_from_the_checkout(way, request, away, tmp_path):
    prefix = request.getfixturevalue(way)
    ramify, share = (*away, prefix / "bin/ramify"), prefix / "share/ramify"

    def result(*arguments):
        return json.loads(call(*ramify, "--json", *arguments))

    tv_stream.write(tmp_path / "tv.pcap")
    assert result("replay", "--config", share / "examples/replay.json",
                  "--in", tmp_path / "tv.pcap")["tx_packets"] == 4 * 760
    with serving(*away, prefix / "sbin/ramifyd", "--config", share / "examples/null-ports.json",
                 "--socket", tmp_path / "s"):
        eventually((tmp_path / "s").exists)
        assert len(result("--socket", tmp_path / "s", "port", "list")) == 3
    assert result("sim", "run", share / "scenarios/detour.json")["receiving"] == {
        "city": 1, "coast": 1}
    assert result("bench", "--only", "idle", "--rounds", "1")["idle"]
    with lab_of(ramify):
        call(*ramify, *LAB, "stream", "sender")


@pytest.mark.parametrize("way", ("by_apt", "by_meson"))
def test_the_manual_and_what_it_links_to_are_there(way, request):
    share = request.getfixturevalue(way) / "share"
    for page in ("ramify", "ramifyd", "ramify.json", "ramify-controller"):
        assert "SEE ALSO" in call("man", "--manpath", share / "man", page)
    for name in ("ramify/ramify.schema.json", "ramify/ramify.lua", "doc/ramify/README.md",
                 "bash-completion/completions/ramifyd.bash", "doc/ramify/docs/installing.md",
                 "doc/ramify/config/examples/two-lans.json", "doc/ramify/tools/ramify.lua"):
        assert (share / name).is_file()


def test_the_drivers_that_it_depends_on_suffice(package, unpacked, tmp_path):
    needed = call("apt-cache", "depends", "--recurse", "--important",
                  *re.findall(r"librte\S+\d", call("dpkg-deb", "--field", package, "Depends")))
    files = call("dpkg", "--listfiles", *re.findall(r"^librte\S+", needed, re.MULTILINE))
    drivers = [Path(name) for name in files.split() if "/pmds-" in name and ".so" in name]
    (tmp_path / "drivers").mkdir()
    for driver in drivers:
        shutil.copy(driver, tmp_path / "drivers", follow_symlinks=False)
    with serving("unshare", "--mount", "sh", "-c", 'mount --bind "$0" "$1" && shift && exec "$@"',
                 tmp_path / "drivers", drivers[0].parent, unpacked / "sbin/ramifyd", "--socket",
                 tmp_path / "s", "--config", unpacked / "share/ramify/examples/null-ports.json"):
        eventually((tmp_path / "s").exists)


@pytest.mark.parametrize("unit, most_exposure", zip(UNITS, (30, 20)))
def test_systemd_finds_the_units_sound_and_hardened(by_apt, unit, most_exposure):
    assert call("sh", "-c", f"systemd-analyze verify {unit} 2>&1") == ""
    call("systemd-analyze", "security", "--offline=true", f"--threshold={most_exposure}", unit)


@contextmanager
def as_a_service(unit, name):
    """On the lab's router. Yields how to call its CLI, once it is ready and has been reloaded."""
    with tempfile.TemporaryDirectory(dir="/run") as folder, \
            socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"{folder}/notify")
        manager.settimeout(60)
        os.chmod(folder, 0o755)
        os.chmod(f"{folder}/notify", 0o666)

        def hear(*words):
            while words:
                news = manager.recv(4096).decode().split("\n")
                words = [word for word in words if word not in news]

        with serving("ramify", *LAB, "exec", "r1", "env", "-i", f"PATH={os.defpath}",
                     f"NOTIFY_SOCKET={folder}/notify", "WATCHDOG_USEC=400000", "unshare", "--mount",
                     sys.executable, Path(__file__).with_name("sandbox.py"), unit) as process:
            hear("READY=1", "WATCHDOG=1")
            process.send_signal(signal.SIGHUP)
            hear("RELOADING=1", "READY=1")
            # Left open and unread, it would fill, and hold up the program's next word.
            manager.close()
            yield "ramify", "--socket", f"/proc/{process.pid}/root/run/ramify/{name}.sock"


@pytest.mark.parametrize("driver", ("xdp", "packet"))
def test_the_router_works_in_its_units_sandbox(by_apt, driver):
    with lab_of(["ramify"], "--driver", driver) as lab:
        [router] = lab["routers"]
        config = json.loads(Path(router["config"]).read_text())
        config.pop("key_file", None)
        (ETC / "router.json").write_text(json.dumps(config))
        os.kill(router["pid"], signal.SIGTERM)
        eventually(lambda: not Path(f"/proc/{router['pid']}/exe").exists())
        with as_a_service(UNITS[0], "ramifyd") as ramify:
            call("ramify", *LAB, "stream", "sender")
            call("ramify", *LAB, "exec", "sender", "ping", "-c1", "-w10", "10.0.2.2")
            call(*ramify, "config", "save", ETC / "saved.json")
            call("ramifyd", "--check", "--config", ETC / "saved.json")


def test_the_controller_works_in_its_units_sandbox(by_apt):
    (ETC / "key").write_bytes(os.urandom(32))
    (ETC / "key").chmod(0o640)
    (ETC / "controller.json").write_text('{"version": 1, "listen": "10.0.1.1", "key_file": "key"}')
    with lab_of(["ramify"]), as_a_service(UNITS[1], "controller") as ramify:
        assert json.loads(call(*ramify, "--json", "router", "list")) == []
