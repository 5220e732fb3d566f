"""What every tree protocol must do, with real routers and Linux hosts."""

import time

import pytest

from five_routers import DETOUR, DETOUR_END, MAIN, MAIN_END, TAIL, TREE_MBPS, five_routers
from live import SSM_GROUP, assert_flowing, needs_root
from programs import eventually
from scenarios import PROTOCOLS

pytestmark = needs_root


def assert_back_within(seconds, since, receiver):
    receiver.take()
    eventually(receiver.take)
    assert time.monotonic() - since < seconds


@pytest.mark.parametrize("driver, family", (("xdp", 4), ("packet", 6)))
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_channel_from_first_join_to_last_leave(world, key_file, protocol, driver, family):
    net = five_routers(world, driver, key_file, protocol).start(protocol)
    group, source = SSM_GROUP[family], net.hosts[1].addresses[family]
    sender = net.hosts[1].sender(group)
    viewers = [net.hosts[lan].join(group, source) for lan in (4, 5)]
    for lan in (4, 5):
        eventually(lambda: "joined" in (tree["state"] for tree in net.routers[lan].trees()))
    time.sleep(0.1)
    stream = net.hosts[1].stream(group)

    def assert_tree(*links):
        for viewer in viewers:
            assert_flowing(viewer)
        eventually(lambda: net.reserved() == dict.fromkeys(links * (protocol != "hbh"), TREE_MBPS))
        assert net.copies_on_links(sender, viewers) == dict.fromkeys(links, 1)

    assert_tree(MAIN, MAIN_END, TAIL)

    cut_at = time.monotonic()
    net.cut(MAIN)
    time.sleep(0.1)
    for viewer in viewers:
        assert_back_within(3, cut_at, viewer)
    assert_tree(DETOUR, DETOUR_END, TAIL)

    viewers.pop().leave()
    eventually(lambda: not net.routers[5].trees(), 10)
    eventually(lambda: TAIL not in net.copies_on_links(sender, []), 10)
    assert_tree(DETOUR, DETOUR_END)

    viewers.pop().leave()
    eventually(lambda: not net.reserved() and not any(
        router.trees() for router in net.routers.values()), 10)
    assert net.copies_on_links(sender, []) == {} and stream.sent > 0
