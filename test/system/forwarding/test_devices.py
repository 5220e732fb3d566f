"""DPDK's devices: real virtio, tap and pcap ones, and a pcap device that passes for a NIC."""

import errno
import json
import os
import random
import struct
from ipaddress import ip_address

import pytest
from scapy.layers.inet import fragment
from scapy.layers.inet6 import IPv6, IPv6ExtHdrFragment, fragment6

import live
from bench.pylib.process import find_tool, running, wait_until_ready
from network import (CHANNEL, NEXT_HOP, SOURCE, SOURCE6, aged, arriving, configuration, datagram,
                     flow, group_mac, native, read_capture, to_next_hop, under, write_capture)
from programs import OPTIMISED, SANITIZED, eventually, run

# From rte_ethdev.h; UNPLUGGED is the shim's own.
UNPLUGGED, LINK_CHANGED, RESET, REMOVED, RECOVERING, RECOVERED, NOT_RECOVERED = (
    0, 1, 3, 6, 12, 13, 14)
RSS_ADDRESSES = 1 << 2 | 1 << 8
TO_LAN = [flow(CHANNEL, {"port": "lan"})]


def workers(count):
    cpus = sorted(os.sched_getaffinity(0))
    return {"workers": (cpus * count)[:count]}


def router(flows=TO_LAN, **ports):
    """Ports are null devices, but for what is given."""
    config = configuration(flows)
    for index, port in enumerate(config["ports"][:3]):
        port.update({"dpdk": f"net_null{index},no-rx=1", "queue_ms": 10000},
                    **ports.get(port["name"], {}))
    return config


class Nic:
    """The test's end of test/unit/nic_shim.c."""

    def __init__(self, folder):
        self.folder = folder
        os.mkfifo(folder / "events")
        self.wrapper = ["env", f"LD_PRELOAD={SANITIZED}/test/unit/libnic_shim.so",
                        f"NIC_SHIM={folder}", "ASAN_OPTIONS=verify_asan_link_order=0"]

    def set(self, **properties):
        for name, value in properties.items():
            (self.folder / "new").write_text(str(value))
            (self.folder / "new").rename(self.folder / name)

    def port(self, driver, *queues, **settings):
        """Each queue receives its frames once after every start."""
        self.set(driver=driver)
        files = [f"rx_pcap={write_capture(self.folder / f'rx{index}', frames)},"
                 f"tx_pcap={self.folder}/tx{index}" for index, frames in enumerate(queues or [[]])]
        return {"dpdk": ",".join(["eth_pcap0", *files])} | settings

    def sink(self, driver):
        (self.folder / "tx0").symlink_to(os.devnull)
        return self.port(driver)

    def tell(self, event):
        (self.folder / "events").write_bytes(bytes([event]))

    def calls(self, name):
        lines = (self.folder / "calls").read_text().splitlines()
        return [words for first, *words in map(str.split, lines) if first == name]

    def groups(self):
        return {mac.lower() for mac in self.calls("groups")[-1]}


@pytest.fixture
def nic(tmp_path):
    return Nic(tmp_path)


@pytest.fixture
def start(start_daemon, nic):
    return lambda config: start_daemon(config, wrapper=nic.wrapper)


@pytest.fixture
def refusal(nic, tmp_path):
    def attempt(config, *wrapper):
        (tmp_path / "c.json").write_text(json.dumps(config))
        return run("ramifyd", "--config", tmp_path / "c.json", "--socket", tmp_path / "s", status=1,
                   wrapper=[*wrapper, *nic.wrapper]).stderr
    return attempt


def sent(daemon, port):
    return daemon.ports()[port]["tx_packets"]


def await_link(daemon, port, is_up):
    eventually(lambda: daemon.ports()[port]["up"] == is_up)


def looped(folder):
    capture = write_capture(folder / "loop", [arriving(datagram())] * 32)
    return {"dpdk": f"net_pcap1,rx_pcap={capture},infinite_rx=1"}


def numbered(frame, number):
    """Nothing on the way checks the UDP checksum."""
    return frame[:-4] + struct.pack("!I", number)


def pieces(group):
    """A whole datagram of that stream, and two fragments of another."""
    if ":" not in group:
        return [datagram(dst=group), *fragment(datagram(600, dst=group), 400)]
    large = IPv6(src=SOURCE6, dst=group) / IPv6ExtHdrFragment() / datagram(600, 6).payload
    return [datagram(family=6, dst=group), *(IPv6(bytes(each)) for each in fragment6(large, 500))]


