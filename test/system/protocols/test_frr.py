"""FRR's zebra and ospfd, through both kinds of port."""

import shutil
import subprocess
import tempfile
from pathlib import Path

from bench.pylib.process import running
from live import assert_flowing, needs_root
from network import flow
from programs import eventually

FRR = Path("/usr/lib/frr")
# One folder stands for all of FRR's own, so that each router's daemons find only one another.
ENTER = """set -e
mount -n -t tmpfs run /run
mkdir /run/frr
for own in /run/frr /etc/frr /var/lib/frr; do
    [ ! -d $own ] || mount -n --bind "$0" $own
done
exec "$@"
"""
OSPF = """interface {face}
 ip ospf network point-to-point
 ip ospf hello-interval 1
 ip ospf dead-interval 4
router ospf
 ospf router-id {router_id}
 network 10.0.0.0/16 area 0
 timers throttle lsa all 100
 timers lsa min-arrival 50
"""
TRAFFIC_ENGINEERING = """ capability opaque
 mpls-te on
 mpls-te router-address {router_id}
"""
LINK = """interface {face}
 link-params
  enable
  metric 7
  max-rsv-bw 1.25e+07
  delay 4000
 exit-link-params
"""


def make_folder(world):
    folder = Path(world.stack.enter_context(tempfile.TemporaryDirectory()))
    shutil.chown(folder, "frr", "frr")
    return folder


def start_frr(world, router, router_id, folder, ospf=OSPF, zebra=""):
    enter = ["nsenter", f"--net={router.path}", "unshare", "--mount", "sh", "-c", ENTER, folder]
    # Since FRR 10, mgmtd configures zebra's interfaces.
    for program in filter(Path.exists, (FRR / name for name in ("mgmtd", "zebra", "ospfd"))):
        world.stack.enter_context(running(
            [*map(str, enter), str(program), "-P", "0"], folder / f"{program.name}.log"))
        eventually((folder / f"{program.name}.vty").exists)
    (folder / "vtysh.conf").touch()
    (folder / "frr.conf").write_text(
        (zebra + ospf).format(face=router.face(2), router_id=router_id))
    subprocess.run([*enter, "vtysh", "-f", folder / "frr.conf"], check=True)


@needs_root
def test_ospf_gives_routes_to_an_owned_and_a_shared_router(world):
    owned, shared = world.router("packet"), world.router("xdp")
    hosts = owned.host(1), shared.host(3)
    owned.connect(shared, 2, {"role": "core"}, {"role": "core"})
    for router, near, far in ((owned, 1, 3), (shared, 3, 1)):
        router.start(waits=False, flows=[
            flow({"group": f"239.0.0.{near}"}, {"hbh": f"10.0.{far}.1"}),
            flow({"group": f"239.0.0.{far}"}, {"port": f"lan{near}"})])
        start_frr(world, router, f"10.0.{near}.1", make_folder(world))
    for router in (owned, shared):
        eventually(lambda: "unresolved" not in router.call("flow.list")["flows"][0], 60)
        assert router.show("route", "show", "proto", "ospf")
    hosts[0].run("ping", "-c1", "-W10", "10.0.3.2")
    for sender, viewer, group in ((*hosts, "239.0.0.1"), (*hosts[::-1], "239.0.0.3")):
        sender.stream(group)
        assert_flowing(viewer.join(group))
    shared.ip("link set dev eth2 down")
    eventually(lambda: owned.call("flow.list")["flows"][0].get("unresolved") == "no_route", 60)


@needs_root
def test_ospf_te_fills_the_topology_database(world):
    head, tail = world.router(), world.router()
    head.connect(tail, 2, {"role": "core"}, {"role": "core"})
    for number, router in enumerate((head, tail), 1):
        folder = make_folder(world)
        router.start(waits=False, router_id=f"10.0.255.{number}",
                     topology={"from": "frr", "path": str(folder / "ospfd.vty")})
        start_frr(world, router, f"10.0.255.{number}", folder, OSPF + TRAFFIC_ENGINEERING, LINK)
    eventually(lambda: len(head.call("topology.list")) == 2, 60)
    assert [(link["bandwidth_mbps"], link["delay_ms"], link["cost"])
            for link in head.call("topology.list")] == [(100, 4, 7)] * 2
    head.call("lsp.add", name="tv", egress="10.0.255.2", bandwidth_mbps=50, max_delay_ms=5)
    lsp, = eventually(lambda: head.call("lsp.list", state="up")["lsps"])
    assert lsp["leaves"][0]["delay_ms"] == 4
