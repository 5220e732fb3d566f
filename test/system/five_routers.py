"""
    sender -- r1 ---- r2 ---- r4 ---- r5 -- far viewer
               | \\____ 1 Mb/s __/ | \\
               +------ r3 -------+   near viewer

The shortest way from r1 to r4 is the narrow link; then comes r2, and then the detour over r3.
"""

import time

import networkx

from live import address
from programs import eventually

NARROW, MAIN, MAIN_END, DETOUR, DETOUR_END, TAIL = range(11, 17)
LINKS = {NARROW: (1, 4, 1), MAIN: (1, 2, 1), MAIN_END: (2, 4, 1), DETOUR: (1, 3, 2),
         DETOUR_END: (3, 4, 2), TAIL: (4, 5, 1)}
LANS = {1: 1, 4: 4, 5: 5}
TREE_MBPS = 5
# For the bulletins of the last peers to spread.
SETTLING_S = 0.5


def router_id(number):
    return f"10.255.0.{number}"


class FiveRouters:
    def __init__(self, world, driver, key_file):
        self.routers = {number: world.router(driver) for number in range(1, 6)}
        self.sender, self.near, self.far = (self.routers[number].host(lan)
                                            for lan, number in LANS.items())
        self.key_file = key_file
        self.graph = networkx.Graph()
        for lan, (a, b, cost) in LINKS.items():
            port = {"role": "core", "link": {"bandwidth_mbps": 1 if lan == NARROW else 100,
                                             "delay_ms": cost, "cost": cost}}
            self.routers[a].connect(self.routers[b], lan, port, port)
            self.graph.add_edge(a, b, lan=lan, cost=cost)

    def start(self, protocol, **settings):
        rules = [{"groups": groups, "protocol": protocol, "bandwidth_mbps": TREE_MBPS}
                 for groups in ("232.0.0.0/8", "239.0.0.0/8", "ff3e::/16", "ff1e::/16")]
        for number, router in self.routers.items():
            router.start(waits=False, router_id=router_id(number), trees=rules,
                         key_file=str(self.key_file), **settings)
        for router in self.routers.values():
            router.await_ports()
        self.set_routes()
        for number, router in self.routers.items():
            eventually(lambda: [peer["available_mbps"] is not None for peer in
                                router.call("peer.list")] == [True] * self.graph.degree(number))
        time.sleep(SETTLING_S)
        return self

    def set_routes(self):
        """As a routing protocol would."""
        for number, router in self.routers.items():
            lines = []
            for other, path in networkx.shortest_path(self.graph, number, weight="cost").items():
                if other == number:
                    continue
                lan = self.graph[number][path[1]]["lan"]
                far_end = 1 if LINKS[lan][0] == path[1] else 2
                lines.append(f"route replace {router_id(other)} via {address(lan, far_end)}")
                lines += [f"route replace {address(far, 0, family)}/{24 if family == 4 else 64} "
                          f"via {address(lan, far_end, family)}"
                          for family in (4, 6) for far, owner in LANS.items() if owner == other]
            router.ip(*lines)

    def cut(self, lan):
        a, b, _ = LINKS[lan]
        self.routers[a].ip(f"link set dev eth{lan} down")
        self.graph.remove_edge(a, b)
        self.set_routes()

    def ports(self):
        return [port for router in self.routers.values() for port in router.call("port.list")]

    def reserved(self):
        return {int(port["name"][3:]): port["reserved_mbps"] for port in self.ports()
                if port["reserved_mbps"]}

    def data_bytes(self):
        """What each link has carried, either way. Large packets stand out from signalling."""
        totals = dict.fromkeys(LINKS, 0)
        for port in self.ports():
            if int(port["name"][3:]) in totals:
                totals[int(port["name"][3:])] += port["tx_bytes"]
        return totals

    def copies_on_links(self, sender, receivers, count=200, size=1200):
        """Sends a burst, and sees that each receiver gets each packet once."""
        before, got = self.data_bytes(), {receiver: [] for receiver in receivers}
        payloads = [(b"burst %d" % number).ljust(size) for number in range(count)]
        for payload in payloads:
            sender.send(payload)
        time.sleep(0.2)
        for receiver, taken in got.items():
            eventually(lambda: taken.extend(payload for payload in receiver.take()
                                            if len(payload) == size) or len(taken) >= count)
            assert taken == payloads
        copies = {lan: round((total - before[lan]) / count / size)
                  for lan, total in self.data_bytes().items()}
        return {lan: number for lan, number in copies.items() if number}
