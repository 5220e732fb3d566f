"""Open vSwitch with DPDK on the testbed, in a network namespace and a folder of its own."""

import os
import re
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bench.pylib.process import find_tool, run, running, wait_until_ready
from bench.speed import testbed
from bench.speed.testbed import Case, Entrant, Testbed

PACKAGE = "openvswitch-switch-dpdk"
SWITCH = "/usr/lib/openvswitch-switch-dpdk/ovs-vswitchd-dpdk"
INPUT_PORT = 100
GROUP_TABLE = 1
CACHE_FILL_S = 0.5


def group_mac(flow: int) -> str:
    return f"01:00:5e:01:{flow >> 8:02x}:{flow & 255:02x}"


def bucket_of(case: Case, flow: int, output: int) -> str:
    """It cannot write the HBH header, so it does the lighter unicast rewriting in that case."""
    to_neighbor = f"set_field:{testbed.neighbor_mac(output)}->eth_dst,"
    label = f"set_field:{testbed.label_of(flow, output)}->mpls_label,{to_neighbor}"
    neighbor = testbed.neighbor_of(output)
    unicast = f"set_field:{neighbor}->ip_dst,set_field:5000->udp_dst,{to_neighbor}"
    native = f"set_field:{group_mac(flow)}->eth_dst," if case.is_labelled else ""
    rewrite = {"push": label, "swap": label, "unicast": unicast, "hbh": unicast}
    return (f"bucket=actions={rewrite.get(case.kind, native)}"
            f"set_field:{testbed.port_mac(output)}->eth_src,output:{output + 1}")


def rules_of(case: Case, flow: int) -> list[str]:
    """What all copies share is done once, before the group."""
    channel = f"udp,nw_src={testbed.SOURCE},nw_dst={testbed.group_of(flow)}"
    label = f"in_port={INPUT_PORT},mpls,mpls_label={testbed.label_of(flow)},mpls_bos=1"
    if case.kind == "swap":
        return [f"{label},actions=dec_mpls_ttl,group:{flow}"]
    if case.kind == "pop":
        return [f"{label},actions=pop_mpls:0x0800,group:{flow}"]
    if case.kind == "lookup":
        return [f"{label},actions=pop_mpls:0x0800,goto_table:{GROUP_TABLE}",
                f"table={GROUP_TABLE},{channel},actions=dec_ttl,group:{flow}"]
    push = "push_mpls:0x8847," if case.kind == "push" else ""
    return [f"in_port={INPUT_PORT},{channel},actions=dec_ttl,{push}group:{flow}"]


class Switch:
    def __init__(self, bench: Testbed, home: str) -> None:
        self.bench = bench
        self.home = Path(home)
        self.env = os.environ | dict.fromkeys(
            ("OVS_RUNDIR", "OVS_LOGDIR", "OVS_DBDIR", "OVS_SYSCONFDIR", "RUNTIME_DIRECTORY"), home)

    def tool(self, name: str, *arguments: str, feed: str = "") -> str:
        return run(find_tool(name, PACKAGE), *arguments, env=self.env, feed=feed)

    def openflow(self, command: str, *arguments: str, feed: str = "") -> str:
        return self.tool("ovs-ofctl", "-OOpenFlow15", command, "br0", *arguments, feed=feed)

    def tune(self) -> None:
        extra = [*self.bench.memory_arguments(), "--no-pci", "--no-shconf", "--no-telemetry"]
        settings = {
            "dpdk-init": "true",
            "dpdk-lcore-mask": hex(1 << self.bench.control_cpu),
            "pmd-cpu-mask": hex(1 << self.bench.worker_cpu),
            "dpdk-extra": f'"{" ".join(extra)}"',
            # Every flow goes into its fastest cache at once.
            "emc-insert-inv-prob": "1",
            # It is paused during the others' turns, and must keep its cached flows.
            "max-idle": "3600000",
        }
        self.tool("ovs-vsctl", "--no-wait", "init", "--", "set", "Open_vSwitch", ".",
                  *(f"other_config:{key}={value}" for key, value in settings.items()))

    def add_port(self, number: int, device: str) -> None:
        name = f"p{number}"
        self.tool("ovs-vsctl", "--timeout=60", "add-port", "br0", name, "--", "set", "Interface",
                  name, "type=dpdk", f"ofport_request={number}", f'options:dpdk-devargs="{device}"')

    def program(self, case: Case) -> None:
        capture, *sinks = self.bench.devices(case)
        flows = range(testbed.FLOWS)
        self.tool("ovs-vsctl", "--timeout=60", "add-br", "br0", "--", "set", "bridge", "br0",
                  "datapath_type=netdev", "fail_mode=secure")
        for output, sink in enumerate(sinks):
            self.add_port(output + 1, sink)
        self.openflow("add-groups", "-", feed="\n".join(
            f"group_id={flow},type=all,"
            + ",".join(bucket_of(case, flow, output) for output in range(case.copies))
            for flow in flows))
        self.openflow("add-flows", "-",
                      feed="\n".join(rule for flow in flows for rule in rules_of(case, flow)))
        self.add_port(INPUT_PORT, capture)

    def copies_sent(self) -> int:
        ports = re.findall(r"port +(\d+):[^\n]*\n\s*tx pkts=(\d+)", self.openflow("dump-ports"))
        return sum(int(count) for number, count in ports if int(number) != INPUT_PORT)


@contextmanager
def start(bench: Testbed, case: Case) -> Iterator[Entrant]:
    with tempfile.TemporaryDirectory(dir=bench.folder) as home:
        switch = Switch(bench, home)
        socket, log = switch.home / "db.sock", switch.home / "ovsdb-server.log"
        switch.tool("ovsdb-tool", "create")
        server = [find_tool("ovsdb-server", PACKAGE), f"--remote=punix:{socket}"]
        with running(server, log, switch.env) as database:
            wait_until_ready(socket.exists, database, log)
            switch.tune()
            with running(["unshare", "--net", find_tool(SWITCH, PACKAGE)],
                         switch.home / "ovs-vswitchd.log", switch.env) as process:
                switch.program(case)
                time.sleep(CACHE_FILL_S)
                yield Entrant(process, switch.copies_sent)
