"""Both kinds of port as Linux and its hosts see them."""

import json
import random
import socket
import threading
import time

import pytest
from scapy.layers.inet import UDP
from scapy.layers.l2 import ARP, Dot1Q, Ether

import network
from bench.pylib.failure import Failure
from live import (ANY_SOURCE_GROUP, LARGEST_XDP_MTU, SSM_GROUP, address, assert_flowing,
                  both_drivers, collect, needs_root)
from messages import IS_EX, report
from network import flow
from operating import Subscriber
from programs import eventually, run

pytestmark = needs_root
UDP_SEGMENT = 103


def transfer(client, server, to):
    """With the hosts' offloads on, as Linux has them by default."""
    family = socket.AF_INET6 if ":" in to else socket.AF_INET
    data = random.Random(1).randbytes(1 << 20)
    with (server.socket(family, socket.SOCK_STREAM) as listener,
          client.socket(family, socket.SOCK_STREAM) as sender):
        listener.bind((to, 0))
        listener.listen()
        sender.settimeout(30)
        sender.connect(listener.getsockname())
        writer = threading.Thread(target=sender.sendall, args=(data,))
        writer.start()
        with listener.accept()[0] as receiver:
            receiver.settimeout(30)
            assert receiver.makefile("rb").read(len(data)) == data
        writer.join()


@pytest.mark.parametrize("near, far", (("xdp", "xdp"), ("packet", "packet"), ("xdp", "packet"),
                                       ("packet", "xdp")))
def test_ping_traceroute_tcp_and_path_mtu(world, near, far):
    router = world.router()
    client, server = router.host(1, driver=near), router.host(2, driver=far, mtu=1300)
    server.ip("link set dev eth0 mtu 1300")
    router.start(router_id="10.255.0.1")
    client.run("ping", "-c1", "-W10", "10.255.0.1")
    for family in (4, 6):
        ours, theirs = address(1, 1, family), server.addresses[family]
        client.run("ping", "-c1", "-W10", theirs)
        hops = client.run("traceroute", "-n", "-q1", "-N1", theirs).splitlines()[1:]
        assert [hop.split()[1] for hop in hops] == [ours, theirs]
        assert "pmtu 1300" in client.run("tracepath", "-n", theirs).splitlines()[-1]
        transfer(client, router, ours)
        transfer(client, server, theirs)
        assert "duplicates" not in client.run("ping", "-c3", "-i0.05", ours)
    with pytest.raises(Failure):
        client.run("ping", "-c1", "-W1", "192.0.2.1")


def test_owned_ports_route_unicast_themselves(world):
    router = world.router("packet")
    client, server = router.host(1), router.host(2)
    router.start()
    for theirs in server.addresses.values():
        client.run("ping", "-c2", "-i0.1", "-W10", theirs)
        before = router.daemon.ports()["lan1"]["control_packets"]
        assert " 200 received" in client.run("ping", "-c200", "-f", theirs)
        assert router.daemon.ports()["lan1"]["control_packets"] < before + 20


def test_a_shared_port_leaves_the_rest_to_linux(world):
    router = world.router("xdp")
    client = router.host(1, addresses=[])
    router.ip("address add 10.0.1.1/24 dev eth1")
    router.start()
    before = router.daemon.ports()["lan1"]["rx_packets"]
    assert " 200 received" in client.run("ping", "-c200", "-f", "10.0.1.1")
    assert router.daemon.ports()["lan1"]["rx_packets"] < before + 20
    assert router.daemon.ports()["lan1"]["addresses"] == ["10.0.1.1/24"]
    router.daemon.process.kill()
    router.daemon.process.wait()
    client.run("ping", "-c1", "-W10", "10.0.1.1")


def test_dpdk_ports_have_twins(world, tmp_path):
    routers = [world.router(), world.router()]
    for number, (router, role) in enumerate(zip(routers, ("server", "client")), 1):
        router.ports = [{"name": "link", "addresses": [f"10.0.1.{number}/24"],
                         "dpdk": f"net_memif0,role={role},socket={tmp_path}/m,socket-abstract=no"}]
        router.start(waits=False)
        if role == "server":
            eventually(lambda: "NO-CARRIER" in router.ip("link show dev link"))
    routers[0].run("ping", "-c1", "-w20", "10.0.1.2")
    transfer(routers[1], routers[0], "10.0.1.1")


