"""Linux network namespaces, and the sockets and commands that live in them."""

import ctypes
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bench.pylib.failure import Failure
from bench.pylib.process import find_tool, run

CLONE_NEWNET = 0x40000000
OWN = "/proc/thread-self/ns/net"

libc = ctypes.CDLL(None, use_errno=True)


def check(result: int) -> None:
    if result != 0:
        raise Failure(f"cannot use network namespaces: {os.strerror(ctypes.get_errno())}; "
                      "this needs root")


@contextmanager
def coming_back() -> Iterator[None]:
    with open(OWN) as home:
        try:
            yield
        finally:
            libc.setns(home.fileno(), CLONE_NEWNET)


class Namespace:
    """With no path it is a new one, which lasts until it is closed or this process ends."""

    def __init__(self, path: Path | None = None) -> None:
        with coming_back():
            if path is None:
                check(libc.unshare(CLONE_NEWNET))
            self.descriptor = os.open(path or OWN, os.O_RDONLY)
        self.path = f"/proc/{os.getpid()}/fd/{self.descriptor}"

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Sockets and processes that are made meanwhile stay in it."""
        with coming_back():
            check(libc.setns(self.descriptor, CLONE_NEWNET))
            yield

    def run(self, *command: str, feed: str = "") -> str:
        with self.entered():
            return run(*command, feed=feed)

    def ip(self, *lines: str) -> str:
        return self.run(find_tool("ip", "iproute2"), "-batch", "-", feed="\n".join(lines) + "\n")

    def sysctl(self, name: str, value: int) -> None:
        with self.entered():
            Path("/proc/sys/net", name).write_text(str(value))

    def socket(self, family: int, kind: int, protocol: int = 0) -> socket.socket:
        with self.entered():
            return socket.socket(family, kind, protocol)

    def interface_index(self, name: str) -> int:
        with self.entered():
            return socket.if_nametoindex(name)

    def wire(self, name: str, other: "Namespace", other_name: str) -> None:
        self.ip(f"link add name {name} type veth peer name {other_name} netns {other.path}")

    def close(self) -> None:
        os.close(self.descriptor)


def are_available() -> bool:
    try:
        Namespace().close()
    except (Failure, OSError):
        return False
    return True
