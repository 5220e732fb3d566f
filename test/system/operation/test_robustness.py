"""Limits, floods, shortages and the watchdog."""

import ctypes
import fcntl
import json
import os
import resource
import signal
import socket
import subprocess
import threading
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import pytest
from scapy.layers.inet import IP, UDP

from bench.pylib.client import Client, Refusal, request
from live import assert_flowing, assert_unbroken, needs_root
from messages import IS_EX, report
from network import (CHANNEL, SENDER_MAC, arriving, datagram, ethernet, flow, group_mac,
                     write_capture)
from operating import Subscriber, file_of, free_port, reload, scrape
from programs import OPTIMISED, SANITIZED, eventually, run
from rsvp_peer import HELLO, HELLO_OBJECT, PATH, RSVP, Peer, message, words

PTRACE_DETACH, PTRACE_SEIZE, PTRACE_INTERRUPT, WAIT_ALL = 17, 0x4206, 0x4207, 0x40000000


def cap_memory(daemon, more_mb):
    """It may take that much more than it has; None lifts the cap."""
    status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    has = int(status.split("VmData:")[1].split()[0]) << 10
    limit = resource.RLIM_INFINITY if more_mb is None else has + (more_mb << 20)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_DATA, (limit, resource.RLIM_INFINITY))


def refusal_of(daemon, line):
    return json.loads(daemon.client.exchange(line))["error"]["message"]


@pytest.mark.skipif(os.geteuid() != 0, reason="becoming another user needs root")
def test_only_the_owner_and_the_group_can_use_the_socket(start_daemon, quiet_config):
    daemon = start_daemon(quiet_config, wrapper=["sh", "-c", 'umask 0; exec "$@"', "sh"])
    daemon.socket.parent.chmod(0o755)

    def connect(group):
        code = f"import socket; socket.socket(socket.AF_UNIX).connect({daemon.socket.name!r})"
        return subprocess.run(["/usr/bin/python3", "-Ic", code], cwd=daemon.socket.parent,
                              user=65534, group=group, extra_groups=[], capture_output=True)

    assert b"PermissionError" in connect(65534).stderr
    assert connect(daemon.socket.stat().st_gid).returncode == 0


def test_a_daemon_that_is_still_starting_keeps_its_socket(quiet_config, tmp_path):
    (tmp_path / "c.json").write_text(json.dumps(quiet_config))
    with open(tmp_path / "s.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "another daemon is starting" in run(
            "ramifyd", "--config", tmp_path / "c.json", "--socket", tmp_path / "s", status=1).stderr
    assert (tmp_path / "s.lock").exists()


@needs_root
def test_a_second_daemon_on_the_same_ports_harms_nothing(world, tmp_path):
    router = world.router()
    source, viewer = router.host(1), router.host(2, driver="packet")
    router.start()
    receiver = viewer.join("239.1.1.1")
    source.stream("239.1.1.1")
    payloads = eventually(receiver.take)
    for port in router.ports:
        (tmp_path / "c.json").write_text(json.dumps(router.config(ports=[port])))
        assert "another ramifyd is using it" in run(
            "ramifyd", "--config", tmp_path / "c.json", "--socket", tmp_path / "s", status=1,
            wrapper=["nsenter", f"--net={router.path}"]).stderr
    assert_unbroken(payloads + receiver.take())
    assert_flowing(receiver)


def test_the_sockets_limits_hold_under_a_cap_on_memory(start_daemon, quiet_config):
    daemon = start_daemon(quiet_config, OPTIMISED)
    cap_memory(daemon, 900)
    assert "limit of 2000000 values" in refusal_of(daemon, b"[" + b"{}," * 10_000_000 + b"{}]")
    assert "maximum parsing depth" in refusal_of(daemon, b"[" * 1_000_000)
    with ExitStack() as stack:
        for _ in range(40):
            hog = stack.enter_context(socket.socket(socket.AF_UNIX))
            hog.connect(str(daemon.socket))
            with suppress(OSError):
                hog.sendall(b" " * (30 << 20))
        assert daemon.client.call("status")["shortages"]["memory"] == 0
    assert "limit of 512 MiB" in daemon.log.read_text()
    with ExitStack() as stack:
        clients = [stack.enter_context(closing(Client(daemon.socket))) for _ in range(520)]
        assert b"limit of 512 clients" in clients[-1].stream.readline()
        assert daemon.client.call("status")["flows"] == 0


