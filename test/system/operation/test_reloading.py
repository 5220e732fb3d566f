"""Changing a router while it runs, and saving what it runs."""

import json
import os
import signal
import socket
import time

import pytest

from bench.pylib.client import Refusal
from five_routers import MAIN, Network, router_id
from live import assert_flowing, assert_silent, assert_unbroken, both_drivers, needs_root
from network import CHANNEL, CHANNEL6, NEXT_HOP, flow
from operating import Subscriber, file_of, ramify, reload
from programs import eventually, run
from scenarios import PROTOCOLS

LAN, TV = {"port": "lan"}, {"port": "tv"}


def flows_of(daemon):
    return sorted(([entry["match"], entry["outputs"], entry["owner"]]
                   for entry in daemon.client.call("flow.list")["flows"]), key=str)


def test_only_the_difference_is_applied(start_daemon, quiet_config):
    outputs = [{"via": NEXT_HOP, "labels": [16, 17]}, {"hbh": "2001:db8:9::9"},
               {"unicast": "203.0.113.9", "udp_port": 5000}, {"lookup": True}]
    kept = flow({"label": 20, "port": "up"}, *outputs)
    daemon = start_daemon(quiet_config | {"flows": [kept, flow(CHANNEL, LAN), flow(CHANNEL6, LAN)]})
    daemon.client.call("flow.add", **flow({"label": 30}, LAN))
    assert reload(daemon)["changed"] == []
    assert reload(daemon, flows=[flow({"label": 21}), flow(CHANNEL, TV), kept]) == {
        "changed": ["flows"], "flows": {"added": 1, "changed": 1, "deleted": 1},
        "needs_restart": []}
    assert flows_of(daemon) == [
        [kept["match"], outputs, "config"], [{"label": 21}, [], "config"],
        [{"label": 30}, [LAN], "api"], [CHANNEL, [TV], "config"]]
    for changes, problem in (({"routes": []}, "no_route"), ({"neighbors": []}, "no_neighbor"),
                             (quiet_config | {"flows": [kept]}, None)):
        reload(daemon, **changes)
        assert daemon.client.call("flow.list", label=20)["flows"][0].get("unresolved") == problem


def test_a_bad_file_changes_nothing(start_daemon, quiet_config):
    config = quiet_config | {"flows": [flow(CHANNEL, LAN)], "dataplane": {"max_flows": 3}}
    daemon = start_daemon(config)
    daemon.client.call("flow.add", **flow({"label": 30}, LAN))
    before = daemon.client.call("config.get"), daemon.client.call("status")["routes"]
    good = config | {"flows": [flow(CHANNEL, TV)], "routes": []}
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for text, cause in (
            ("{", "line 1"), ("[]", "not an object"),
            (good | {"flows": [flow(CHANNEL, {"port": "x"})]}, r"flows\[0\].outputs\[0\].port"),
            (good | {"key_file": "absent"}, "key_file: .* cannot be read"),
            (good | {"flows": [flow({"label": 16 + n}) for n in range(3)]}, "there would be 4"),
            (good | {"metrics": {"port": taken.getsockname()[1]}}, "metrics: cannot listen"),
            (good | {"ports": [*config["ports"], {"name": "new", "dpdk": "net_null9"}],
                     "flows": [flow(CHANNEL, {"port": "new"})]}, r"ports\[new\] needs a restart"),
        ):
            file_of(daemon).write_text(text if isinstance(text, str) else json.dumps(text))
            with pytest.raises(Refusal, match=cause):
                daemon.client.call("config.reload")
            assert (daemon.client.call("config.get"),
                    daemon.client.call("status")["routes"]) == before
    assert "ramifyd.json: " in ramify(daemon, "config", "reload", status=1).stderr
    assert reload(daemon, **good | {"flows": [flow({"label": 16}), flow({"label": 17})]})
    assert len(flows_of(daemon)) == 3


