r"""
    sender -- r1 ------- r2 ------- r4 ---- r5 -- far viewer
              |  \____ 1 Mb/s ____/ | \
              +--------- r3 --------+  near viewer

The shortest way from r1 to r4 is the narrow link; then comes r2, and then the detour over r3.
For HBH, which follows the routes, there is no narrow link, and r3 is a plain Linux router.
"""

import time

import networkx

from live import address
from programs import eventually

NARROW, MAIN, MAIN_END, DETOUR, DETOUR_END, TAIL = range(11, 17)
LINKS = {NARROW: (1, 4, 1), MAIN: (1, 2, 1), MAIN_END: (2, 4, 1), DETOUR: (1, 3, 2),
         DETOUR_END: (3, 4, 2), TAIL: (4, 5, 1)}
TREE_MBPS = 5
# For the bulletins of the last peers to spread.
SETTLING_S = 0.5


def router_id(number):
    return f"10.255.0.{number}"


class Network:
    """Router n has LAN n, with one host. `links` gives each link's two routers and its cost."""

    def __init__(self, world, driver, key_file, links, lans, plain=()):
        self.links, self.key_file = links, key_file
        self.settings = {}
        self.graph = networkx.Graph()
        for lan, (a, b, cost) in links.items():
            self.graph.add_edge(a, b, lan=lan, cost=cost)
        self.machines = {number: world.plain_router() if number in plain else world.router(driver)
                         for number in sorted(self.graph)}
        self.routers = {n: router for n, router in self.machines.items() if n not in plain}
        self.hosts = {lan: self.machines[lan].host(lan) for lan in lans}
        for lan, (a, b, cost) in links.items():
            port = {"role": "core", "link": {"bandwidth_mbps": 1 if lan == NARROW else 100,
                                             "delay_ms": cost, "cost": cost}}
            self.machines[a].connect(self.machines[b], lan, port, port)

    def start(self, protocol, **settings):
        rules = [{"groups": groups, "protocol": protocol, "bandwidth_mbps": TREE_MBPS}
                 for groups in ("232.0.0.0/8", "239.0.0.0/8", "ff3e::/16", "ff1e::/16")]
        settings.setdefault("trees", rules)
        if self.key_file:
            settings["key_file"] = str(self.key_file)
        if protocol == "rmm":
            settings.setdefault("rmm", {}).setdefault("controllers", [router_id(1)])
        self.common_settings = settings
        for number, router in self.machines.items():
            router.start(waits=False, **self.settings_of(number))
        for router in self.routers.values():
            router.await_ports()
        self.set_routes()
        self.controllers = [self.start_controller(number) for number in self.routers
                            if router_id(number) in settings.get("rmm", {}).get("controllers", ())]
        for number, router in self.routers.items():
            peers = len(self.routers.keys() & self.graph[number])
            eventually(lambda: [peer["available_mbps"] is not None
                                for peer in router.call("peer.list")] == [True] * peers)
        time.sleep(SETTLING_S)
        return self

    def settings_of(self, number):
        own = {"router_id": router_id(number)} | self.settings.get(number, {})
        return self.common_settings | own

    def start_controller(self, number):
        """On that router's own host."""
        config = {"version": 1, "listen": router_id(number)}
        if self.key_file:
            config["key_file"] = str(self.key_file)
        machine = self.machines[number]
        return machine.world.start_daemon(config, wrapper=["nsenter", f"--net={machine.path}"])

    def routes_of(self, number):
        for other, path in networkx.shortest_path(self.graph, number, weight="cost").items():
            if other == number:
                continue
            lan = self.graph[number][path[1]]["lan"]
            via = {family: address(lan, 1 if self.links[lan][0] == path[1] else 2, family)
                   for family in (4, 6)}
            yield router_id(other), via[4]
            if other in self.hosts:
                yield f"{address(other, 0)}/24", via[4]
                yield f"{address(other, 0, 6)}/64", via[6]

    def set_routes(self):
        """As a routing protocol would. The far routers go first, so that no packet meets a loop."""
        for number, router in sorted(self.machines.items(), reverse=True):
            router.ip(*(f"route replace {prefix} via {via}"
                        for prefix, via in self.routes_of(number)))

    def set_cost(self, lan, cost):
        self.graph.edges[self.links[lan][:2]]["cost"] = cost
        self.set_routes()

    def cut(self, lan):
        a, b, _ = self.links[lan]
        self.machines[a].ip(f"link set dev eth{lan} down")
        self.graph.remove_edge(a, b)
        self.set_routes()

    def ports(self):
        return [(int(port["name"][3:]), port) for router in self.routers.values()
                for port in router.call("port.list")]

    def reserved(self):
        return {lan: port["reserved_mbps"] for lan, port in self.ports() if port["reserved_mbps"]}

    def link_bytes(self):
        """What each link has carried either way, as Linux has counted it."""
        carried = dict.fromkeys(self.links, 0)
        for machine in self.machines.values():
            for link in machine.show("-s", "link"):
                if link["ifname"] in (f"eth{lan}" for lan in self.links):
                    carried[int(link["ifname"][3:])] += link["stats64"]["tx"]["bytes"]
        return carried

    def copies_on_links(self, sender, receivers, count=200, size=1200):
        """Sends a burst that stands out from all else; each receiver must get each packet once."""
        before = self.link_bytes()
        payloads = [(b"burst %d" % number).ljust(size) for number in range(count)]
        for payload in payloads:
            sender.send(payload)
        time.sleep(0.2)
        for receiver in receivers:
            taken = []
            eventually(lambda: taken.extend(payload for payload in receiver.take()
                                            if len(payload) == size) or len(taken) >= count)
            assert taken == payloads
        copies = {lan: round((total - before[lan]) / count / size)
                  for lan, total in self.link_bytes().items()}
        return {lan: number for lan, number in copies.items() if number}


def five_routers(world, driver, key_file, protocol):
    links = {lan: link for lan, link in LINKS.items() if protocol != "hbh" or lan != NARROW}
    return Network(world, driver, key_file, links, (1, 4, 5), [3] * (protocol == "hbh"))