@both_drivers
def test_fragments_and_segmented_datagrams_arrive(world, driver):
    router = world.router(driver)
    source, viewer = router.host(1), router.host(2)
    router.start()
    data = random.Random(2).randbytes(20000)
    for count, group in enumerate(ANY_SOURCE_GROUP.values(), 1):
        receiver, sender = viewer.join(group), source.sender(group)
        router.await_members(count)
        sender.send(data)
        assert collect(receiver, 1) == [data]
        sender.socket.setsockopt(socket.SOL_UDP, UDP_SEGMENT, 1316)
        sender.send(data)
        assert collect(receiver, 16) == [data[at:at + 1316] for at in range(0, 20000, 1316)]


@pytest.mark.parametrize("driver, mtu", (("packet", 9000), ("xdp", LARGEST_XDP_MTU)))
def test_jumbo_frames(world, driver, mtu):
    router = world.router(driver)
    hosts = router.host(1), router.host(2)
    router.ip(f"link set dev eth1 mtu {mtu}", f"link set dev eth2 mtu {mtu}")
    for host in hosts:
        host.ip(f"link set dev eth0 mtu {mtu}")
    router.start()
    receiver, data = hosts[1].join("239.1.1.1"), random.Random(3).randbytes(mtu - 28)
    router.await_members(1)
    wire = hosts[1].tap()
    hosts[0].sender("239.1.1.1").send(data)
    assert collect(receiver, 1) == [data] and len(wire.seen(UDP)[0]) == mtu + 14


@both_drivers
def test_labels_hbh_data_and_unicast_between_two_routers(world, driver):
    first, second = world.router(driver), world.router(driver)
    source, viewer = first.host(1), second.host(3)
    first.connect(second, 2, {"role": "core"}, {"role": "core"})
    outputs = {"239.0.0.1": {"via": "10.0.2.2", "labels": [100]}, "239.0.0.2": {"hbh": "10.0.3.1"},
               "239.0.0.3": {"hbh": "2001:db8:2::2"}}
    first.start(waits=False, routes=[{"prefix": "10.0.3.0/24", "via": "10.0.2.2"}],
                flows=[flow({"group": group}, output) for group, output in outputs.items()])
    second.start(flows=[flow({"label": 100}, {"lookup": True}),
                        *(flow({"group": group}, {"port": "lan3"}) for group in list(outputs)[1:])])
    for group in outputs:
        source.stream(group)
        assert_flowing(viewer.join(group))


@both_drivers
def test_vlan_sub_ports_have_twins_and_members(world, driver):
    router = world.router(driver)
    source, wire = router.host(1), router.host(2).tap()
    router.ports.append({"name": "tv", "parent": "lan2", "vlan": 100, "addresses": ["10.0.9.1/24"]})
    router.start()
    join = report((IS_EX, "239.1.1.1", ()))
    wire.send(Ether(src=network.SENDER_MAC, dst="ff:ff:ff:ff:ff:ff") / Dot1Q(vlan=100)
              / ARP(hwsrc=network.SENDER_MAC, psrc="10.0.9.2", pdst="10.0.9.1"),
              *(join[:12] + bytes([0x81, 0, 0, vlan]) + join[12:] for vlan in (101, 100)))
    eventually(lambda: any(frame.psrc == "10.0.9.1" for frame in wire.seen(ARP)))
    assert [member["port"] for member in router.await_members(1)] == ["tv"]
    source.sender("239.1.1.1").send(b"x")
    eventually(lambda: wire.seen(UDP))


@both_drivers
@pytest.mark.parametrize("end", ("ours", "theirs"))
def test_a_link_flap_replays_nothing_and_keeps_the_settings(world, driver, end):
    router = world.router(driver)
    source, viewer = router.host(1), router.host(2)
    router.start(routes=[{"prefix": "192.0.2.0/24", "via": "10.0.2.2"}],
                 flows=[flow({"group": "239.2.2.2"}, {"unicast": "192.0.2.9"})])
    source.stream("239.2.2.2")
    stream, receiver = source.stream(SSM_GROUP[4]), viewer.join(SSM_GROUP[4], "10.0.1.2")
    assert_flowing(receiver)
    machine, name = (router, "eth2") if end == "ours" else (viewer, "eth0")
    machine.ip(f"link set dev {name} down")
    eventually(lambda: not router.daemon.ports()["lan2"]["up"])
    time.sleep(0.3)
    receiver.take()
    first_fresh = stream.sent - 1
    machine.ip(f"link set dev {name} up")
    assert int(collect(receiver, 1)[0]) >= first_fresh
    assert_flowing(receiver)
    wire = viewer.tap()
    eventually(lambda: any(frame.payload.dst == "192.0.2.9" for frame in wire.seen(UDP)))
    eventually(lambda: len(router.daemon.ports()["lan2"]["addresses"]) == 2)


