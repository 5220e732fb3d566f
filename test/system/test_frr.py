"""FRR's zebra and ospfd, through both kinds of port."""

import shutil
import tempfile
from pathlib import Path

from bench.drive.process import running
from live import assert_flowing, needs_root
from network import flow
from programs import eventually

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


def start_frr(world, router, router_id):
    folder = Path(world.stack.enter_context(tempfile.TemporaryDirectory()))
    shutil.chown(folder, "frr", "frr")
    (folder / "zebra.conf").write_text("")
    (folder / "ospfd.conf").write_text(OSPF.format(face=router.face(2), router_id=router_id))
    for name in ("zebra", "ospfd"):
        command = ["nsenter", f"--net={router.path}", f"/usr/lib/frr/{name}", "-P", "0",
                   "-f", f"{folder}/{name}.conf", "-i", f"{folder}/{name}.pid",
                   "-z", f"{folder}/zserv.api", "--vty_socket", str(folder)]
        world.stack.enter_context(running(command, folder / f"{name}.log"))
        eventually((folder / "zserv.api").exists)


@needs_root
def test_ospf_gives_routes_to_an_owned_and_a_shared_router(world):
    owned, shared = world.router("packet"), world.router("xdp")
    hosts = owned.host(1), shared.host(3)
    owned.connect(shared, 2, {"role": "core"}, {"role": "core"})
    for router, near, far in ((owned, 1, 3), (shared, 3, 1)):
        router.start(waits=False, flows=[
            flow({"group": f"239.0.0.{near}"}, {"hbh": f"10.0.{far}.1"}),
            flow({"group": f"239.0.0.{far}"}, {"port": f"lan{near}"})])
        start_frr(world, router, f"10.0.{near}.1")
    for router in (owned, shared):
        eventually(lambda: "unresolved" not in router.call("flow.list")["flows"][0], 60)
        assert router.show("route", "show", "proto", "ospf")
    hosts[0].run("ping", "-c1", "-W10", "10.0.3.2")
    for sender, viewer, group in ((*hosts, "239.0.0.1"), (*hosts[::-1], "239.0.0.3")):
        sender.stream(group)
        assert_flowing(viewer.join(group))
    shared.ip("link set dev eth2 down")
    eventually(lambda: owned.call("flow.list")["flows"][0].get("unresolved") == "no_route", 60)
