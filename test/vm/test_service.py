"""An operator's life with the two units, in a guest of its own."""

import json

import pytest

import live
import manual
import traffic
from guest import Model, soon
from server import CONFIG, KINDS, VIRTIO, Kind

FLOW = {"match": {"source": live.address(1, 2), "group": "232.7.7.7"},
        "outputs": [{"port": "lan2"}]}
OVERRIDE = "/etc/systemd/system/ramifyd.service.d/override.conf"
BOUND = ("vfio_virtio_single", "vfio_e1000e")


@pytest.fixture(scope="module")
def site(boot):
    kinds = {name: KINDS[name] for name in (*BOUND, "vfio_vmxnet3", "xdp_virtio")}
    with boot(kinds | {"bypassing": Kind("dpdk", Model(VIRTIO))}) as servers:
        guest = servers["xdp_virtio"].guest
        assert guest.attempt("systemctl is-enabled ramifyd; true")["output"] == "disabled\n"
        manual.reserve_hugepages(guest)
        manual.give_to_dpdk(guest, [nic for name in (*BOUND, "bypassing")
                                    for nic in servers[name].nics])
        yield servers


@pytest.fixture
def server(site):
    return site["vfio_virtio_single"]


@pytest.fixture(autouse=True)
def guest(server):
    yield server.guest
    server.guest.run(f"""systemctl disable --no-reload --now ramifyd ramify-controller
                         systemctl reset-failed
                         rm -f /etc/ramify/*
                         if rm {OVERRIDE}; then systemctl daemon-reload; fi""")


def main_pid(guest, unit="ramifyd"):
    return int(guest.run(f"systemctl show {unit} -P MainPID"))


def add_to_unit(guest, setting):
    guest.run(f"install -D -m 644 /dev/stdin {OVERRIDE}; systemctl daemon-reload",
              feed=f"[Service]\n{setting}\n")


def test_the_example_runs_as_the_manual_says(site, guest, keep):
    server = site["xdp_virtio"]

    def edit():
        guest.run(f"sed -i -e s/eth1/{guest.interface_of(server.nics[0])}/ "
                  f"-e s/eth2/{guest.interface_of(server.nics[1])}/ {CONFIG}")

    manual.start_service(guest, edit)
    assert [port["name"] for port in json.loads(guest.type("ramify --json port list"))] == [
        "studio", "office"]
    interface = guest.interface_of(server.nics[0])
    assert guest.run(f"cat /proc/sys/net/ipv4/conf/{interface}/forwarding").strip() == "1"
    server.await_ports()
    traffic.assert_a_join_brings_the_stream(server, keep)


def test_driver_packet_works_in_the_sandbox(site, keep):
    server = site["xdp_virtio"]
    server.start(server.config(port_settings={"driver": "packet"}))
    traffic.assert_a_join_brings_the_stream(server, keep)
    server.stop()


def test_it_comes_back_from_a_reboot_at_the_first_try(server, guest, keep):
    manual.start_service(guest, lambda: guest.write(CONFIG, json.dumps(server.config())))
    guest.reboot()
    assert guest.run("systemctl is-system-running") == "running\n"
    assert ", hugepages;" in guest.run("journalctl --boot --unit ramifyd")
    server.await_ports()
    traffic.assert_a_join_brings_the_stream(server, keep)
    server.stop()


def test_a_port_has_its_nics_mac_however_late_udev_gives_the_twin_another(server, guest):
    late = "/run/udev/rules.d/10-late.rules /run/systemd/network/10-late.link"
    rule, link = late.split()
    guest.run(f"mkdir -p $(dirname {late})")
    guest.write(rule, 'ACTION=="add", SUBSYSTEM=="net", PROGRAM="/bin/sleep 2"\n')
    guest.write(link, "[Match]\nOriginalName=lan*\n[Link]\nMACAddress=02:00:00:00:00:99\n")
    try:
        guest.run("udevadm control --reload")
        server.start(server.config())
        guest.run("udevadm settle")
    finally:
        guest.run(f"rm {late}; udevadm control --reload")
    macs = [nic.mac for nic in server.nics]
    assert guest.run("cat /sys/class/net/lan[12]/address").split() == macs
    assert [port["mac"] for port in server.call("port.list")] == macs


def test_a_reload_applies_a_good_file_and_fails_on_a_bad_one(server, guest):
    server.start(server.config())
    pid = main_pid(guest)
    guest.write(CONFIG, json.dumps(server.config(flows=[FLOW])))
    guest.run("systemctl reload ramifyd")
    soon(lambda: server.call("flow.list")["flows"])
    guest.write(CONFIG, json.dumps(server.config(flaws=[])))
    assert guest.attempt("systemctl reload ramifyd")["status"] != 0
    soon(lambda: "flaws" in guest.run("journalctl --unit ramifyd --lines 10"))
    assert len(server.call("flow.list")["flows"]) == 1 and main_pid(guest) == pid


