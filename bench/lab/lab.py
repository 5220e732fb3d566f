"""A lab's life: its namespaces, its daemons, and the record that lets any later run clean up."""

import json
import os
import shutil
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from bench.pylib.client import Json
from bench.pylib.daemon import find_program
from bench.pylib.failure import Failure
from bench.pylib.namespace import Namespace
from bench.pylib.process import Process, find_tool, run, wait_until_ready
from bench.lab import protocols, topology
from bench.lab.plan import Plan

HOME = Path("/run/ramify/lab")
NAMESPACES = Path("/run/netns")
STOP_PATIENCE_S = 10
KEY_SIZE = 32


def ip(*lines: str) -> str:
    return run(find_tool("ip", "iproute2"), "-batch", "-", feed="\n".join(lines) + "\n")


def processes_in(namespaces: list[Path]) -> list[int]:
    """Those that the lab started, by 'up' or by 'exec'."""
    identities = {(status.st_dev, status.st_ino) for status in map(os.stat, namespaces)}
    pids = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            status = (process / "ns/net").stat()
            if (status.st_dev, status.st_ino) in identities and int(process.name) != os.getpid():
                pids.append(int(process.name))
    return pids


def end_all_in(namespaces: list[Path]) -> None:
    for number in (signal.SIGTERM, signal.SIGKILL):
        deadline = time.monotonic() + STOP_PATIENCE_S
        for pid in processes_in(namespaces):
            with suppress(ProcessLookupError):
                os.kill(pid, number)
        while processes_in(namespaces) and time.monotonic() < deadline:
            time.sleep(0.02)


