"""Driving a running daemon as an operator does."""

import json
import socket
import urllib.request
from contextlib import nullcontext

from bench.pylib.client import Client
from programs import run


def file_of(daemon):
    return daemon.socket.with_suffix(".json")


def reload(daemon, **changes):
    """Edits the daemon's file; None takes a key out."""
    config = json.loads(file_of(daemon).read_text()) | changes
    file_of(daemon).write_text(json.dumps({k: v for k, v in config.items() if v is not None}))
    return daemon.client.call("config.reload")


def ramify(daemon, *words, status=0):
    return run("ramify", "--socket", daemon.socket, *words, status=status)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def scrape(port, machine=None):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with machine.entered() if machine else nullcontext():
        with opener.open(f"http://127.0.0.1:{port}/metrics", timeout=20) as response:
            return response.read().decode()


def samples(page):
    return {name: float(value) for name, value in
            (line.rsplit(" ", 1) for line in page.splitlines() if not line.startswith("#"))}


class Subscriber(Client):
    def __init__(self, daemon, **params):
        super().__init__(daemon.socket)
        self.call("event.subscribe", **params)

    def next(self):
        return json.loads(self.stream.readline())["params"]

    def until(self, kind):
        while (event := self.next())["type"] != kind:
            continue
        return event
