"""From a topology to interfaces, addresses, configurations and routes."""

import heapq
from collections.abc import Collection
from dataclasses import dataclass
from ipaddress import IPv4Address

from bench.pylib.client import Json
from bench.lab import protocols
from bench.lab.topology import Link, Topology

FIRST_SUBNET = IPv4Address("10.0.1.0")
FIRST_ROUTER_ID = IPv4Address("10.255.0.1")
ALL_GROUPS = ("224.0.0.0/4", "ff00::/8")
TREE_MBPS = 5


@dataclass(frozen=True)
class End:
    """Link n is 10.0.n.0/24 and 2001:db8:n::/64. Its router, or its first one, is number 1."""
    node: str
    peer: str
    link: int
    number: int
    interface: str

    def addresses(self, number: int | None = None) -> tuple[str, str]:
        number = self.number if number is None else number
        return (str(FIRST_SUBNET + 256 * self.link + number),
                f"2001:db8:{self.link + 1}::{number}")

    def prefixes(self, number: int | None = None) -> tuple[str, str]:
        ipv4, ipv6 = self.addresses(number)
        return f"{ipv4}/24", f"{ipv6}/64"

    def peer_addresses(self) -> tuple[str, str]:
        return self.addresses(3 - self.number)


class Plan:
    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        self.hosts = [name for name, node in topology.nodes.items() if node.is_host]
        self.routers = [name for name, node in topology.nodes.items() if not node.is_host]
        self.plain = [name for name in self.routers if topology.nodes[name].is_plain]
        self.daemons = [name for name in self.routers if name not in self.plain]
        self.controller_host = next(iter(self.daemons), "")
        self.ends: dict[str, list[End]] = {name: [] for name in topology.nodes}
        self.wires: list[tuple[End, End]] = []
        for index, link in enumerate(topology.links):
            first, second = sorted(link.ends, key=lambda name: name in self.hosts)
            self.wires.append((self.add_end(first, second, index, 1),
                               self.add_end(second, first, index, 2)))

    def add_end(self, node: str, peer: str, link: int, number: int) -> End:
        self.ends[node].append(End(node, peer, link, number, f"eth{len(self.ends[node])}"))
        return self.ends[node][-1]

    def router_id(self, router: str) -> str:
        return str(FIRST_ROUTER_ID + self.routers.index(router))

    def port_of(self, end: End, driver: str) -> Json:
        link: Link = self.topology.links[end.link]
        is_parallel = sum(other.peer == end.peer for other in self.ends[end.node]) > 1
        return {
            "name": f"{end.peer}.{end.link + 1}" if is_parallel else end.peer,
            "interface": end.interface,
            "driver": driver,
            "role": "edge" if end.peer in self.hosts or link.is_upstream else "core",
            "upstream": link.is_upstream and end.node == link.ends[0],
            "addresses": list(end.prefixes()),
            "link": link.properties | {"cost": link.cost_from(end.node)},
        }

    def config_of(self, router: str, driver: str, protocol: str) -> Json:
        ports = [self.port_of(end, driver) for end in self.ends[router]]
        has_trees = any(port["role"] == "core" for port in ports)
        settings = ({protocol: {"controllers": [self.router_id(self.controller_host)]}}
                    if has_trees and protocols.needs_controller(protocol) else {})
        return {
            "version": 1,
            "router_id": self.router_id(router),
            # Many routers share the machine.
            "dataplane": {"eal": ["--no-huge"], "mbufs": 8192},
            "ports": ports,
            "trees": [{"groups": groups, "protocol": protocol, "bandwidth_mbps": TREE_MBPS}
                      for groups in ALL_GROUPS if has_trees],
            "key_file": "key",
        } | settings | self.topology.config | self.topology.nodes[router].config

    def controller_config(self) -> Json:
        return {"version": 1, "listen": self.router_id(self.controller_host),
                "key_file": "routers/key",
                "signalling": self.topology.config.get("signalling", {})}

    def first_hops(self, router: str, down: Collection[int]) -> dict[str, End | None]:
        """By least cost, nearest first."""
        found: dict[str, End | None] = {}
        queue = [(0.0, router, -1)]
        while queue:
            cost, node, first = heapq.heappop(queue)
            if node in found:
                continue
            found[node] = self.ends[router][first] if first >= 0 else None
            for index, end in enumerate(self.ends[node]):
                if end.link not in down and end.peer not in self.hosts:
                    step = self.topology.links[end.link].cost_from(node)
                    heapq.heappush(queue, (cost + step, end.peer, first if first >= 0 else index))
        return found

    def routes_of(self, router: str, down: Collection[int]) -> dict[str, str]:
        """What a routing protocol would give: a gateway for each prefix."""
        own = {end.link for end in self.ends[router]}
        routes: dict[str, str] = {}
        for other, hop in self.first_hops(router, down).items():
            if hop is None:
                continue
            routes[f"{self.router_id(other)}/32"] = hop.peer_addresses()[0]
            for end in self.ends[other]:
                if end.link not in own and end.link not in down:
                    for prefix, gateway in zip(end.prefixes(0), hop.peer_addresses()):
                        routes.setdefault(prefix, gateway)
        return routes