def test_what_needs_a_restart_is_named_and_the_rest_is_applied(daemon, quiet_config):
    up, core, lan, tv = quiet_config["ports"]
    assert reload(daemon, ports=[tv, lan, core, up], flows=[flow(CHANNEL, TV)])["changed"] == [
        "flows"]
    result = reload(daemon, router_id="10.255.0.1", dataplane={"idle": "poll"}, ports=[
        up | {"mtu": 9000, "addresses": ["10.0.7.1/24"]}, core, lan, tv,
        {"name": "new", "parent": "lan", "vlan": 7}])
    assert result["needs_restart"] == ["router_id", "dataplane.idle", "ports[up].mtu", "ports[new]"]
    assert daemon.client.call("status")["needs_restart"] == result["needs_restart"]
    assert (daemon.ports()["up"]["mtu"], daemon.ports()["up"]["addresses"]) == (
        1500, ["10.0.7.1/24"])
    assert flows_of(daemon) == [[CHANNEL, [TV], "config"]]
    assert "Needs a restart: router_id" in ramify(daemon, "config", "reload").stdout
    edited = file_of(daemon).read_text()
    assert open(daemon.client.call("config.save")["backup"]).read() == edited


def test_a_saved_configuration_reads_back_the_same(start_daemon, quiet_config, tmp_path):
    daemon = start_daemon(quiet_config | {"flows": [flow(CHANNEL, LAN), flow(CHANNEL6, LAN)]})
    (daemon.socket.parent / "key").write_bytes(bytes(32))
    reload(daemon, key_file="key")
    daemon.client.call("flow.add", **flow({"label": 30}, {"via": NEXT_HOP, "labels": []}),
                       reserved=True)
    daemon.client.call("flow.delete", match=CHANNEL6)
    ramify(daemon, "config", "save", tmp_path / "saved.json")
    saved = json.loads((tmp_path / "saved.json").read_text())
    assert [entry["match"] for entry in saved["flows"]] == [CHANNEL, {"label": 30}]
    assert saved["flows"][1]["reserved"]
    assert start_daemon(saved).client.call("config.get") == saved

    file_of(daemon).chmod(0o640)
    daemon.client.call("config.reload")
    names, old = set(daemon.socket.parent.iterdir()), file_of(daemon).read_text()
    with file_of(daemon).open() as reader:
        ramify(daemon, "config", "save")
        assert reader.read() == old
    assert set(daemon.socket.parent.iterdir()) == names
    assert file_of(daemon).stat().st_mode & 0o777 == 0o640
    assert reload(daemon)["changed"] == []
    assert reload(daemon, flows=None)["flows"]["deleted"] == 3
    assert "cannot be written" in ramify(daemon, "config", "save", tmp_path / "no/x",
                                         status=1).stderr


@needs_root
@both_drivers
def test_streams_lose_no_packet_while_all_around_them_changes(world, driver):
    router = world.router(driver)
    source, viewer = router.host(1), router.host(2)
    static = flow({"group": "239.0.0.1"}, {"port": "lan2"})
    router.start(flows=[static])
    events = Subscriber(router.daemon, types=["config_reloaded"])
    receivers = [viewer.join(group) for group in ("239.0.0.1", "239.0.0.2")]
    router.await_members(2)
    for receiver in receivers:
        source.stream(receiver.group)
    for n in range(10, 30):
        router.ports[1] |= {"addresses": ["10.0.2.1/24", f"10.{n}.0.1/24"], "control_pps": 500 + n,
                            "membership": {"static": [{"group": f"239.1.0.{n}"}]}}
        file_of(router.daemon).write_text(json.dumps(router.config(
            flows=[static, *(flow({"label": 1000 * n + i}) for i in range(200))],
            membership={"query_interval_s": n},
            routes=[{"prefix": "192.0.2.0/24", "via": f"10.{n}.0.2"}],
            neighbors=[{"port": "lan2", "address": "10.0.2.9", "mac": f"02:00:00:00:00:{n}"}])))
        router.daemon.process.send_signal(signal.SIGHUP)
        events.next()
    for receiver in receivers:
        assert_unbroken([b"-1", *receiver.take(), *eventually(receiver.take)])
    assert [route["gateway"] for route in router.show("route", "list", "192.0.2.0/24")] == [
        "10.29.0.2"]
    assert router.show("neighbor", "show", "10.0.2.9")[0]["lladdr"] == "02:00:00:00:00:29"
    assert router.daemon.ports()["lan2"]["addresses"] == ["10.0.2.1/24", "10.29.0.1/24"]
    assert [member["group"] for member in router.members() if member["static"]] == ["239.1.0.29"]
    assert router.call("querier.list")[0]["query_interval_s"] == 29

    routes = router.show("route")
    with pytest.raises(Refusal, match=r"routes\[1\]"):
        reload(router.daemon, routes=[{"prefix": "198.51.100.0/24", "via": "10.0.2.9"},
                                      {"prefix": "203.0.113.0/24", "via": "10.99.0.1"}])
    assert router.show("route") == routes
    reload(router.daemon, routes=None, membership={"allowed_groups": ["239.0.0.1/32"]})
    time.sleep(0.1)
    assert_silent(receivers[1])
    assert_flowing(receivers[0])
    router.stop()
    assert router.show("route") == []


