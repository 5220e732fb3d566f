"""A real ramifyd or controller for the length of a with block."""

import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from bench.pylib.client import Client, Json
from bench.pylib.failure import Failure
from bench.pylib.process import Process, running, wait_until_ready


@dataclass
class Daemon:
    process: Process
    client: Client
    socket: Path
    log: Path

    def ports(self) -> dict[str, Json]:
        return {port["name"]: port for port in self.client.call("port.list")}

    def drops(self) -> dict[str, int]:
        return {name: count for name, count in self.client.call("drop.list").items() if count}


def find_program(name: str) -> Path:
    """It lies beside the helper programs in a build, and in bin or sbin once installed.
    A script of the checkout finds it in the build."""
    home = Path(sys.argv[0]).resolve().parent
    for folder in (".", "../../sbin", "../../bin", "../../build"):
        if (home / folder / name).exists():
            return (home / folder / name).resolve()
    raise Failure(f"{name} is neither in {home} nor elsewhere in that installation")


@contextmanager
def run_server(program: Path, ready: bytes, config: Json, folder: Path,
               wrapper: Sequence[str]) -> Iterator[Daemon]:
    path, socket, log = (folder / f"{program.name}.{suffix}" for suffix in ("json", "sock", "log"))
    path.write_text(json.dumps(config))
    socket.unlink(missing_ok=True)
    command = [*wrapper, str(program), f"--config={path}", f"--socket={socket}"]
    with running(command, log) as process:
        wait_until_ready(lambda: ready in log.read_bytes(), process, log)
        with closing(Client(socket)) as client:
            yield Daemon(process, client, socket, log)


def run_daemon(config: Json, folder: Path, program: Path | None = None,
               wrapper: Sequence[str] = ()) -> AbstractContextManager[Daemon]:
    return run_server(program or find_program("ramifyd"), b": forwarding: ", config, folder,
                      wrapper)


def run_controller(config: Json, folder: Path, program: Path | None = None,
                   wrapper: Sequence[str] = ()) -> AbstractContextManager[Daemon]:
    return run_server(program or find_program("ramify-controller"), b": listening on ", config,
                      folder, wrapper)