def test_saving_keeps_roots_file_roots_and_its_edits_beside_it(server, guest):
    server.start(server.config())
    edited = json.dumps(server.config(log={"level": "debug"}))
    guest.write(CONFIG, edited)
    server.call("flow.add", **FLOW)
    guest.run(f"chmod 640 {CONFIG}; ramify config save")
    assert guest.run(f"cat {CONFIG}.old") == edited
    assert guest.run(f"stat -c %U:%G:%a {CONFIG} {CONFIG}.old").split() == ["root:ramify:640"] * 2
    guest.run("systemctl restart ramifyd")
    assert [flow["match"] for flow in server.call("flow.list")["flows"]] == [FLOW["match"]]


@pytest.mark.parametrize("signal", ("KILL", "STOP"))
def test_a_router_that_dies_or_hangs_is_restarted(server, guest, keep, signal):
    add_to_unit(guest, "WatchdogSec=10\nTimeoutAbortSec=1")
    server.start(server.config())
    guest.run(f"kill -{signal} {main_pid(guest)}")
    soon(lambda: guest.run("systemctl show ramifyd -P NRestarts") == "1\n")
    guest.run("systemctl start ramifyd")  # only waits for it
    server.await_ports()
    traffic.assert_forwards(server, keep, stream_count=4)


def test_the_controllers_unit_hears_the_router(server, guest):
    guest.type(*manual.blocks("guides/installing.md", "The key"))
    guest.write("/etc/ramify/controller.json",
                json.dumps({"version": 1, "listen": "10.255.0.9", "key_file": "key"}))
    server.start(server.config(router_id="10.255.0.1", key_file="key",
                               rmm={"controllers": ["10.255.0.9"]}))
    guest.run("ip address replace 10.255.0.9/32 dev lo")
    guest.type(*manual.blocks("guides/installing.md", "The controller"))
    list_routers = "ramify --socket /run/ramify/controller.sock router list"
    soon(lambda: "10.255.0.1" in guest.run(list_routers))
    pid = main_pid(guest, "ramify-controller")
    guest.run("systemctl reload ramify-controller; systemctl restart ramifyd")
    soon(lambda: "10.255.0.1" in guest.run(list_routers))
    assert main_pid(guest, "ramify-controller") == pid


def test_it_writes_outside_its_folders_only_where_the_unit_allows(server, guest):
    config = {"version": 1, "ports": [{"name": "out", "dpdk": "net_pcap0,tx_pcap=/srv/out.pcap"}]}
    guest.run("chown ramify /srv")
    assert "/srv/out.pcap" in server.refusal_of(config)
    add_to_unit(guest, "ReadWritePaths=/srv")
    server.start(config)
    guest.run("test -e /srv/out.pcap")
    inside = f"nsenter --mount --target {main_pid(guest)}"
    assert "Read-only" in guest.run(f"{inside} chown root /sys/kernel/profiling 2>&1 || true")


def test_a_nic_that_linux_still_has_is_named_with_the_commands_that_bind_it(site, guest, keep):
    server = site["vfio_vmxnet3"]
    assert "/etc/dpdk/interfaces" in server.refusal_of(server.config())
    server.do_what_check_host_says()
    server.start(server.config())
    traffic.assert_forwards(server, keep, stream_count=4)


def test_without_the_udev_rule_the_permission_is_blamed(server, guest):
    guest.run("ln -s /dev/null /etc/udev/rules.d/60-ramify.rules; udevadm control --reload; "
              "chown root:root /dev/vfio/[0-9]*")
    try:
        refusal = server.refusal_of(server.config())
    finally:
        guest.run("rm /etc/udev/rules.d/60-ramify.rules; udevadm control --reload")
    assert "may not open /dev/vfio/" in refusal and "udev" in refusal
    server.start(server.config())


def test_a_virtio_device_that_bypasses_the_iommu_is_named(site):
    assert "iommu_platform=on" in site["bypassing"].refusal_of(site["bypassing"].config())


@pytest.mark.parametrize("name", (*BOUND, "xdp_virtio"))
def test_a_nic_is_unplugged_and_the_others_go_on(site, guest, keep, name):
    spare, server = site[name], site["xdp_virtio" if name in BOUND else BOUND[0]]
    nic, config = spare.nics[0], server.config()
    config["ports"].append(spare.config()["ports"][0] | {"name": "spare", "addresses": []})
    if spare.kind.driver == "xdp":
        [command] = manual.blocks("guides/dpdk.md", "Unplugging")
        guest.type(command.replace("eth1", guest.interface_of(nic)))
    server.start(config)
    guest.unplug(nic)
    try:
        soon(lambda: not server.ports()["spare"]["up"])
        traffic.assert_forwards(server, keep, stream_count=4)
        server.stop()
    finally:
        guest.plug(nic)
    guest.run("systemctl restart dpdk")
    spare.start(spare.config())
    traffic.assert_forwards(spare, keep, stream_count=4)


def test_an_upgrade_leaves_it_running_and_a_removal_stops_it(server, guest):
    server.start(server.config())
    pid = main_pid(guest)
    guest.run("dpkg --install /mnt/build/ramify_*.deb")
    assert main_pid(guest) == pid
    guest.run(f"dpkg --purge ramify; test ! -e /proc/{pid}; test -e {CONFIG}")
    manual.install(guest)
