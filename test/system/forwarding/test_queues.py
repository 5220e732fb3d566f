"""A running router's transmit queues, as an operator sets them and sees them."""

import json
import random

import pytest
from scapy.layers.inet import IP
from scapy.layers.inet6 import ICMPv6MLQuery2, ICMPv6ND_NA
from scapy.layers.l2 import Ether

import network
from live import SSM_GROUP, assert_flowing, both_drivers, collect, needs_root
from network import GROUP, SOURCE, flow
from operating import file_of, free_port, ramify, reload, samples, scrape
from programs import eventually, run


@pytest.fixture
def flooded(start_daemon, quiet_config, tmp_path):
    """A looped capture offers far more than the second port may send."""
    frame = network.arriving(network.datagram(1000))
    capture = network.write_capture(tmp_path / "in.pcap", [frame])
    quiet_config["ports"][0]["dpdk"] = f"net_pcap0,rx_pcap={capture},infinite_rx=1"
    quiet_config["ports"][1] |= {"rate_mbps": 2, "queue_ms": 20}
    quiet_config["flows"] = [flow({"group": GROUP}, {"port": quiet_config["ports"][1]["name"]})]
    quiet_config["metrics"] = {"port": free_port()}
    return start_daemon(quiet_config), quiet_config


def test_every_tool_shows_the_queue(flooded):
    daemon, config = flooded
    name = config["ports"][1]["name"]
    port = eventually(lambda: (port := daemon.ports()[name])["queue_depth"] and port["queue_drops"]
                      and port["queue_longest_wait_ms"] >= 20 and port)
    assert (port["rate_mbps"], port["queue_ms"]) == (2, 20)
    assert port["drops"] == {"tx_queue_full": port["queue_drops"]}

    for command in (("port", "list"), ("top", "seconds", "0.2")):
        heading, *rows = ramify(daemon, *command).stdout.splitlines()
        end = heading.index("LONGEST WAIT") + len("LONGEST WAIT")
        waits = {row.split()[0]: float(row[:end].split()[-2]) for row in rows[:3]}
        assert "QUEUED" in heading and [n for n, wait in waits.items() if wait > 0] == [name]

    metrics = samples(scrape(config["metrics"]["port"]))
    assert metrics[f'ramify_port_queue_longest_wait_seconds{{port="{name}"}}'] >= 0.02
    assert metrics[f'ramify_port_queue_drops_total{{port="{name}"}}'] >= port["queue_drops"]
    assert f'ramify_port_queue_depth{{port="{name}"}}' in metrics

    answer = daemon.client.call("channel.explain", source=SOURCE, group=GROUP, seconds=0.3)
    assert [queue["port"] for queue in answer["queues"] if queue["queue_drops"]] == [name]
    [finding] = answer["findings"]
    assert finding["reason"] == "tx_queue_full"
    assert "within 20 ms at its rate of 2 Mbit/s" in finding["detail"]
    assert f"queue of port {name}: " in ramify(daemon, "why", SOURCE, GROUP).stdout


def test_a_reload_changes_the_rate_and_the_wait_but_not_the_rings(flooded):
    daemon, config = flooded
    port = config["ports"][1]
    eventually(lambda: daemon.drops())
    del port["rate_mbps"]
    port |= {"queue_ms": 0.5, "tx_ring": 512}
    assert reload(daemon, ports=config["ports"])["needs_restart"] == [
        f"ports[{port['name']}].tx_ring"]
    eventually(lambda: daemon.ports()[port["name"]]["queue_depth"] == 0)
    before = daemon.ports()[port["name"]]
    eventually(lambda: daemon.ports()[port["name"]]["tx_packets"] > before["tx_packets"] + 100_000)
    after = daemon.ports()[port["name"]]
    assert after["drops"] == before["drops"] and after["queue_ms"] == 0.5
    assert "rate_mbps" not in after
    daemon.client.call("config.save")
    assert json.loads(file_of(daemon).read_text())["ports"][1]["queue_ms"] == 0.5


def test_the_rate_is_never_exceeded(flooded):
    daemon, config = flooded
    name = config["ports"][1]["name"]
    sent = eventually(lambda: (count := daemon.ports()[name]["tx_bytes"]) > 100_000 and count)
    assert sent * 8 <= 2e6 * (daemon.client.call("status")["uptime_s"] + 0.004) + 8 * 1100


