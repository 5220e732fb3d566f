"""The packaged router in a guest, between two NICs of one kind. It leads from lan1 to lan2."""

import json
import re
import shlex
from collections import Counter
from dataclasses import dataclass

import live
from guest import Model, Nic, soon

CONFIG = "/etc/ramify/router.json"

VIRTIO = "virtio-net-pci,disable-legacy=on"
QUEUES = ",mq=on,vectors=10"
BEHIND_IOMMU = ",iommu_platform=on"


@dataclass(frozen=True)
class Kind:
    driver: str
    model: Model
    longest_train: int = 3000


KINDS = {
    "vfio_virtio_single": Kind("dpdk", Model(VIRTIO + BEHIND_IOMMU)),
    "vfio_virtio_queues": Kind("dpdk", Model(VIRTIO + BEHIND_IOMMU + QUEUES, 4)),
    # Once its RSS has chosen a ring that is full, qemu stops reading the cable for good.
    "vfio_virtio_rss": Kind("dpdk", Model(VIRTIO + BEHIND_IOMMU + QUEUES + ",rss=on", 4), 200),
    "vfio_e1000_plain": Kind("dpdk", Model("e1000")),
    "vfio_e1000e": Kind("dpdk", Model("e1000e")),
    "vfio_vmxnet3": Kind("dpdk", Model("vmxnet3")),
    "xdp_virtio": Kind("xdp", Model(VIRTIO + QUEUES, 4)),
    "xdp_e1000e": Kind("xdp", Model("e1000e")),
}


class Server:
    def __init__(self, world, kind, numbers):
        self.kind, self.guest = kind, None
        self.nics = [Nic(world, kind.model, next(numbers), lan) for lan in (1, 2)]
        self.sender, self.viewer = (nic.host for nic in self.nics)

    def config(self, workers=1, port_settings=(), **settings):
        def port(lan, nic):
            device = ({"dpdk": nic.address} if self.kind.driver == "dpdk"
                      else {"interface": self.guest.interface_of(nic)})
            # An emulated NIC stands still whenever qemu has no CPU.
            return {"name": f"lan{lan}", "addresses": live.prefixes(lan, 1),
                    "queue_ms": 10000} | device | dict(port_settings)

        return {"version": 1, "dataplane": {"workers": list(range(workers))},
                "ports": [port(lan, nic) for lan, nic in enumerate(self.nics, 1)]} | settings

    def start(self, config):
        self.guest.write(CONFIG, json.dumps(config))
        self.guest.run("systemctl restart ramifyd")
        self.await_ports()

    def refusal_of(self, config):
        """The error that the service leaves in the journal, when it fails to start with that."""
        self.guest.write(CONFIG, json.dumps(config))
        since = self.guest.run("date +@%s.%6N").strip()
        assert self.guest.attempt("systemctl restart ramifyd")["status"] != 0
        return self.guest.run(
            "systemctl stop ramifyd; systemctl reset-failed; journalctl --sync; journalctl "
            f"--since {since} --identifier ramifyd --priority err --output cat")

    def do_what_check_host_says(self):
        check = f"ramifyd --config {CONFIG} --check-host"
        advice = self.guest.attempt(check)
        assert advice["status"] == 1, advice
        self.guest.run("\n".join(re.findall("^    (.*)", advice["output"], re.MULTILINE)))
        self.guest.run(check)

    def stop(self):
        assert self.guest.run("systemctl show ramifyd -P NRestarts; systemctl stop ramifyd; "
                              "systemctl show ramifyd -P Result").split() == ["0", "success"]

    def await_ports(self):
        soon(lambda: all(port["up"] for port in self.call("port.list")))

    def call(self, method, **params):
        return json.loads(self.guest.run(
            f"ramify --json call {method} {shlex.quote(json.dumps(params))}"))

    def ports(self):
        return {port["name"]: port for port in self.call("port.list")}

    def drops(self):
        return +Counter(self.call("drop.list"))

    def add_flow(self, match, *outputs):
        self.call("flow.add", match=match, outputs=outputs)
        self.await_neighbors()

    def await_neighbors(self):
        soon(lambda: not any(flow.get("unresolved") for flow in self.call("flow.list")["flows"]))