def pair(world, key_file):
    return Network(world, "xdp", key_file, {MAIN: (1, 2, 1)}, (1, 2))


@needs_root
def test_rules_and_lsps_come_change_and_go(world, key_file):
    net = pair(world, key_file).start("smrp", trees=[])
    receiver = net.hosts[2].join("239.1.1.1")
    net.hosts[1].stream("239.1.1.1")
    net.routers[2].await_members(1)
    for mbps in (5, 7, 0):
        for router in net.routers.values():
            reload(router.daemon, trees=[{"groups": "239.0.0.0/8", "protocol": "smrp",
                                          "bandwidth_mbps": mbps}] if mbps else [])
        eventually(lambda: net.reserved() == ({MAIN: mbps} if mbps else {}))
        if mbps:
            receiver.take()
            eventually(receiver.take)
    assert net.routers[2].trees() == []

    head = net.routers[1]
    lsp = {"name": "a", "egress": router_id(2), "bandwidth_mbps": 3}
    head.call("lsp.add", **lsp | {"name": "b", "bandwidth_mbps": 10})
    for lsps, mbps in (([lsp], 13), ([lsp | {"bandwidth_mbps": 4}], 14), ([], 10)):
        assert reload(head.daemon, lsps=lsps)["changed"] == ["lsps"]
        eventually(lambda: net.reserved() == {MAIN: mbps})
    head.call("config.save")
    run("ramifyd", "--check", "--config", file_of(head.daemon))
    assert [lsp["name"] for lsp in json.loads(file_of(head.daemon).read_text())["lsps"]] == ["b"]
    assert reload(head.daemon)["changed"] == []
    reload(head.daemon, lsps=None)
    eventually(lambda: net.reserved() == {})


@needs_root
def test_the_protocols_go_on_while_a_slow_file_is_read(world, key_file):
    router = pair(world, key_file).start("smrp").routers[1]
    events = Subscriber(router.daemon, types=["peer_down", "config_reloaded"])
    path = file_of(router.daemon)
    text = path.read_text()
    path.unlink()
    os.mkfifo(path)
    router.daemon.process.send_signal(signal.SIGHUP)
    with path.open("w") as slow:
        time.sleep(3)
        slow.write(text)
    assert events.next()["type"] == "config_reloaded"
    assert router.call("peer.list")[0]["uptime_s"] > 3


@needs_root
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_key_changes_with_no_outage(world, key_file, tmp_path, protocol):
    hellos = {"hello_interval_s": 0.05, "dead_interval_s": 5}
    net = pair(world, key_file).start(protocol, signalling=hellos)
    old, new = str(key_file), str(tmp_path / "new")
    (tmp_path / "new").write_bytes(bytes(range(100, 140)))
    servers = [*(router.daemon for router in net.routers.values()), *net.controllers]
    receiver = net.hosts[2].join("232.1.1.1", "10.0.1.2")
    net.hosts[1].stream("232.1.1.1")
    payloads = eventually(receiver.take)
    for key, accepted in ((old, [new]), (new, [old]), (new, None)):
        for server in servers:
            assert reload(server, key_file=key, accepted_key_files=accepted)["changed"]
            time.sleep(0.15)
    second = net.hosts[2].join("232.1.1.2", "10.0.1.2")
    net.hosts[1].stream("232.1.1.2")
    eventually(second.take)
    assert_unbroken(payloads + receiver.take())
    assert not any("bad_authenticator" in router.daemon.drops() for router in net.routers.values())
    assert all(controller.client.call("status")["drops"] == {} for controller in net.controllers)
    reload(servers[0], key_file=old)
    eventually(lambda: "bad_authenticator" in servers[1].drops())


def test_the_controller_names_what_needs_a_restart(start_daemon):
    controller = start_daemon({"version": 1, "listen": "192.0.2.1:40123"})
    assert reload(controller, max_hops=3, log={"level": "debug"}) == {
        "changed": ["log"], "needs_restart": ["max_hops"]}
    with pytest.raises(Refusal, match="key_file"):
        reload(controller, key_file="absent")