@pytest.mark.parametrize("keys, complaint", (
    ({"queue_ms": -1}, "ports[1].queue_ms: -1"), ({"rate_mbps": 0}, "ports[1].rate_mbps: 0"),
    ({"tx_ring": 1000}, "ports[1].tx_ring: 1000 is not a power of two"),
    ({"rx_ring": 16}, "ports[1].rx_ring: 16"), ({"copies": "hole"}, "ports[1].copies"),
    ({"zero_copy": False}, "ports[1].zero_copy: false is only for driver xdp"),
    ({"dpdk": None, "parent": "up", "vlan": 7, "tx_ring": 64}, "set it on the parent")))
def test_bad_settings_name_their_place(quiet_config, tmp_path, keys, complaint):
    port = quiet_config["ports"][1] | keys
    quiet_config["ports"][1] = {key: value for key, value in port.items() if value is not None}
    (tmp_path / "c.json").write_text(json.dumps(quiet_config))
    assert complaint in run("ramifyd", "--config", tmp_path / "c.json", "--check", status=1).stderr


def test_a_vlan_has_its_parents_queue_ms_unless_it_gives_its_own(start_daemon, quiet_config):
    quiet_config["ports"][0]["queue_ms"] = 7
    quiet_config["ports"] += [{"name": "a", "parent": "up", "vlan": 7},
                              {"name": "b", "parent": "up", "vlan": 8, "queue_ms": 9}]
    ports = start_daemon(quiet_config).ports()
    assert [ports[name]["queue_ms"] for name in ("a", "b", "lan")] == [7, 9, 50]


def test_replay_is_not_held_to_a_rate(replay):
    config = network.configuration()
    config["ports"][1] |= {"rate_mbps": 0.001, "queue_ms": 0}
    config["flows"] = [flow({"group": GROUP}, {"port": config["ports"][1]["name"]})]
    replayed = replay(config, [network.arriving(network.datagram())] * 100)
    assert len(replayed.sent(config["ports"][1]["name"])) == 100


@needs_root
@both_drivers
def test_a_burst_waits_for_the_rate_and_signalling_overtakes_it(world, driver):
    router = world.router(driver)
    source = router.host(1)
    viewer = router.host(2, rate_mbps=1, queue_ms=10000)
    router.start(membership={"query_interval_s": 1, "query_response_s": 0.3})
    receiver, sender = viewer.join(SSM_GROUP[4], "10.0.1.2"), source.sender(SSM_GROUP[4])
    router.await_members(1)
    wire, draw = viewer.tap(), random.Random(4)
    payloads = [draw.randbytes(1316) for _ in range(400)]
    for payload in payloads:
        sender.send(payload)
    eventually(lambda: len(wire.raw()) > 20)
    viewer.ip("neighbor flush dev eth0")
    viewer.sender("2001:db8:2::1").send(b"needs neighbour discovery")
    assert collect(receiver, len(payloads)) == payloads
    assert "tx_queue_full" not in router.daemon.drops()
    frames = wire.raw()
    places = [place for place, frame in enumerate(frames) if len(frame) > 1000]
    meanwhile = [Ether(frame) for frame in frames[places[0]:places[-1]] if len(frame) < 1000]
    assert any(IP in frame and frame[IP].proto == 2 for frame in meanwhile)
    assert any(ICMPv6MLQuery2 in frame for frame in meanwhile)
    assert any(ICMPv6ND_NA in frame for frame in meanwhile)


@needs_root
def test_what_waits_for_a_link_that_fails_is_not_sent_later(world):
    router = world.router("packet")
    source, viewer = router.host(1), router.host(2, rate_mbps=0.1, queue_ms=10000)
    router.start(flows=[flow({"group": GROUP}, {"port": "lan2"})])
    receiver, sender = viewer.join(GROUP), source.sender(GROUP)
    for _ in range(80):
        sender.send(bytes(1316))
    eventually(lambda: router.daemon.ports()["lan2"]["queue_depth"] > 40)
    viewer.ip("link set dev eth0 down")
    eventually(lambda: router.daemon.ports()["lan2"]["queue_depth"] == 0)
    assert router.daemon.ports()["lan2"]["drops"]["link_down"] > 10
    viewer.ip("link set dev eth0 up")
    router.await_ports()
    source.stream(GROUP)
    assert_flowing(receiver)