class Streams:
    """Each is a flow, and pairs of a frame that arrives and the one that must leave."""

    def __init__(self, count):
        self.flows, self.ip, self.labelled = [], [], []
        for index in range(count):
            for source, group in ((SOURCE, f"232.1.1.{index}"), (SOURCE6, f"ff3e::8000:{index}")):
                self.flows.append(flow({"source": source, "group": group}, {"port": "lan"}))
                self.ip.append([(arriving(packet, vlan=vlan), native(aged(packet)))
                                for packet in pieces(group) for vlan in (None, 0)])
            self.flows.append(flow({"label": 100 + index},
                                   {"via": NEXT_HOP, "labels": [200 + index]}))
            self.labelled.append([(arriving(under([100 + index], packet)),
                                   to_next_hop(under([200 + index], packet, ttl=63)))
                                  for packet in (datagram(), datagram(family=6))])

    @staticmethod
    def mix(streams, count):
        """The frames to send, and those of each stream that must leave."""
        chance, frames, expected = random.Random(13), [], [[] for _ in streams]
        for number in range(count):
            index = chance.randrange(len(streams))
            before, after = chance.choice(streams[index])
            frames.append(numbered(before, number))
            expected[index].append(numbered(after, number))
        return frames, expected


def writers(folder, name, count):
    """A device with a file for each worker."""
    return {"dpdk": f"net_pcap_{name}" + "".join(f",tx_pcap={folder}/{name}{index}"
                                                 for index in range(count))}


def queues_of(streams, folder, name, count):
    """The transmit queue of each stream, which must hold all of it, in order."""
    paths = [folder / f"{name}{index}" for index in range(count)]
    files = [read_capture(path) if path.stat().st_size > 0 else [] for path in paths]

    def holds(frames, stream):
        wanted = set(stream)
        return [frame for frame in frames if frame in wanted] == stream

    assert sum(map(len, files)) == sum(map(len, streams))
    return [[holds(frames, stream) for frames in files].index(True) for stream in streams]


@pytest.mark.parametrize("driver, queue_count, worker_count", (
    ("net_i40e", 1, 2), ("net_vmxnet3", 2, 3), ("net_ixgbe", 2, 2)))
def test_streams_are_spread_whole_and_in_order(start, nic, tmp_path, driver, queue_count,
                                               worker_count):
    """The files are read far faster than the workers write, so the rings between them fill."""
    streams = Streams(8)
    frames, expected = streams.mix(streams.ip + streams.labelled, 12000)
    nic.set(rss=RSS_ADDRESSES if queue_count > 1 else 0)
    queues = [frames] + [[]] * (queue_count - 1)
    up = nic.port(driver, *queues)
    up["dpdk"] += f",tx_pcap={tmp_path}/spare" * (worker_count - queue_count)
    daemon = start(router(streams.flows, up=up, lan=writers(tmp_path, "lan", worker_count),
                          core=writers(tmp_path, "core", worker_count))
                   | {"dataplane": workers(worker_count)})
    eventually(lambda: sent(daemon, "lan") + sent(daemon, "core") == len(frames))
    assert daemon.drops() == {}
    assert daemon.ports()["up"]["rx_queues"] == queue_count
    everyone = set(range(worker_count))
    ip = queues_of(expected[:16], tmp_path, "lan", worker_count)
    assert set(queues_of(expected[16:], tmp_path, "core", worker_count)) == everyone
    if queue_count < worker_count:
        assert set(ip[0::2]) == set(ip[1::2]) == everyone
    else:
        assert len(set(ip)) == 1, "where RSS has put them"


