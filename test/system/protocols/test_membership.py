"""Linux's own IGMP and MLD as the hosts."""

import subprocess
import time

import pytest
from scapy.layers.inet import UDP

from bench.pylib.hosts import BLOCK_SOURCE
from live import (ANY_SOURCE_GROUP, SSM_GROUP, adding_address, address, assert_flowing,
                  assert_silent, assert_unbroken, both_drivers, both_families, collect, needs_root)
from messages import queries_for
from network import flow
from programs import eventually, run

pytestmark = needs_root
QUICK = {"last_member_interval_s": 0.5}


@both_drivers
def test_a_waiting_member_gets_the_first_packet_in_every_version(world, driver):
    router = world.router(driver)
    source = router.host(1)
    kinds = [(4, 1), (4, 2), (4, 3), (6, 1), (6, 2)]
    viewers = [router.host(2 + index) for index in range(len(kinds))]
    router.start()
    receivers = []
    for viewer, (family, version) in zip(viewers, kinds):
        viewer.speak_version(family, version)
        receivers.append(viewer.join(ANY_SOURCE_GROUP[family]))
    receivers += [viewers[2].join(SSM_GROUP[family], source.addresses[family]) for family in (4, 6)]
    router.await_members(7)
    assert [member["version"] for group in ANY_SOURCE_GROUP.values()
            for member in router.members(group=group)] == [version for _, version in kinds]
    for group in (*ANY_SOURCE_GROUP.values(), *SSM_GROUP.values()):
        sender = source.sender(group)
        for number in range(50):
            sender.send(b"%d" % number)
    for receiver in receivers:
        assert collect(receiver, 50) == [b"%d" % number for number in range(50)]
    assert router.daemon.drops() == {}


@both_drivers
@both_families
def test_the_last_leave_ends_the_stream_on_that_port_alone(world, driver, family):
    router, group = world.router(driver), ANY_SOURCE_GROUP[family]
    source, leaver, stayer = (router.host(lan) for lan in (1, 2, 3))
    router.start()
    source.stream(group)
    leaving, staying, wire = leaver.join(group), stayer.join(group), leaver.tap()
    assert_flowing(leaving)
    staying.take()
    leaving.leave()
    [member] = eventually(lambda: [m for m in router.members(port="lan2") if m["expires_s"] < 9])
    assert member["expires_s"] <= 2
    router.await_members(1)
    assert queries_for(wire, group) == [[], []]
    time.sleep(0.1)
    wire.clear()
    assert_unbroken(collect(staying, 60))
    time.sleep(0.2)
    assert wire.seen(UDP) == []


@pytest.mark.parametrize("family, version, group", (
    (4, 2, "239.1.1.1"), (4, 3, "239.1.1.1"), (4, 3, "232.1.1.1"), (6, 1, "ff1e::1"),
    (6, 2, "ff3e::1")))
def test_one_of_two_viewers_leaves_and_the_other_loses_nothing(world, family, version, group):
    router, lan = world.router(), world.lan(2)
    source, viewers = router.host(1), [lan.host(), lan.host()]
    lan.router(router).start(membership=QUICK)
    source.stream(group)
    named = source.addresses[family] if group[:3] in ("232", "ff3") else None
    for viewer in viewers:
        viewer.speak_version(family, version)
    staying = viewers[0].join(group, named)
    assert_flowing(staying)
    leaving, wire = viewers[1].join(group, named), viewers[0].tap()
    assert_flowing(leaving)
    leaving.leave()
    eventually(lambda: queries_for(wire, group))
    time.sleep(1.5)
    assert_unbroken(staying.take())
    assert_flowing(staying)


@both_families
def test_source_filters(world, family):
    router, group = world.router(), ANY_SOURCE_GROUP[family]
    first, second, includer, excluder = (router.host(lan) for lan in (1, 2, 3, 4))
    router.start(membership=QUICK)
    includer.join(group, first.addresses[family])
    excluder.join(group).request(BLOCK_SOURCE, first.addresses[family])
    eventually(lambda: [[entry["wanted"] for entry in member["sources"]]
                        for member in router.members()] == [[True], [False]])
    wires = includer.tap(), excluder.tap()
    for source in (first, second):
        source.sender(group).send(source.addresses[family].encode())
    eventually(lambda: all(wire.seen(UDP) for wire in wires))
    time.sleep(0.1)
    assert [[frame.load.decode() for frame in wire.seen(UDP)] for wire in wires] == [
        [first.addresses[family]], [second.addresses[family]]]
    table = run("ramify", "--socket", router.daemon.socket, "member", "list").stdout
    assert f"not {first.addresses[family]}" in table and " any " in table


