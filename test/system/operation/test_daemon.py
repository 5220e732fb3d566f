import json
import os
import signal

import pytest

from network import (CHANNEL, NEXT_HOP, aged, arriving, configuration, datagram, flow, native,
                     read_capture, write_capture)
from programs import eventually, run


@pytest.fixture
def refusal(tmp_path):
    def start(config, socket=tmp_path / "s"):
        (tmp_path / "c.json").write_text(json.dumps(config))
        return run("ramifyd", "--config", tmp_path / "c.json", "--socket", socket, status=1).stderr
    return start


@pytest.mark.parametrize("number", (signal.SIGTERM, signal.SIGINT))
def test_a_signal_stops_it_cleanly(daemon, number):
    daemon.process.send_signal(number)
    assert daemon.process.wait(20) == 0
    assert not daemon.socket.exists()


def test_it_needs_no_privilege(start_daemon, quiet_config):
    drop = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] if os.geteuid() == 0 else []
    assert start_daemon(quiet_config, wrapper=drop).ports()["up"]["up"]


def test_a_second_daemon_leaves_the_first_alone(daemon, quiet_config, refusal):
    assert "another daemon" in refusal(quiet_config, daemon.socket)
    run("ramify", "--socket", daemon.socket, "status")


@pytest.mark.parametrize("device, cause", (
    ("net_nothing0", "cannot create"), ("net_pcap0,rx_pcap=/nonexistent", "cannot create"),
    ("0000:ff:1f.7", "no such device")))
def test_a_device_that_fails_is_named(quiet_config, refusal, tmp_path, device, cause):
    quiet_config["ports"][1]["dpdk"] = device
    error = refusal(quiet_config)
    assert f'c.json: ports[1].dpdk: "{device}"' in error and cause in error
    assert not (tmp_path / "s").exists()


def test_a_cpu_that_does_not_exist_is_named(quiet_config, refusal):
    quiet_config["dataplane"] = {"workers": [1023]}
    assert "dataplane.workers[0]: 1023" in refusal(quiet_config)


def test_two_workers_lose_nothing_while_flows_are_replaced(start_daemon, quiet_config, tmp_path):
    capture = write_capture(tmp_path / "in.pcap", [arriving(datagram(n)) for n in (20, 1000)] * 32)
    cpus = sorted(os.sched_getaffinity(0))
    quiet_config["ports"][0]["dpdk"] = (
        f"net_pcap0,rx_pcap={capture},rx_pcap={capture},infinite_rx=1")
    daemon = start_daemon(quiet_config | {"dataplane": {"workers": [cpus[0], cpus[-1]]},
                                          "flows": [flow(CHANNEL, {"port": "lan"})]})
    for label in range(16, 300):
        outputs = [{"via": NEXT_HOP, "labels": [label]}] * (label % 4) + [{"port": "tv"}]
        daemon.client.call("flow.add", **flow(CHANNEL, *outputs))
    assert daemon.ports()["up"]["rx_queues"] == 2
    assert daemon.ports()["core"]["tx_packets"] > 0
    assert daemon.drops() == {}


def test_two_routers_joined_by_memif(start_daemon, tmp_path):
    """memif refuses all-multicast, and its link is down until the other end comes."""
    def router(*devices):
        config = configuration([flow(CHANNEL, {"port": "lan"})])
        for port, device in zip(config["ports"], (devices[0], "net_null0,no-rx=1", devices[1])):
            port["dpdk"] = device
        return start_daemon(config)

    packets = [datagram(size) for size in (20, 1400)]
    capture = write_capture(tmp_path / "in.pcap", map(arriving, packets))
    link = f"net_memif0,socket={tmp_path}/m,socket-abstract=no"
    last = router(f"{link},role=server", f"net_pcap0,tx_pcap={tmp_path}/out.pcap")
    assert not last.ports()["up"]["up"]
    first = router(f"net_pcap0,rx_pcap={capture},infinite_rx=1", f"{link},role=client")
    eventually(lambda: last.ports()["lan"]["tx_packets"] > 100)
    for daemon in (first, last):
        daemon.process.terminate()
        assert daemon.process.wait(20) == 0, daemon.log.read_text()
    assert set(read_capture(tmp_path / "out.pcap")) == {native(aged(aged(p))) for p in packets}