@pytest.mark.parametrize("build", (OPTIMISED, SANITIZED))
def test_the_metrics_limits_hold(start_daemon, quiet_config, build):
    port = free_port()
    daemon = start_daemon(quiet_config | {"metrics": {"port": port}}, build)
    cap_memory(daemon, 16 if build == OPTIMISED else None)
    descriptors = len(os.listdir(f"/proc/{daemon.process.pid}/fd"))

    def status_of(text):
        with socket.create_connection(("127.0.0.1", port), 20) as client:
            client.sendall(text)
            return int(client.recv(100).split()[1])

    get = b"GET /metrics HTTP/1.1\r\n"
    assert [status_of(text) for text in (
        get + b"X: " + b"x" * 9000 + b"\r\n\r\n", get + b"Content-Length: 999999999\r\n\r\n",
        b"GET / HTTP/1.1\r\n\r\n", b"PUT /metrics HTTP/1.1\r\n\r\n", b"\xff\r\n\r\n")] == [
            400, 413, 404, 501, 400]
    with ExitStack() as stack:
        for _ in range(300):
            stack.enter_context(socket.create_connection(("127.0.0.1", port), 20)).sendall(get)
        assert "ramify_flows 0" in scrape(port)
        eventually(lambda: len(os.listdir(f"/proc/{daemon.process.pid}/fd")) <= descriptors + 64)
    eventually(lambda: 429 in {status_of(get + b"\r\n") for _ in range(120)})
    eventually(lambda: status_of(get + b"\r\n") == 200)


def test_a_full_flow_table_is_reported(start_daemon, quiet_config):
    daemon = start_daemon(quiet_config | {"dataplane": {"max_flows": 1}, "flows": [flow(CHANNEL)]})
    events = Subscriber(daemon)
    with pytest.raises(Refusal):
        daemon.client.call("flow.add", **flow({"label": 16}))
    assert events.until("shortage")["resource"] == "flows"
    assert daemon.client.call("status")["shortages"]["flows"] == 1
    assert "out of flows" in daemon.log.read_text()


def test_it_recovers_when_memory_has_run_out(start_daemon, quiet_config):
    daemon = start_daemon(quiet_config, OPTIMISED)
    outputs = [{"unicast": "10.0.1.2", "udp_port": 1 + n} for n in range(4096)]
    line = json.dumps(request("flow.add", flow({"label": 999999}, *outputs))).encode()
    cap_memory(daemon, 16)  # unlike mimalloc, the C library holds none in reserve
    for label in range(16, 20_000):
        if b"out of memory" in daemon.client.exchange(line.replace(b"999999", b"%d" % label)):
            break
    with pytest.raises(Refusal, match="out of memory"):
        daemon.client.call("config.reload")
    eventually(lambda: "out of memory" in daemon.log.read_text())
    status = daemon.client.call("status")
    assert status["shortages"]["memory"] > 0 and status["flows"] == label - 16
    cap_memory(daemon, None)
    assert b"result" in daemon.client.exchange(line)


