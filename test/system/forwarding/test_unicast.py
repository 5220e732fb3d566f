import ipaddress
import random

import pytest

from network import MACS, aged, arriving, configuration, datagram, ethernet


@pytest.mark.parametrize("family, base", ((4, "172.16.0.0"), (6, "2001:db8:aaaa::")))
def test_the_longest_prefix_wins(replay, family, base):
    chance = random.Random(family)
    first = ipaddress.ip_address(base)
    bits = first.max_prefixlen
    next_hops = {f"10.0.1.{i}": f"02:00:00:00:aa:{i:02x}" for i in range(2, 40)}

    def address():
        return first + (chance.getrandbits(5) << chance.choice((0, 4, 8, 14)))

    routes = {ipaddress.ip_network((address(), bits - chance.randrange(16)), strict=False):
              chance.choice(list(next_hops)) for _ in range(40)}
    packets = [datagram(9, family, dst=str(address())) for _ in range(300)]
    result = replay(configuration(
        routes=[{"prefix": str(prefix), "via": via} for prefix, via in routes.items()],
        neighbors=[{"port": "core", "address": via, "mac": mac} for via, mac in next_hops.items()],
    ), [arriving(packet) for packet in packets])

    expected = []
    for packet in packets:
        covering = [prefix for prefix in routes if ipaddress.ip_address(packet.dst) in prefix]
        if covering:
            via = routes[max(covering, key=lambda prefix: prefix.prefixlen)]
            expected.append(ethernet(MACS["core"], next_hops[via], aged(packet)))
    assert result.sent("core") == expected
    assert result.drops == {"no_route": len(packets) - len(expected)}


def test_a_host_on_a_link_needs_its_neighbor_entry(replay):
    mac = "02:00:00:00:02:07"
    known, unknown = datagram(dst="10.0.2.7"), datagram(dst="10.0.2.8")
    result = replay(configuration(neighbors=[{"port": "lan", "address": "10.0.2.7", "mac": mac}]),
                    [arriving(known), arriving(unknown)])
    assert result.sent("lan") == [ethernet(MACS["lan"], mac, aged(known))]
    assert result.drops == {"no_neighbor": 1}