@both_drivers
def test_outputs_follow_routes_and_macs(world, driver):
    router = world.router(driver)
    source, first, second = (router.host(lan) for lan in (1, 2, 3))
    wires = {first: first.tap(), second: second.tap()}
    far = {4: "192.0.2.9", 6: "2001:db8:99::9"}
    router.start(flows=[flow({"group": ANY_SOURCE_GROUP[f]}, {"unicast": far[f]}) for f in far])
    for group in ANY_SOURCE_GROUP.values():
        source.stream(group)

    def await_copies_at(host):
        wires[host].clear()
        mac = host.mac()
        eventually(lambda: {frame.payload.dst for frame in wires[host].seen(UDP)
                            if frame.dst == mac} == set(far.values()))

    def route(verb, host, extra=""):
        router.ip(*(f"route {verb} {far[f]} via {host.addresses[f]} {extra}" for f in far))

    route("add", first, "metric 20")
    await_copies_at(first)
    route("add", second, "metric 10")
    await_copies_at(second)
    route("replace", first, "metric 10")
    route("replace", second, "metric 20")
    await_copies_at(first)
    route("delete", first, "metric 10")
    await_copies_at(second)
    # The host says nothing of its new MAC, so only our own probing can find it.
    for family in ("ipv4", "ipv6"):
        for name in ("base_reachable_time_ms", "retrans_time_ms"):
            router.sysctl(f"{family}/neigh/{router.face(3)}/{name}", 200)
        router.sysctl(f"{family}/neigh/{router.face(3)}/delay_first_probe_time", 1)
    router.ip(f"neighbor flush dev {router.face(3)}")
    await_copies_at(second)
    second.ip("link set dev eth0 address 02:00:00:00:77:77")
    await_copies_at(second)
    route("delete", second)
    eventually(lambda: [entry.get("unresolved") for entry in router.call("flow.list")["flows"]]
               == ["no_route"] * 2)


def test_it_recovers_from_a_netlink_overrun(world):
    router = world.router()
    router.host(2)
    router.ip("link set dev eth2 up", "address add 10.0.2.1/24 dev eth2",
              "route add 192.0.2.0/24 via 10.0.2.2")
    router.start(flows=[flow({"label": 99}, {"unicast": "192.0.2.9"})])
    before = router.call("status")["routes"]
    router.daemon.process.send_signal(19)
    try:
        router.ip(*(f"route {verb} 172.16.{n}.0/24 via 10.0.2.2"
                    for verb in ("add", "delete") * 60 + ("add",) for n in range(250)),
                  "route delete 192.0.2.0/24")
    finally:
        router.daemon.process.send_signal(18)
    eventually(lambda: router.call("status")["routes"] == before + 249)
    assert "reading them afresh" in router.daemon.log.read_text()
    assert router.call("flow.list")["flows"][0]["unresolved"] == "no_route"


def snapshot(router):
    def lasting(entries):
        return [entry for entry in entries if "fe80" not in json.dumps(entry)]

    return {
        "links": router.show("-d", "link"),
        "addresses": [lasting(link["addr_info"]) for link in router.show("address")],
        "routes": [lasting(router.show(f"-{family}", "route")) for family in (4, 6)],
        "neighbors": router.show("neighbor", "show", "nud", "permanent"),
        "tc": router.run("tc", "qdisc"),
        "offloads": router.run("ethtool", "-k", "eth1"),
        "forwarding": router.run("sh", "-c", "grep . /proc/sys/net/ipv?/conf/*/*forwarding"),
    }


def first_snapshot(router):
    """Linux gives an interface its qdisc when it first comes up, and never takes that back."""
    router.ip("link set dev eth1 up", "link set dev eth1 down", "link set dev eth2 up")
    eventually(lambda: router.show("link", "show", "dev", "eth2")[0]["operstate"] == "UP")
    return snapshot(router)