def test_it_recovers_when_mbufs_have_run_out(start_daemon, quiet_config, tmp_path):
    """A burst for each of a hundred ports takes more than there are."""
    capture = write_capture(tmp_path / "in.pcap", [arriving(datagram())] * 1500)
    quiet_config["ports"][0]["dpdk"] = f"net_pcap0,rx_pcap={capture},infinite_rx=1"
    ports = [{"name": f"v{n}", "parent": "lan", "vlan": 200 + n} for n in range(100)]
    daemon = start_daemon(quiet_config | {
        "dataplane": {"mbufs": 2048}, "ports": quiet_config["ports"] + ports,
        "flows": [flow(CHANNEL, *({"port": port["name"]} for port in ports))]})
    eventually(lambda: daemon.client.call("status")["shortages"]["mbufs"])
    assert daemon.drops()["no_mbuf"] > 0 and "raise dataplane.mbufs" in daemon.log.read_text()
    reload(daemon, flows=[flow(CHANNEL, {"port": "lan"})])
    eventually(lambda: (rates := daemon.client.call("rate.list", seconds=0.1)["flows"]) and
               rates[0]["pps"] > 0 and rates[0]["drops_pps"] == 0)


@contextmanager
def flooding(tap, frames):
    has_ended = threading.Event()

    def flood():
        while not has_ended.wait(0.01):
            with suppress(OSError):
                tap.send(*frames)

    thread = threading.Thread(target=flood)
    thread.start()
    try:
        yield
    finally:
        has_ended.set()
        thread.join()


def heavy_reports():
    return [report(*((IS_EX, f"239.2.{n}.{i}", ()) for i in range(180))) for n in range(10)] * 20


def false_signalling():
    forged = bytes((1, 0x81, 0, 100)).ljust(100, b"x")
    packet = IP(src="10.0.3.9", dst="224.0.0.254", ttl=255) / UDP(sport=61784, dport=61784)
    return [ethernet(SENDER_MAC, group_mac(packet), packet / forged)] * 200


def unknown_streams():
    packets = (datagram(src="10.0.3.2", dst=f"239.3.{n >> 8}.{n & 255}") for n in range(300))
    return [ethernet(SENDER_MAC, group_mac(packet), packet) for packet in packets]


@needs_root
@pytest.mark.parametrize("make, role, drop", ((heavy_reports, "edge", "rate_limited"),
                                              (false_signalling, "core", "bad_authenticator"),
                                              (unknown_streams, "edge", "state_limit")))
def test_a_flood_on_one_port_disturbs_no_other(world, make, role, drop):
    router = world.router()
    source, viewer, flooder = router.host(1), router.host(2), router.host(3, role=role)
    router.start(trees=[{"groups": "239.0.0.0/14", "protocol": "smrp"}][:make is unknown_streams],
                 signalling={"max_trees": 100})
    sources = Subscriber(router.daemon, types=["source_started"])
    running = viewer.join("239.0.0.1")
    source.stream("239.0.0.1")
    payloads = eventually(running.take)
    with flooding(flooder.tap(), make()):
        eventually(lambda: drop in router.daemon.ports()["lan3"]["drops"])
        for n in range(1, 6):
            receiver = viewer.join(f"239.1.0.{n}")
            source.stream(receiver.group)
            eventually(receiver.take)
    assert_unbroken(payloads + running.take())
    assert "rate_limited" not in router.daemon.ports()["lan2"]["drops"]
    while make is unknown_streams and sources.next()["group"] != "239.1.0.5":
        continue


@needs_root
def test_a_flood_spares_other_senders_on_its_own_port(world):
    router = world.router()
    host = router.host(2, control_pps=256)
    router.start()
    tap = host.tap()
    flood = [bytes(report((IS_EX, "239.0.0.1", ()), source="10.0.2.2"))] * 300
    # Their addresses end in the same bits as each other's and as the flooder's.
    senders = [f"10.0.2.{n}" for n in range(2 + 32, 255, 32)] + ["fe80::2", "fe80::1:2"]
    for n, sender in enumerate(senders):
        group = f"ff1e::1:{n}" if ":" in sender else f"239.0.1.{n}"
        tap.send(*flood, report((IS_EX, group, ()), source=sender))
        router.await_members(1, group=group)
    assert router.daemon.drops()["rate_limited"] > 0