@both_families
def test_only_sources_on_the_arrival_ports_subnet_are_forwarded(world, family):
    router, group = world.router(), ANY_SOURCE_GROUP[family]
    source, viewer, _ = (router.host(lan) for lan in (1, 2, 3))
    router.start()
    receiver = viewer.join(group)
    router.await_members(1)
    for lan in (3, 77):
        source.ip(adding_address(address(lan, 9, family)))
        source.sender(group, address(lan, 9, family)).send(b"forged")
    source.sender(group).send(b"true")
    assert collect(receiver, 1) == [b"true"]
    assert router.daemon.drops() == {"foreign_source": 2}


def test_static_and_learned_outputs_combine(world):
    router, group = world.router(), ANY_SOURCE_GROUP[4]
    source, viewer, fixed, joined_for = (router.host(lan) for lan in (1, 2, 3, 4))
    router.ports[3]["membership"] = {"static": [{"group": group}]}
    match = {"source": source.addresses[4], "group": group}
    router.start(flows=[flow(match, {"port": "lan3"}, {"port": "lan4"})],
                 membership={"fast_leave": True})

    def outputs():
        [entry] = router.call("flow.list", **match)["flows"]
        return [output["port"] for output in entry["outputs"]]

    wires = fixed.tap(), joined_for.tap()
    stream = source.stream(group)
    receiver = viewer.join(group)
    assert_flowing(receiver)
    assert outputs() == ["lan3", "lan4", "lan2"]
    receiver.leave()
    eventually(lambda: outputs() == ["lan3", "lan4"])
    stream.close()
    for wire in wires:
        eventually(lambda: len(wire.seen(UDP)) >= stream.sent)
        assert [int(frame.load) for frame in wire.seen(UDP)] == list(range(stream.sent))
    router.call("flow.delete", match=match)
    assert [(entry["owner"], entry["outputs"]) for entry in router.call("flow.list")["flows"]] == [
        ("membership", [{"port": "lan4"}])]


@both_families
def test_of_three_routers_one_forwards_and_the_next_takes_over(world, family):
    sources, viewers, group = world.lan(1), world.lan(2), ANY_SOURCE_GROUP[family]
    routers = [world.router(driver) for driver in ("xdp", "packet", "xdp")]
    for number, router in enumerate(routers, 1):
        for lan in (sources, viewers):
            lan.router(router, number, mac=f"02:00:00:00:0{lan.lan}:0{number}")
    sources.host().stream(group)
    receiver = viewers.host().join(group)
    for router in routers:
        router.start(membership={"query_interval_s": 1, "query_response_s": 0.5})
    while routers:
        eventually(lambda: [router.querier_state(2, family) for router in routers]
                   == ["querier"] + ["standby"] * (len(routers) - 1))
        routers[0].await_members(1, group=group)
        time.sleep(0.3)
        assert_flowing(receiver, 100)
        dying = routers.pop(0).daemon.process
        dying.kill()
        dying.wait()
    assert_silent(receiver)


def test_a_silent_host_times_out(world):
    router = world.router()
    viewer = router.host(2)
    router.start(membership={"query_interval_s": 1, "query_response_s": 0.3})
    viewer.join(ANY_SOURCE_GROUP[4])
    router.await_members(1)
    time.sleep(3)
    assert router.members()[0]["uptime_s"] >= 3
    viewer.run("tc", "qdisc", "add", "dev", "eth0", "root", "pfifo", "limit", "0")
    router.await_members(0)


@both_drivers
def test_iperf_as_sender_and_receiver(world, driver):
    router = world.router(driver)
    source, viewer = router.host(1), router.host(2)
    router.start()
    with viewer.entered():
        server = subprocess.Popen("iperf -s -u -B 232.1.1.1%eth0 -H 10.0.1.2 -t 20".split(),
                                  stdout=subprocess.PIPE, text=True)
    try:
        router.await_members(1)
        source.run(*"iperf -u -c 232.1.1.1 -T 8 -b 2M -t 1".split())
        assert " 0/1" in next(line for line in server.stdout if "%)" in line)
    finally:
        server.kill()
        server.wait()