def busy_config():
    return {"router_id": "10.255.0.1", "routes": [{"prefix": "0.0.0.0/0", "via": "10.0.1.2"},
                                                  {"prefix": "::/0", "via": "2001:db8:1::2"}],
            "neighbors": [{"port": "lan1", "address": "10.0.1.7", "mac": "02:00:00:00:01:07"}]}


@both_drivers
def test_a_stop_leaves_the_interfaces_as_they_were(world, driver):
    router = world.router(driver)
    router.host(1, mac="02:00:00:00:01:01", mtu=1400)
    router.host(2)
    before = first_snapshot(router)
    router.start(**busy_config())
    assert router.show("route", "show", "default")[0]["gateway"] == "10.0.1.2"
    assert router.daemon.ports()["lan1"]["mac"] == router.mac("eth1") == "02:00:00:00:01:01"
    router.stop()
    assert snapshot(router) == before


@both_drivers
def test_a_start_after_sigkill_works_and_then_cleans_up(world, driver):
    router = world.router(driver)
    source, viewer = router.host(1), router.host(2)
    before = first_snapshot(router)
    router.start(**busy_config())
    source.stream("239.1.1.1")
    receiver = viewer.join("239.1.1.1")
    assert_flowing(receiver)
    router.daemon.process.kill()
    router.daemon.process.wait()
    router.start(**busy_config())
    assert_flowing(receiver)
    viewer.run("ping", "-c1", "-W10", "10.0.1.2")
    router.stop()
    after = snapshot(router)
    assert all(after[part] == before[part] for part in ("addresses", "routes", "neighbors", "tc"))


def refusal(router, tmp_path, *wrapper, **settings):
    (tmp_path / "c.json").write_text(json.dumps(router.config(**settings)))
    return run("ramifyd", "--config", tmp_path / "c.json", "--socket", tmp_path / "s", status=1,
               wrapper=["nsenter", f"--net={router.path}", *wrapper]).stderr


def test_where_xdp_cannot_be_used_it_says_why_and_what_to_set(world, tmp_path):
    router = world.router("xdp")
    router.host(1), router.host(2)
    before = first_snapshot(router)
    error = refusal(router, tmp_path, "setpriv", "--bounding-set=-bpf,-sys_admin")
    assert "CAP_BPF" in error and 'set "driver": "packet"' in error
    if LARGEST_XDP_MTU < 9000:
        router.ports[0]["mtu"] = 9000
        error = refusal(router, tmp_path)
        assert "its MTU is 9000" in error and 'set "driver": "packet"' in error
    assert snapshot(router) == before


def test_other_refusals_name_their_place_and_harm_nothing(world, tmp_path):
    router = world.router("packet")
    viewer = router.host(1)
    assert 'routes[0]: "192.0.2.0/24": ' in refusal(
        router, tmp_path, routes=[{"prefix": "192.0.2.0/24", "via": "10.9.9.9"}])
    router.ip("address add 10.7.7.7/24 dev eth1")
    assert "it has the address 10.7.7.7" in refusal(router, tmp_path)
    router.ip("address flush dev eth1")
    router.start()
    assert "another ramifyd" in refusal(router, tmp_path)
    viewer.run("ping", "-c1", "-W10", "10.0.1.1")
    router.ports[0]["interface"] = "absent0"
    assert 'ports[0].interface: "absent0": No such device' in refusal(router, tmp_path)


@both_drivers
def test_interfaces_work_without_linux_and_on_two_workers(world, driver):
    router = world.router(driver)
    source, viewer = router.host(1), router.host(2)
    router.ip("link set dev eth1 up", "link set dev eth2 up")
    router.start(linux=False, dataplane={"workers": [0, 0], "eal": ["--no-huge"]},
                 flows=[flow({"group": "239.1.1.1"}, {"port": "lan2"})])
    source.stream("239.1.1.1")
    assert_flowing(viewer.join("239.1.1.1"))
    assert router.show("-4", "route") == []
    events = Subscriber(router.daemon)
    for state in ("down", "up"):
        viewer.ip(f"link set dev eth0 {state}")
        assert events.until(f"port_{state}")["port"] == "lan2"
        assert router.daemon.ports()["lan2"]["up"] == (state == "up")
