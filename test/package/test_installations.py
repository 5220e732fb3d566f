"""The three ways to install. './run test-package' runs these: they are slow, and use apt."""

import json
import os
import pwd
import re
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from bench.pylib import tv_stream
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
def serving(*command):
    with subprocess.Popen(list(map(str, command)), cwd="/") as process:
        try:
            yield process
        finally:
            process.terminate()
    assert process.returncode == 0


@contextmanager
def lab_of(ramify):
    try:
        yield call(*ramify, *LAB, "up", "two-lans")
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
                 "bash-completion/completions/ramifyd.bash", "doc/ramify/docs/guides/installing.md",
                 "doc/ramify/config/examples/two-lans.json", "doc/ramify/tools/ramify.lua"):
        assert (share / name).is_file()


def test_the_drivers_that_it_depends_on_suffice(package, unpacked, tmp_path):
    needed = call("apt-cache", "depends", "--recurse", "--important",
                  *re.findall(r"librte\S+\d", call("dpkg-deb", "--field", package, "Depends")))
    files = call("dpkg", "--listfiles", *re.findall(r"^librte\S+", needed, re.MULTILINE))
    drivers = [Path(name) for name in set(files.split()) if "/pmds-" in name and ".so" in name]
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
