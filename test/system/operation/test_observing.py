"""Metrics, top, why, capture, events and the log."""

import fcntl
import json
import shutil
import signal
import subprocess
import time

import pytest
from scapy.layers.inet import UDP
from scapy.utils import rdpcap

from bench.pylib.client import Client, Refusal, request
from live import assert_flowing, both_drivers, needs_root
from network import (CHANNEL, GROUP, NEXT_HOP, SOURCE, aged, arriving, datagram, flow, native,
                     under, write_capture)
from operating import Subscriber, free_port, ramify, reload, samples, scrape
from programs import OPTIMISED, SANITIZED, eventually, tshark

LAN = {"port": "lan"}


def add_labels(daemon, labels):
    daemon.client.exchange(json.dumps(
        [request("flow.add", flow({"label": label}, LAN)) for label in labels]).encode())


def assert_clean(page):
    promtool = shutil.which("promtool") or OPTIMISED / "prometheus/usr/bin/promtool"
    done = subprocess.run([promtool, "check", "metrics"], input=page, text=True,
                          capture_output=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


def reasons(daemon, source=SOURCE, group=GROUP):
    result = daemon.client.call("channel.explain", source=source, group=group, seconds=0.1)
    assert all(finding["remedy"] and finding["detail"] for finding in result["findings"])
    return [finding["reason"] for finding in result["findings"]]


def await_reasons(daemon, expected, *channel):
    """On a busy machine a short watch may see no packet."""
    eventually(lambda: reasons(daemon, *channel) == expected)


@pytest.fixture
def looping(start_daemon, quiet_config, tmp_path):
    """A router on whose port "up" these packets arrive for ever."""
    def start(packets, *flows):
        capture = write_capture(tmp_path / "in.pcap", [arriving(packet) for packet in packets] * 32)
        quiet_config["ports"][0]["dpdk"] = f"net_pcap0,rx_pcap={capture},infinite_rx=1"
        return start_daemon(quiet_config | {"flows": list(flows)})
    return start


def test_metrics_are_off_then_on_loopback_and_bounded(daemon):
    def listening():
        lines = subprocess.run(["ss", "-Hltnp"], capture_output=True, text=True).stdout
        return [line.split()[3] for line in lines.splitlines()
                if f"pid={daemon.process.pid}," in line]

    port = free_port()
    assert listening() == []
    reload(daemon, metrics={"port": port})
    assert listening() == [f"127.0.0.1:{port}"]
    before = samples(scrape(port))
    add_labels(daemon, range(16, 3016))
    assert_clean(page := scrape(port))
    assert samples(page).keys() == before.keys() and samples(page)["ramify_flows"] == 3000
    reload(daemon, metrics=None)
    assert listening() == []


def test_the_controller_has_metrics(start_daemon):
    port = free_port()
    start_daemon({"version": 1, "listen": f"192.0.2.1:{port}", "metrics": {"port": port}})
    assert_clean(page := scrape(port))
    assert samples(page)["ramify_controller_routers"] == 0


@needs_root
def test_metrics_and_top_count_what_a_host_sent(world):
    router = world.router()
    source, viewer = router.host(1), router.host(2)
    router.start(metrics={})
    receiver = viewer.join("239.1.1.1")
    router.await_members(1)
    before = samples(scrape(9784, router))
    stream = source.stream("239.1.1.1")
    assert_flowing(receiver)
    began, sent = time.monotonic(), stream.sent
    rates = router.call("rate.list", seconds=1)
    expected = (stream.sent - sent) / (time.monotonic() - began)
    [busiest] = rates["flows"]
    assert busiest["match"] == {"group": "239.1.1.1"}
    assert busiest["pps"] == pytest.approx(expected, rel=0.3)
    assert rates["ports"][1]["tx_pps"] == pytest.approx(expected, rel=0.3)
    assert "group 239.1.1.1  membership" in ramify(router.daemon, "top", "seconds", 0.3).stdout
    stream.close()
    name = 'ramify_port_tx_packets_total{port="lan2"}'
    eventually(lambda: samples(scrape(9784, router))[name] - before[name] >= stream.sent)
    assert_clean(page := scrape(9784, router))
    assert samples(page)[name] - before[name] < stream.sent + 10
    assert samples(page)['ramify_port_groups{port="lan2"}'] == 1


def test_why_follows_a_channel_through_each_fault(looping):
    short_lived = {"source": SOURCE, "group": "232.0.0.2"}
    daemon = looping([datagram(1472, flags="DF"), datagram(ttl=1, dst="232.0.0.2"),
                      under([77], datagram(dst="232.0.0.3"))], flow(short_lived, LAN))
    await_reasons(daemon, ["no_member"])
    for entry, expected in (
        (flow(CHANNEL | {"port": "core"}, LAN), ["wrong_port"]),
        (flow(CHANNEL, {"via": NEXT_HOP, "labels": [16]}), ["mtu_exceeded"]),
        (flow(CHANNEL, {"via": "10.0.1.9", "labels": []}), ["no_neighbor"]),
        (flow(CHANNEL, {"port": "up"}), ["arrival_port"]),
        (flow(CHANNEL, LAN), []),
    ):
        daemon.client.call("flow.add", **entry)
        await_reasons(daemon, expected)
    assert "is being forwarded (" in ramify(daemon, "why", SOURCE, GROUP, "seconds", 0.5).stdout
    await_reasons(daemon, ["ttl_expired"], SOURCE, "232.0.0.2")
    await_reasons(daemon, ["no_member", "unknown_label"], SOURCE, "232.0.0.3")
    daemon.client.call("flow.add", **flow({"label": 77}, {"via": NEXT_HOP, "labels": [78]}))
    await_reasons(daemon, [], SOURCE, "232.0.0.3")
    daemon.client.call("flow.add", **flow({"group": "239.9.9.9"}, LAN))
    assert reasons(daemon, SOURCE, "239.9.9.9") == ["no_source_seen"]
    assert reasons(daemon, SOURCE, "224.0.0.9") == ["link_local_group"]
    assert "What to do: " in ramify(daemon, "why", SOURCE, "239.9.9.9", "seconds", 0.05).stdout


@needs_root
def test_why_and_events_tell_of_members_trees_and_links(world):
    root, leaf = world.router(), world.router()
    source, viewer = root.host(1), leaf.host(2)
    core = {"role": "core", "link": {"bandwidth_mbps": 4}}
    root.connect(leaf, 9, core, core)
    rules = [{"groups": "232.0.0.0/8", "protocol": "smrp", "bandwidth_mbps": 5}]
    root.start(waits=False, trees=rules)
    events = Subscriber(leaf.start(trees=rules).daemon, history=True)
    channel = ("10.0.1.2", "232.1.1.1")
    assert events.until("peer_up")["port"] == "lan9"
    source.stream(channel[1])
    receiver = viewer.join(channel[1], channel[0])
    assert events.until("member_joined")["group"] == channel[1]
    await_reasons(leaf.daemon, ["bandwidth"], *channel)
    assert reasons(leaf.daemon, "10.0.1.3", channel[1])[:2] == ["source_not_wanted", "no_member"]
    root.ports[1]["link"] = {"bandwidth_mbps": 10}
    reload(root.daemon, ports=root.ports)
    assert events.until("tree_joined")["protocol"] == "smrp"
    await_reasons(leaf.daemon, [], *channel)
    assert_flowing(receiver)
    viewer.ip("link set dev eth0 down")
    assert events.until("port_down")["port"] == "lan2"
    assert "link_down" in reasons(leaf.daemon, *channel)


def test_a_capture_of_dpdk_ports_has_the_very_frames(looping, tmp_path):
    packet, other = datagram(1000), datagram(dst="232.0.0.2")
    daemon = looping([packet, other], flow({"group": "232.0.0.2"}, LAN),
                     flow(CHANNEL, LAN, {"port": "tv"}, {"hbh": NEXT_HOP}))

    def capture(port, *words):
        ramify(daemon, "capture", port, tmp_path / "c.pcapng", "count", 100, *words)
        frames = [frame.original for frame in rdpcap(str(tmp_path / "c.pcapng"))]
        assert len(frames) == 100
        return set(frames)

    tagged = native(aged(packet), vlan=100)
    assert capture("up") == {arriving(packet), arriving(other)}
    assert capture("lan", "group", GROUP) == {native(aged(packet)), tagged}
    assert len(capture("core", "source", SOURCE, "group", GROUP)) == 1
    assert capture("tv", "snap_length", 60) == {tagged[:60]}
    assert tshark(tmp_path / "c.pcapng", "frame.interface_name", "frame.len",
                  "frame.packet_flags_direction")[0] == ["tv", str(len(tagged)), "0x00000002"]
    quiet = ramify(daemon, "--json", "capture", "lan", tmp_path / "c.pcapng", "direction", "in",
                   "seconds", 0.1)
    assert json.loads(quiet.stdout) == {"frames": 0, "missed": 0}
    assert "did you mean" in ramify(daemon, "capture", "lann", tmp_path / "x", status=1).stderr
    assert not (tmp_path / "x").exists()


def test_a_capture_that_is_not_read_loses_only_its_own_frames(looping):
    daemon = looping([datagram(1000)], flow(CHANNEL, LAN))
    reader = Subscriber(daemon)
    reader.call("capture.start", port="lan")
    sent = daemon.ports()["lan"]["tx_packets"]
    eventually(lambda: daemon.ports()["lan"]["tx_packets"] > sent + 50_000)
    eventually(lambda: reader.next()["missed"] > 40_000)
    assert daemon.drops() == {}


def test_captures_are_limited_and_end_with_their_clients(daemon):
    clients = [Subscriber(daemon) for _ in range(8)]
    for client in clients:
        client.call("capture.start", port="up")
    with pytest.raises(Refusal, match="8 captures are running"):
        daemon.client.call("capture.start", port="up")
    clients.pop().close()
    eventually(lambda: b"result" in daemon.client.exchange(
        json.dumps(request("capture.start", {"port": "up"})).encode()))


@needs_root
@both_drivers
def test_an_interrupted_capture_of_an_interface_is_whole(world, driver, tmp_path):
    router = world.router(driver)
    source, viewer = router.host(1), router.host(2)
    router.start()
    path = tmp_path / "c.pcapng"
    command = [SANITIZED / "ramify", "--socket", router.daemon.socket, "capture", "lan2", path]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as capture:
        assert b"capturing" in capture.stderr.readline()
        receiver = viewer.join("239.1.1.1")
        router.await_members(1)
        source.stream("239.1.1.1")
        assert_flowing(receiver)
        eventually(lambda: path.stat().st_size > 6000)
        capture.send_signal(signal.SIGINT)
        assert capture.wait(20) == 0
    payloads = [int(bytes(frame[UDP].payload)) for frame in rdpcap(str(path)) if UDP in frame]
    assert len(payloads) > 20 and payloads == list(range(len(payloads)))
    assert tshark(path, "frame.packet_flags_direction",
                  where="igmp.maddr == 239.1.1.1")[0] == ["0x00000001"]


def test_a_slow_subscriber_blocks_no_one_and_is_told_what_it_missed(daemon):
    slow, choosy = Subscriber(daemon), Subscriber(daemon, types=["flow_deleted"])
    add_labels(daemon, range(16, 30_016))
    daemon.client.call("flow.delete", match={"label": 16})
    assert choosy.next()["label"] == 16
    heard, missed = [], 0
    while (event := slow.next())["type"] != "flow_deleted":
        if event["type"] == "missed":
            missed += event["types"]["flow_added"]
        else:
            heard.append(event["label"])
            assert event["sequence"] == len(heard) + missed == event["label"] - 15
    assert missed > 0 and len(heard) + missed == 30_000
    line = ramify(daemon, "events", "history", "types", "flow_deleted", "count", 1).stdout
    assert line.split()[2:] == ["flow_deleted", "label", "16"]


def test_a_result_that_takes_time_keeps_its_place_in_a_batch(daemon):
    batch = [request("rate.list", {"seconds": 0.05}), request("status", {}) | {"id": 2}]
    rates, status = json.loads(daemon.client.exchange(json.dumps(batch).encode()))
    assert rates["result"]["flows"] == [] and status["id"] == 2


def test_the_log_has_levels_and_a_rate(daemon):
    add_labels(daemon, [16])
    reload(daemon, log={"level": "debug"})
    add_labels(daemon, [17])
    assert [line for line in daemon.log.read_text().splitlines() if "flow_added" in line] == [
        'ramifyd: debug: flow_added {"label": 17}']
    reload(daemon, log={"level": "warning"})
    assert daemon.log.read_text().count("reloaded;") == 1
    began = time.monotonic()
    for _ in range(200):
        with pytest.raises(Refusal):
            reload(daemon, version=2)
    shown = daemon.log.read_text().count("error: not reloaded")
    assert 30 <= shown <= 31 + time.monotonic() - began
    eventually(lambda: 200 - shown == sum(
        int(line.split()[2]) for line in daemon.log.read_text().splitlines() if "left out" in line))


def test_a_log_that_nobody_reads_blocks_nothing(quiet_config, tmp_path):
    (tmp_path / "c.json").write_text(json.dumps(quiet_config))
    command = [SANITIZED / "ramifyd", "--config", tmp_path / "c.json", "--socket", tmp_path / "s"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        try:
            fcntl.fcntl(process.stderr, fcntl.F_SETPIPE_SZ, 4096)
            eventually(lambda: b"forwarding" in process.stderr.readline())
            (tmp_path / "c.json").write_text(json.dumps(quiet_config | {"x" * 50: 1}))
            client = Client(tmp_path / "s")
            for _ in range(30):
                with pytest.raises(Refusal):
                    client.call("config.reload")
            eventually(lambda: b"left out" in process.stderr.readline())
        finally:
            process.kill()