def test_virtio_reads_every_queue_that_its_host_fills(start_daemon, tmp_path):
    """testpmd is the host. It has several queues and no RSS, and gets each packet back."""
    streams = [[datagram(size, dst=group) for size in range(20, 1400, 20)]
               for group in ("232.1.1.1", "232.1.1.2")]
    files = "".join(
        f",rx_pcap={write_capture(tmp_path / f'in{index}', map(arriving, stream))}"
        f",tx_pcap={tmp_path}/back{index}" for index, stream in enumerate(streams))
    cpus = ",".join(map(str, os.sched_getaffinity(0)))
    log, path = tmp_path / "testpmd.log", tmp_path / "vhost"
    command = [find_tool("dpdk-testpmd", "dpdk-dev"), f"--lcores=0@({cpus}),1@({cpus})",
               "--no-huge", "-m256", "--no-pci", "--no-shconf", "--no-telemetry",
               f"--vdev=net_pcap0{files}", f"--vdev=net_vhost0,iface={path},queues=2", "--", "-i",
               "--rxq=2", "--txq=2", "--total-num-mbufs=4096", "--no-flush-rx"]
    with running(["stdbuf", "-oL", *command], log,
                 os.environ | {"RUNTIME_DIRECTORY": str(tmp_path)}) as testpmd:
        wait_until_ready(lambda: "Done" in log.read_text(), testpmd, log)
        config = router([flow({"group": stream[0].dst}, {"port": "tv"}, {"port": "lan"})
                         for stream in streams],
                        up={"dpdk": f"net_virtio_user0,path={path},queues=2,queue_size=512"})
        config["ports"][3]["parent"] = "up"
        daemon = start_daemon(config | {"dataplane": workers(2) | {"eal": ["--no-huge"]}})
        await_link(daemon, "up", True)
        wait_until_ready(lambda: "virtio is now ready" in log.read_text(), testpmd, log)
        testpmd.stdin.write(b"start\n")
        testpmd.stdin.flush()
        expected = [[native(aged(packet), "up", 100) for packet in stream] for stream in streams]
        size = sum(16 + len(frame) for stream in expected for frame in stream) + 2 * 24
        eventually(lambda: sum(file.stat().st_size for file in tmp_path.glob("back?")) == size)
        assert queues_of(expected, tmp_path, "back", 2) == [0, 1]
        port = daemon.ports()["up"]
        assert (port["rx_queues"], port["tx_queues"], port["rx_ring"]) == (2, 2, 512)
        assert daemon.drops() == {}
        daemon.process.terminate()
        assert daemon.process.wait(20) == 0, daemon.log.read_text()


@live.needs_root
@pytest.mark.parametrize("queues", (1, 2))
def test_tap_is_spread_by_us_or_by_linux_and_its_link_is_followed(world, queues):
    machine, streams = live.Machine(world), Streams(4)
    machine.sysctl("ipv6/conf/default/disable_ipv6", 1)
    config = router(streams.flows, up={"dpdk": "net_tap0,iface=near", "queues": queues},
                    lan={"dpdk": "net_tap1,iface=far"})
    daemon = world.start_daemon(config | {"dataplane": workers(2)},
                                wrapper=["nsenter", f"--net={machine.path}"])
    for port in ("up", "lan"):
        await_link(daemon, port, True)
    near, far = machine.tap("near"), machine.tap("far")
    frames, expected = streams.mix(streams.ip, 300)
    near.send(*frames)
    eventually(lambda: len(far.raw()) == len(frames))
    # Linux hashes UDP ports, so it parts a stream from its fragments.
    in_order = list if queues == 1 else sorted
    for stream in expected:
        assert in_order(frame for frame in far.raw() if frame in stream) == in_order(stream)
    machine.ip("link set dev far down")
    await_link(daemon, "lan", False)
    near.send(*frames)
    eventually(lambda: daemon.drops() == {"link_down": len(frames)})


@live.needs_root
def test_a_frame_that_the_driver_never_takes_blocks_no_other(world, tmp_path):
    machine = live.Machine(world)
    machine.sysctl("ipv6/conf/default/disable_ipv6", 1)
    machine.ip("link add name near mtu 1000 up type veth peer name far", "link set dev far up")
    tap, packets = machine.tap("far"), [datagram(size) for size in (20, 1400, 1300, 900) * 20]
    capture = write_capture(tmp_path / "in", map(arriving, packets))
    daemon = world.start_daemon(router(up={"dpdk": f"net_pcap0,rx_pcap={capture}"},
                                       lan={"dpdk": "net_pcap1,tx_iface=near"}),
                                wrapper=["nsenter", f"--net={machine.path}"])
    eventually(lambda: len(tap.raw()) == 40)
    assert tap.raw() == [native(aged(packet)) for packet in packets if len(packet) <= 1000]
    eventually(lambda: daemon.drops() == {"tx_device": 40})


@pytest.mark.parametrize("driver, drops", (
    ("net_ixgbe", {"tx_device": 4}),
    ("net_tap", {"no_mbuf": 8}),
    ("net_ena", {"tx_device": 4 + 16}),
    ("mlx5_pci", {"tx_device": 4, "rx_device": 32})))
def test_what_a_device_drops_is_counted_once(start, nic, driver, drops):
    daemon = start(router(up=nic.port(driver)))
    nic.set(imissed=1, ierrors=2, oerrors=4, rx_nombuf=8, tx_drops=16, rx_phy_discard_packets=32)
    assert daemon.drops() == daemon.drops() == {"rx_queue_full": 1, "rx_error": 2} | drops


