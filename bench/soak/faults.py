"""The faults and changes that the soak injects into its network."""

import json
import os
import random
import signal
import time
from contextlib import closing
from pathlib import Path
from typing import Any

from bench.pylib.client import Client
from bench.pylib.process import wait_until_ready
from bench.lab.lab import Lab
from bench.soak.receivers import Receivers

LONGEST_OUTAGE_S = 4


def ask(socket: Path, method: str, **params: Any) -> Any:
    with closing(Client(socket)) as client:
        return client.call(method, **params)


class Faults:
    """One link is down at a time, so the network stays whole. The spared routers are never
    killed, so that their memory use can be tracked."""

    def __init__(self, lab: Lab, receivers: Receivers, spared: list[str], seed: int) -> None:
        self.lab, self.receivers = lab, receivers
        self.mortal = [router for router in lab.plan.daemons if router not in spared]
        self.draw = random.Random(seed)
        self.cut: tuple[str, str] | None = None

    def act(self) -> str:
        deeds = (self.zap, self.flap, self.reload, self.kill_router, self.kill_controller)
        return self.draw.choices(deeds, (80, 8, 8, 3, 1))[0]()

    def zap(self) -> str:
        channel = self.draw.choice(self.receivers.channels)
        return self.receivers.toggle(self.draw.choice(
            [host for host in self.lab.plan.hosts if host != channel.host]), channel)

    def flap(self) -> str:
        if self.cut is not None:
            self.mend()
            return "link mended"
        self.cut = self.draw.choice([(a.node, b.node) for a, b in self.lab.plan.wires
                                     if b.node in self.lab.plan.routers])
        self.lab.set_link(*self.cut, False)
        return "link cut"

    def mend(self) -> None:
        if self.cut is not None:
            self.lab.set_link(*self.cut, True)
        self.cut = None

    def reload(self) -> str:
        router = self.draw.choice(self.lab.plan.daemons)
        path = self.lab.file_of(router, "json")
        config = json.loads(path.read_text())
        config["flows"] = [{"match": {"label": label}, "outputs": [{"lookup": True}]}
                           for label in self.draw.sample(range(16, 1000), 20)]
        self.draw.choice(config["trees"])["bandwidth_mbps"] = self.draw.randint(1, 5)
        path.write_text(json.dumps(config))
        ask(path.with_suffix(".sock"), "config.reload")
        return "reload"

    def kill(self, program: str, node: str, config: Path) -> None:
        socket = config.with_suffix(".sock")
        pid = ask(socket, "status")["pid"]
        os.kill(pid, signal.SIGKILL)
        time.sleep(self.draw.uniform(0.3, LONGEST_OUTAGE_S))
        socket.unlink()
        wait_until_ready(socket.exists, self.lab.launch(program, node, config),
                         config.with_suffix(".log"))

    def kill_router(self) -> str:
        router = self.draw.choice(self.mortal)
        self.kill("ramifyd", router, self.lab.file_of(router, "json"))
        return "router killed"

    def kill_controller(self) -> str:
        self.kill("ramify-controller", self.lab.plan.controller_host,
                  self.lab.controller_file("json"))
        return "controller killed"