def from_the_neighbour(router, payload):
    return bytes(ethernet(SENDER_MAC, router.mac("eth2"),
                          IP(src="10.0.2.2", dst="10.0.2.1", ttl=255, proto=RSVP) / payload))


@needs_root
def test_a_neighbours_storm_of_rsvp_costs_it_no_hello(world):
    router = world.router()
    peer = Peer(router, 2, control_pps=20)
    router.start(router_id="10.255.0.1")
    peer.host.run("ping", "-c1", "-W5", peer.far)
    storm = [from_the_neighbour(router, message(PATH))] * 200
    for instance in range(1, 4):
        peer.tap.send(*storm, from_the_neighbour(
            router, message(HELLO, words(HELLO_OBJECT, instance, 0))))
        peer.expect(HELLO, lambda hello: hello.word(HELLO_OBJECT, 1) == instance)
    assert router.daemon.drops()["rate_limited"] > 0


@needs_root
def test_peers_meet_and_stay_during_a_storm_of_rsvp(world, key_file):
    link = world.lan(2)
    router = link.router(world.router(), 1, role="core", control_pps=10)
    neighbour = link.router(world.router(), 2, role="core")
    settings = {"key_file": str(key_file), "trees": [{"groups": "232.0.0.0/8", "protocol": "smrp"}]}
    router.start(**settings)
    with flooding(link.host().tap(), [from_the_neighbour(router, message(PATH))] * 200):
        eventually(lambda: "rate_limited" in router.daemon.drops())
        neighbour.start(**settings)
        eventually(lambda: any(peer["uptime_s"] > 3 for peer in router.call("peer.list")))


class Systemd:
    """Its end of sd_notify."""

    def __init__(self, path):
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind(str(path))
        self.environment = ["env", f"NOTIFY_SOCKET={path}", "WATCHDOG_USEC=200000"]

    def hear(self, seconds=20):
        self.socket.settimeout(seconds)
        with suppress(TimeoutError):
            return self.socket.recv(4096).decode().split("\n")[0]

    def news(self):
        while (message := self.hear()) == "WATCHDOG=1":
            continue
        return message


@pytest.mark.parametrize("is_router", (True, False))
def test_systemd_is_told_of_each_stage(start_daemon, quiet_config, tmp_path, is_router):
    systemd = Systemd(tmp_path / "n")
    config = quiet_config if is_router else {"version": 1, "listen": f"192.0.2.1:{free_port()}"}
    server = start_daemon(config, wrapper=systemd.environment)
    assert [systemd.hear(), systemd.hear()] == ["READY=1", "WATCHDOG=1"]
    file_of(server).write_text("bad")
    server.process.send_signal(signal.SIGHUP)
    assert [systemd.news(), systemd.news()] == ["RELOADING=1", "READY=1"]
    server.process.terminate()
    assert systemd.news() == "STOPPING=1"
    assert server.process.wait(20) == 0


def test_the_watchdog_goes_hungry_while_a_worker_is_stuck(start_daemon, quiet_config, tmp_path):
    systemd = Systemd(tmp_path / "n")
    daemon = start_daemon(quiet_config, wrapper=systemd.environment)
    worker = next(int(task.name) for task in Path(f"/proc/{daemon.process.pid}/task").iterdir()
                  if (task / "comm").read_text() == "worker-0\n")
    ptrace = ctypes.CDLL(None).ptrace
    if ptrace(PTRACE_SEIZE, worker, None, None) != 0:
        pytest.skip("stopping one thread needs ptrace")
    ptrace(PTRACE_INTERRUPT, worker, None, None)
    os.waitpid(worker, WAIT_ALL)
    try:
        eventually(lambda: systemd.hear(0.4) is None)
        assert "no progress" in daemon.log.read_text() and daemon.client.call("status")
    finally:
        ptrace(PTRACE_DETACH, worker, None, None)
    assert systemd.hear() == "WATCHDOG=1"
