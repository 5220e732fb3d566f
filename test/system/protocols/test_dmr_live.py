r"""
DMR on real routers. The viewer at r4 is served through r2, which is cheap only while r2 has
members of its own.

    sender -- r1 --5-- r2 --2-- r4 --1-- r5
               \--3--- r3 --3--/
"""

import time

import pytest

from five_routers import TREE_MBPS, Network
from live import SSM_GROUP, assert_flowing, needs_root
from programs import eventually, run

pytestmark = needs_root

OLD, OLD_END, NEW, NEW_END, TAIL = range(21, 26)
LINKS = {OLD: (1, 2, 5), OLD_END: (2, 4, 2), NEW: (1, 3, 3), NEW_END: (3, 4, 3), TAIL: (4, 5, 1)}
# Longer than usual, for routers that wait for a processor.
OVERLAP_MS = 300


def await_joined(router):
    eventually(lambda: [tree["state"] for tree in router.trees()] == ["joined"])


@pytest.mark.parametrize("driver, family, by_hand", (("xdp", 4, True), ("packet", 6, False)))
def test_a_rebuild_loses_no_packet(world, key_file, driver, family, by_hand):
    net = Network(world, driver, key_file, LINKS, (1, 2, 5)).start(
        "dmr", dmr={"overlap_ms": OVERLAP_MS, "rebuild_threshold": 0 if by_hand else 1})
    root, group, source = net.routers[1], SSM_GROUP[family], net.hosts[1].addresses[family]
    leaver = net.hosts[2].join(group, source)
    await_joined(net.routers[2])
    viewer = net.hosts[5].join(group, source)
    await_joined(net.routers[5])
    assert net.reserved() == dict.fromkeys((OLD, OLD_END, TAIL), TREE_MBPS)
    stream = net.hosts[1].stream(group)
    assert_flowing(viewer)

    payloads = []

    def take_until(condition):
        eventually(lambda: payloads.extend(viewer.take()) or condition(), 15)

    take_until(lambda: payloads)
    leaver.leave()
    if by_hand:
        take_until(lambda: root.trees()[0]["damage"] == 1)
        assert (root.trees()[0]["cost"], root.trees()[0]["balance_factor"]) == (8, 1)
        run("ramify", "--socket", root.daemon.socket, "tree", "rebuild", "source", source,
            "group", group)
    take_until(lambda: net.reserved() == dict.fromkeys((NEW, NEW_END, TAIL), TREE_MBPS))
    time.sleep(0.1)
    stream.close()
    take_until(lambda: int(payloads[-1]) == stream.sent - 1)

    numbers = [int(payload) for payload in payloads]
    duplicates = len(numbers) - len(set(numbers))
    print(f"{len(set(numbers))} packets, {duplicates} duplicates")
    assert set(numbers) == set(range(numbers[0], stream.sent))
    assert 0 < duplicates < len(set(numbers)) and max(map(numbers.count, numbers)) == 2
    assert net.copies_on_links(net.hosts[1].sender(group), [viewer]) == dict.fromkeys(
        (NEW, NEW_END, TAIL), 1)
    assert "7, damage 0, last rebuild gained 1" in run(
        "ramify", "--socket", root.daemon.socket, "tree", "list").stdout
    assert "is not the root" in run("ramify", "--socket", net.routers[4].daemon.socket, "tree",
                                    "rebuild", "source", source, "group", group, status=1).stderr
