"""A port marked upstream (RFC 4605)."""

import time

import pytest
from scapy.contrib.igmp import IGMP
from scapy.layers.inet import UDP

from live import (ANY_SOURCE_GROUP, SSM_GROUP, adding_address, address, assert_flowing,
                  assert_unbroken, both_drivers, both_families, needs_root)
from messages import (ALLOW, BLOCK, IS_EX, IS_IN, REPORT, TO_EX, TO_IN, older_igmp, query,
                      records_in, report)
from programs import eventually

pytestmark = needs_root


@pytest.fixture
def proxy(world):
    """With taps upstream and on its two LANs."""
    router = world.router()
    router.hosts = router.host(1, upstream=True), router.host(2), router.host(3)
    router.upstream, *router.lans = (host.tap() for host in router.hosts)
    return router.start(membership={"fast_leave": True})


@both_drivers
@both_families
def test_a_stream_comes_through_a_proxy_until_its_last_viewer_leaves(world, driver, family):
    first, home, group = world.router(), world.router(driver), SSM_GROUP[family]
    source, viewers = first.host(1), (home.host(3), home.host(4))
    first.connect(home, 2, theirs={"upstream": True})
    first.start(waits=False, membership={"query_interval_s": 1, "query_response_s": 0.3})
    home.start(membership={"last_member_interval_s": 0.2})
    source.stream(group)
    leaving, staying = (viewer.join(group, source.addresses[family]) for viewer in viewers)
    assert_flowing(leaving)
    assert_flowing(staying)
    leaving.leave()
    time.sleep(3)
    assert_unbroken(staying.take())
    assert_flowing(staying)
    staying.leave()
    first.await_members(0, group=group)


@both_families
def test_the_ports_wishes_are_merged(proxy, family):
    group = ANY_SOURCE_GROUP[family]
    a, b, c = (address(9, number, family) for number in (1, 2, 3))
    for lan, record, change in (
        (0, (ALLOW, [a]), (ALLOW, [a])),
        (1, (TO_EX, [a, b, c]), (TO_EX, [b, c])),
        (0, (ALLOW, [b]), (ALLOW, [b])),
        (0, (BLOCK, [a]), (BLOCK, [a])),
        (1, (TO_IN, []), (TO_IN, [b])),
        (0, (BLOCK, [b]), (BLOCK, [b])),
    ):
        proxy.upstream.clear()
        proxy.lans[lan].send(report((record[0], group, record[1])))
        eventually(lambda: len(records_in(proxy.upstream, family)) >= 2)
        assert records_in(proxy.upstream, family) == [(change[0], group, change[1])] * 2


@both_families
def test_queries_are_answered_and_long_answers_split(proxy, family):
    querier = "10.0.1.2" if family == 4 else "fe80::2"
    groups = [f"239.0.{n // 200}.{n % 200}" if family == 4 else f"ff1e::1:{n + 1}"
              for n in range(300)]
    a, b = address(9, 1, family), address(9, 2, family)
    for at in range(0, 300, 30):
        proxy.lans[0].send(report(*((IS_EX, group, [a]) for group in groups[at:at + 30])))
    eventually(lambda: len(records_in(proxy.upstream, family)) == 600)

    def answer(count, *asked):
        proxy.upstream.clear()
        proxy.upstream.send(query(family, querier, *asked))
        eventually(lambda: len(records_in(proxy.upstream, family)) >= count)
        return records_in(proxy.upstream, family)

    assert answer(300) == [(IS_EX, group, [a]) for group in groups]
    assert 1470 < max(map(len, proxy.upstream.seen(REPORT[family]))) <= 1514
    assert answer(1, groups[7]) == [(IS_EX, groups[7], [a])]
    assert answer(1, groups[7], [a, b]) == [(IS_IN, groups[7], [b])]


def test_an_older_querier_gets_older_reports_and_a_stop_leaves(proxy):
    def sent():
        return [(frame[IGMP].type, frame[IGMP].gaddr, frame.payload.dst)
                for frame in proxy.upstream.seen(IGMP) if frame[IGMP].gaddr == "239.1.1.1"]

    proxy.upstream.send(older_igmp(0x11, "0.0.0.0", "224.0.0.1", 2, source="10.0.1.2"))
    eventually(lambda: proxy.call("querier.list")[0]["version"] == 2)
    proxy.lans[0].send(report((IS_EX, "239.1.1.1", ())))
    eventually(lambda: len(sent()) == 2)
    proxy.stop()
    assert sent() == [(0x16, "239.1.1.1", "239.1.1.1")] * 2 + [(0x17, "239.1.1.1", "224.0.0.2")]


@both_families
def test_any_source_comes_down_and_our_own_go_up(proxy, family):
    provider, viewer, talker = proxy.hosts
    group, far = ANY_SOURCE_GROUP[family], address(200, 7, family)
    talker.sender(group).send(b"up")
    eventually(lambda: proxy.upstream.seen(UDP))
    provider.ip(adding_address(far))
    provider.stream(group, far)
    assert_flowing(viewer.join(group))
    assert [frame.load for frame in proxy.upstream.seen(UDP)] == [b"up"]
    assert proxy.lans[1].seen(UDP) == []
