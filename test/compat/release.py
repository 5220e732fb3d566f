"""Where the releases' records are, how to build a release, and how to run either build."""

import fcntl
import json
import shutil
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

from bench.pylib.daemon import run_controller, run_daemon
from bench.pylib.failure import Failure
from live import World
from programs import OPTIMISED, ROOT

RECORDS = Path(__file__).resolve().parent
RELEASES = sorted(path.parent.name for path in RECORDS.glob("*/commands.txt"))


def recorded(commit, part):
    return json.loads((RECORDS / commit / f"{part.__name__}.json").read_text())


def build(commit):
    """Returns the folder of its programs, which is kept. Its source is beside that."""
    home = OPTIMISED / "release" / commit
    (home / "source").mkdir(parents=True, exist_ok=True)
    with (home / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (home / "programs/build.ninja").exists():
            archive = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True)
            if archive.returncode != 0:
                raise Failure(f"commit {commit} is not in this checkout; use a git clone with the "
                              "whole history, or run 'git fetch --unshallow'")
            subprocess.run(["tar", "-x", "-Csource"], cwd=home, input=archive.stdout, check=True)
            subprocess.run(["meson", "setup", "programs", "source", "-Ddebug=false"], cwd=home,
                           check=True)
        subprocess.run(["ninja", "--quiet", "-C", "programs"], cwd=home, check=True)
    return home / "programs"


class Site(World):
    """Starts each daemon from the folder that `programs` names at that time."""

    def __init__(self, stack, programs, folder):
        super().__init__(stack, self.start)
        self.programs, self.folder = programs, folder

    def start(self, config, _build=None, wrapper=()):
        run, name = ((run_controller, "ramify-controller") if "listen" in config
                     else (run_daemon, "ramifyd"))
        home = Path(mkdtemp(dir=self.folder))
        shutil.copy(self.folder / "routers/key", home)
        return self.stack.enter_context(run(config, home, self.programs / name, wrapper))


@contextmanager
def site_of(commit, programs):
    """Its folder is a copy of the release's stored files."""
    with TemporaryDirectory() as folder, ExitStack() as stack:
        shutil.copytree(RECORDS / commit, folder, dirs_exist_ok=True)
        yield Site(stack, programs, Path(folder))