class Lab:
    def __init__(self, name: str, record: Json | None = None) -> None:
        self.name = name
        self.folder = HOME / name
        try:
            self.record: Json = record or json.loads((self.folder / "lab.json").read_text())
        except FileNotFoundError:
            raise Failure(f"no lab named {name} is up; start one with 'ramify lab up'")
        self.plan = Plan(topology.parse(self.record["topology"]))

    def save(self) -> None:
        (self.folder / "lab.new").write_text(json.dumps(self.record))
        (self.folder / "lab.new").replace(self.folder / "lab.json")

    def path_of(self, node: str) -> Path:
        if node not in self.plan.ends:
            raise Failure(f"the lab has no node {node!r}; it has: {', '.join(self.plan.ends)}")
        return NAMESPACES / f"ramify+{self.name}+{node}"

    def file_of(self, router: str, suffix: str) -> Path:
        return self.folder / "routers" / f"{router}.{suffix}"

    def has_controller(self) -> bool:
        return self.controller_file("json").exists()

    def controller_file(self, suffix: str) -> Path:
        return self.folder / f"controller.{suffix}"

    @contextmanager
    def namespace_of(self, node: str) -> Iterator[Namespace]:
        with closing(Namespace(self.path_of(node))) as namespace:
            yield namespace

    def write_configs(self) -> None:
        (self.folder / "routers").mkdir()
        key = self.folder / "routers/key"
        key.touch(0o600)
        key.write_bytes(os.urandom(KEY_SIZE))
        protocol = self.record["protocol"] or protocols.default(bool(self.plan.plain))
        for router in self.plan.daemons:
            config = self.plan.config_of(router, self.record["driver"], protocol)
            self.file_of(router, "json").write_text(json.dumps(config, indent=2) + "\n")
        if self.plan.daemons and protocols.needs_controller(protocol):
            self.controller_file("json").write_text(json.dumps(self.plan.controller_config()))

    def build_network(self) -> None:
        ip(*(f"netns add {self.path_of(node).name}" for node in self.plan.ends))
        for node in self.plan.ends:
            with self.namespace_of(node) as namespace:
                namespace.sysctl("ipv6/conf/default/accept_dad", 0)
                # Routes may be asymmetric.
                for scope in ("all", "default"):
                    namespace.sysctl(f"ipv4/conf/{scope}/rp_filter", 0)
                if node in self.plan.plain:
                    for name in ("ipv4/ip_forward", "ipv6/conf/all/forwarding",
                                 "ipv6/conf/all/keep_addr_on_down"):
                        namespace.sysctl(name, 1)
        ip(*(f"link add name {a.interface} netns {self.path_of(a.node).name} type veth "
             f"peer name {b.interface} netns {self.path_of(b.node).name}"
             for a, b in self.plan.wires))
        for node, ends in self.plan.ends.items():
            lines = [f"link set dev {name} up" for name in ("lo", *(end.interface for end in ends))]
            if node in self.plan.hosts:
                lines += [f"address add {prefix} dev eth0" for prefix in ends[0].prefixes()]
                lines += [f"route add default via {router}" for router in ends[0].peer_addresses()]
            if node in self.plan.plain:
                lines += [f"address add {prefix} dev {end.interface}"
                          for end in ends for prefix in end.prefixes()]
                lines.append(f"address add {self.plan.router_id(node)} dev lo")
            with self.namespace_of(node) as namespace:
                namespace.ip(*lines)

    def launch(self, program: str, node: str, config: Path) -> Process:
        """Its socket and its log lie beside its configuration."""
        command = [str(find_program(program)), f"--config={config}",
                   f"--socket={config.with_suffix('.sock')}"]
        with self.namespace_of(node) as namespace, namespace.entered():
            with config.with_suffix(".log").open("ab") as log:
                return subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log,
                                        cwd="/", start_new_session=True)

    def start_routers(self) -> None:
        processes = {router: self.launch("ramifyd", router, self.file_of(router, "json"))
                     for router in self.plan.daemons}
        for router, process in processes.items():
            wait_until_ready(self.file_of(router, "sock").exists, process,
                             self.file_of(router, "log"))

    def start_controller(self) -> Process:
        process = self.launch("ramify-controller", self.plan.controller_host,
                              self.controller_file("json"))
        wait_until_ready(self.controller_file("sock").exists, process, self.controller_file("log"))
        return process

    def set_routes(self) -> None:
        """Only the differences, as a routing protocol would."""
        for router in self.plan.routers:
            old = self.record["routes"].get(router, {})
            new = self.record["routes"][router] = self.plan.routes_of(router, self.record["down"])
            lines = [f"route replace {prefix} via {gateway}" for prefix, gateway in new.items()]
            with self.namespace_of(router) as namespace:
                for prefix in old.keys() - new.keys():
                    with suppress(Failure):
                        namespace.ip(f"route delete {prefix}")
                namespace.ip(*lines)
        self.save()

    def set_link(self, a: str, b: str, is_up: bool) -> None:
        self.path_of(a), self.path_of(b)
        wires = [ends for ends in self.plan.wires if {end.node for end in ends} == {a, b}]
        if not wires:
            raise Failure(f"there is no link between {a} and {b}")
        # The other end loses its carrier, and a host keeps its routes.
        for first, _ in wires:
            with self.namespace_of(first.node) as namespace:
                namespace.ip(f"link set dev {first.interface} {'up' if is_up else 'down'}")
        links = {first.link for first, _ in wires}
        down = set(self.record["down"])
        self.record["down"] = sorted(down - links if is_up else down | links)
        # A router needs a moment to put its IPv6 addresses back.
        for _ in range(20):
            with suppress(Failure):
                return self.set_routes()
            time.sleep(0.05)
        self.set_routes()


def up(name: str, document: Json, driver: str, protocol: str | None) -> Lab:
    lab = Lab(name, {"topology": document, "driver": driver, "protocol": protocol, "down": [],
                     "routes": {}})
    try:
        lab.folder.mkdir(parents=True)
    except FileExistsError:
        raise Failure(f"a lab named {name} exists; take it down, or give another --name")
    try:
        lab.save()
        lab.write_configs()
        lab.build_network()
        lab.start_routers()
        lab.set_routes()
        if lab.has_controller():
            lab.start_controller()
    except BaseException:
        down(name)
        raise
    return lab


def down(name: str) -> bool:
    """It goes by the names alone, so it works whatever state a crash has left."""
    namespaces = list(NAMESPACES.glob(f"ramify+{name}+*"))
    existed = bool(namespaces) or (HOME / name).exists()
    end_all_in(namespaces)
    if namespaces:
        ip(*(f"netns delete {path.name}" for path in namespaces))
    shutil.rmtree(HOME / name, ignore_errors=True)
    return existed