def test_fast_free_gets_whole_copies_from_one_pool(start, nic, tmp_path):
    packets = [datagram(size) for size in (20, 400, 1400) * 50]
    capture = write_capture(tmp_path / "in", map(arriving, packets))
    outputs = [{"port": "lan"}, {"via": NEXT_HOP, "labels": [16]}, {"port": "tv"}]
    daemon = start(router([flow(CHANNEL, *outputs)], up={"dpdk": f"net_pcap1,rx_pcap={capture}"},
                          lan=nic.port("net_i40e", copies="whole")))
    eventually(lambda: sent(daemon, "lan") == sent(daemon, "tv") == len(packets))
    assert nic.calls("start") == [["lsc", "fast_free"]] and not nic.calls("broken")
    assert daemon.ports()["lan"]["mode"] == "whole copies, fast free"
    frames = read_capture(tmp_path / "tx0")
    for vlan in (None, 100):
        assert [frame for frame in frames if (frame[12] == 0x81) == bool(vlan)] == [
            native(aged(packet), vlan=vlan) for packet in packets]


def test_the_nap_fits_the_ring_and_the_speed(start, nic):
    daemon = start(router(up=nic.port("net_ice", rx_ring=2048, tx_ring=512)))
    assert [daemon.ports()["up"][key] for key in ("rx_ring", "tx_ring")] == [2048, 512]
    for speed_mbps in (25000, 100000, 10000):
        nic.set(speed_mbps=speed_mbps)
        nic.tell(LINK_CHANGED)
        eventually(lambda: nic.calls("nap")[-1:] == [[str(2048 * (256 + 20) * 8 // speed_mbps)]])


def test_copies_for_a_link_that_is_down_count_as_such_without_linux(start, nic, tmp_path):
    nic.set(speed_mbps=0)
    daemon = start(router([flow(CHANNEL, {"port": "tv"})], up=looped(tmp_path),
                          lan=nic.sink("net_ixgbe")))
    eventually(lambda: "link_down" in daemon.drops())
    assert not daemon.ports()["tv"]["up"] and sent(daemon, "tv") == 0
    nic.set(speed_mbps=1000)
    nic.tell(LINK_CHANGED)
    eventually(lambda: sent(daemon, "tv") > 0)


def test_a_device_that_asks_for_a_reset_recovers(start, nic):
    nic.set(group_room=64)
    daemon = start(router(up=nic.port("net_iavf", [arriving(datagram())] * 50))
                   | {"dataplane": workers(2)})
    nic.set(imissed=7, hold=1, reset_result=-errno.EAGAIN)
    eventually(lambda: sent(daemon, "lan") == 50)
    assert daemon.drops() == {"rx_queue_full": 7}
    nic.tell(RESET)
    eventually(lambda: nic.calls("reset"))
    await_link(daemon, "up", False)
    lists = len(nic.calls("groups"))
    nic.set(imissed=0, reset_result=0, hold=0)
    await_link(daemon, "up", True)
    eventually(lambda: sent(daemon, "lan") == 100)
    nic.set(imissed=2)
    assert daemon.drops() == {"rx_queue_full": 9}
    assert len(nic.calls("reset")) == 2 and len(nic.calls("groups")) == lists + 1
    log = daemon.log.read_text()
    assert "the reset failed" in log and "not ready port" not in log


def test_ena_is_told_its_mtu_and_its_watchdog_runs(start, nic):
    start(router(up=nic.port("net_ena", mtu=9001)))
    nic.set(hold=1, is_dead=1)
    eventually(lambda: nic.calls("reset"))
    nic.set(is_dead=0, hold=0)
    eventually(lambda: nic.calls("mtu") == [["9001"]] * 2)


def test_a_device_that_recovers_by_itself_is_down_meanwhile(start, nic):
    daemon = start(router(up=nic.port("net_bnxt")))
    for event, is_up in ((RECOVERING, False), (RECOVERED, True), (NOT_RECOVERED, False)):
        nic.tell(event)
        await_link(daemon, "up", is_up)
    eventually(lambda: nic.calls("remove"))
    assert not nic.calls("reset")


@pytest.mark.parametrize("event", (UNPLUGGED, REMOVED))
def test_an_unplugged_device_is_released_and_the_others_go_on(start, nic, tmp_path, event):
    daemon = start(router([flow(CHANNEL, {"port": "lan"}, {"port": "core"})], up=looped(tmp_path),
                          lan=nic.sink("net_virtio")) | {"dataplane": workers(2)})
    eventually(lambda: sent(daemon, "lan") > 0)
    nic.tell(event)
    eventually(lambda: nic.calls("remove") == [["0"]] and "link_down" in daemon.drops())
    before = sent(daemon, "core")
    eventually(lambda: sent(daemon, "core") > before)
    assert (daemon.ports()["lan"]["up"], daemon.ports()["lan"]["mode"]) == (False, "unplugged")
    assert "not ready port" not in daemon.log.read_text()


def mac_of(group):
    return group_mac(datagram(family=ip_address(group).version, dst=group))


@pytest.mark.parametrize("driver, answer", (("net_iavf", 0), ("net_bnxt", -errno.EPERM)))
def test_an_untrusted_function_gets_a_list_of_groups(start, nic, driver, answer):
    """The host of an iavf says yes to all-multicast, whether or not it obeys."""
    nic.set(group_room=16, allmulticast_result=answer)
    daemon = start(router([], up=nic.port(driver, role="core")))
    link = set(map(mac_of, ("224.0.0.1", "224.0.0.2", "224.0.0.22", "ff02::1", "ff02::2",
                            "ff02::16", "ff02::1:ff00:1", "224.0.0.254", "224.0.0.5", "224.0.0.6",
                            "ff02::5", "ff02::6")))

    def add(**match):
        daemon.client.call("flow.add", **flow(match, {"port": "lan"}))

    add(group="232.9.9.9", port="core")
    add(group="ff3e::8000:1", port="up")
    for source in ("10.0.0.5", "10.0.0.6"):
        add(group="232.1.1.1", source=source)
    eventually(lambda: nic.groups() == link | {mac_of("232.1.1.1"), mac_of("ff3e::8000:1")})
    daemon.client.call("flow.delete", match={"group": "232.1.1.1", "source": "10.0.0.5"})
    add(group="ff3e::8000:1", port="core")
    eventually(lambda: nic.groups() == link | {mac_of("232.1.1.1")})
    assert ("trust on" in daemon.log.read_text()) == (answer != 0)
    for number in range(10):
        add(group=f"232.2.2.{number}")
    eventually(lambda: "holds only 16 groups" in daemon.log.read_text())
    assert len(nic.groups()) == 16 and link < nic.groups()


def test_a_function_with_no_list_warns_with_the_cure(start, nic):
    nic.set(allmulticast_result=-errno.ENOTSUP)
    log = start(router(up=nic.port("net_ixgbe_vf"))).log.read_text()
    assert "port up: the device refuses" in log and "may not arrive" in log and "trust on" in log


def test_a_virtio_device_that_never_answers_is_explained(refusal, nic):
    nic.set(hold=1)
    # The device cannot be closed, so libpcap keeps its memory.
    nic.wrapper[-1] += ":detect_leaks=0"
    error = refusal(router(up=nic.port("net_virtio")))
    assert "ports[0].dpdk" in error and "iommu_platform=on" in error


@live.needs_root
def test_mlx5_is_not_taken_from_under_an_address_of_linux(world, refusal, nic):
    machine = live.Machine(world)
    machine.ip("link add name ens1 up type veth peer name far", "link set dev far up",
               "address add 192.0.2.7/24 dev ens1")
    enter, config = ["nsenter", f"--net={machine.path}"], router(up=nic.port("mlx5_pci"))
    nic.set(if_index=machine.interface_index("ens1"))
    assert "Linux has the address 192.0.2.7 on ens1" in refusal(config, *enter)
    machine.ip("address flush dev ens1 scope global")
    assert world.start_daemon(config, wrapper=enter + nic.wrapper).ports()["up"]["up"]


def test_memif_peers_come_and_go_under_traffic(start_daemon, tmp_path):
    capture = write_capture(tmp_path / "in.pcap", [arriving(datagram(1000))])

    def start(role):
        memif = f"net_memif0,role={role},socket={tmp_path}/m,socket-abstract=no"
        source = f"net_pcap0,rx_pcap={capture},infinite_rx=1"
        return start_daemon({
            "version": 1, "linux": False, "dataplane": {"eal": ["--no-huge"]},
            "ports": [{"name": "up", "dpdk": source}, {"name": "link", "dpdk": memif}],
            "flows": [flow(CHANNEL | {"port": "up"}, {"port": "link"})]}, OPTIMISED)

    server = start("server")
    for _ in range(8):
        sent, client = server.ports()["link"]["tx_packets"], start("client")
        eventually(lambda: server.ports()["link"]["tx_packets"] > sent + 10_000)
        client.process.kill()
        client.process.wait()
        eventually(lambda: not server.ports()["link"]["up"])
