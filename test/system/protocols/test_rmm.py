"""RMM: live routers with real controllers, and the choice of RRs in the simulator."""

import json
import signal
import subprocess
import time

import jsonschema
import networkx
import pytest

from five_routers import Network, router_id
from live import assert_flowing, assert_silent, assert_unbroken, needs_root
from programs import TOPOLOGIES, eventually, run, tshark
from scenarios import random_network, scenario, simulate

SOURCE, GROUP = "10.0.1.2", "232.1.1.1"
# r1, r4 and r5 are edge routers, and r2 and r3 each reach all three.
LINKS = {10 * core + edge: (core, edge, core - 1) for core in (2, 3) for edge in (1, 4, 5)}


def network(world, key_file, controllers=(1,), dscp=None):
    net = Network(world, "xdp", key_file, LINKS, (1, 4, 5))
    if dscp is not None:
        net.routers[5].ports[0]["dscp"] = dscp
    rules = [{"groups": "232.0.0.0/8", "protocol": "rmm", "bandwidth_mbps": 0.05}]
    return net.start("rmm", trees=rules, rmm={"controllers": list(map(router_id, controllers))})


def await_joined(router, count):
    eventually(lambda: count == sum(tree["state"] == "joined"
                                    for tree in router.trees(limit=2000)), 40)


def watch(net, group=GROUP):
    viewers = [net.hosts[lan].join(group, SOURCE) for lan in (4, 5)]
    net.hosts[1].stream(group)
    for viewer in viewers:
        assert_flowing(viewer)
    return viewers


def lsps_and_labels(net):
    lsps = [lsp for router in net.routers.values() for lsp in router.call("lsp.list")["lsps"]]
    labels = [flow for router in net.routers.values()
              for flow in router.call("flow.list", limit=5000)["flows"] if "label" in flow["match"]]
    return sum(lsp["role"] == "head" for lsp in lsps), len(labels)


@needs_root
def test_a_thousand_groups_need_no_more_lsps_than_ten(world, key_file):
    net = network(world, key_file)

    def join(numbers):
        for number in numbers:
            net.routers[4 + number % 2].call("tree.join", source=SOURCE,
                                             group=f"232.2.{number >> 8}.{number & 255}")
        for lan in (4, 5):
            await_joined(net.routers[lan], numbers.stop // 2)
        # One LSP to the RR and one from it to each egress, each of one hop.
        eventually(lambda: lsps_and_labels(net) == (3, 3))

    join(range(10))
    join(range(10, 1000))
    eventually(lambda: net.reserved() == {21: 50, 24: 25, 25: 25})
    viewer = net.hosts[4].join("232.2.3.230", SOURCE)
    net.routers[4].await_members(1)
    assert net.copies_on_links(net.hosts[1].sender("232.2.3.230"), [viewer], 20, 1400) == {
        21: 1, 24: 1}


@needs_root
def test_streams_outlive_every_controller_and_joins_resume(world, key_file):
    net = network(world, key_file, (1, 4))
    viewers = watch(net)
    for controller in net.controllers:
        controller.process.send_signal(signal.SIGKILL)
        controller.process.wait()
    eventually(lambda: not any(entry["up"] for router in net.routers.values()
                               for entry in router.call("controller.list")))
    late = net.hosts[5].join("232.1.1.2", SOURCE)
    net.hosts[1].stream("232.1.1.2")
    eventually(lambda: [tree for tree in net.routers[5].trees()
                        if tree.get("reason") == "no_controller"])
    assert_silent(late)
    net.start_controller(4)
    back_at = time.monotonic()
    eventually(late.take)
    assert time.monotonic() - back_at < 5
    # Past the time at which it sweeps away what it was not told of.
    time.sleep(9)
    for viewer in viewers:
        assert_unbroken(viewer.take())


@needs_root
def test_a_lost_rr_is_replaced_and_takes_over_again(world, key_file):
    net = network(world, key_file)
    viewers, ask = watch(net), net.controllers[0].client.call

    def await_rendezvous(number):
        eventually(lambda: [member["served_by"] for member in ask("member.list")["members"]]
                   == [router_id(number)] * 2, 40)

    await_rendezvous(2)
    net.routers[2].stop()
    lost = [(a, b, dict(link)) for a, b, link in net.graph.edges(2, data=True)]
    stopped = net.machines.pop(2)
    net.graph.remove_node(2)
    net.set_routes()
    await_rendezvous(3)
    for viewer in viewers:
        assert_flowing(viewer)

    net.machines[2] = stopped.start(**net.settings_of(2))
    net.graph.add_edges_from(lost)
    net.set_routes()
    await_rendezvous(2)
    eventually(lambda: not net.routers[3].call("lsp.list")["lsps"], 40)
    for viewer in viewers:
        numbers = sorted(set(map(int, viewer.take())))
        assert numbers == list(range(numbers[0], numbers[-1] + 1))
        assert_flowing(viewer)


@needs_root
def test_the_controller_shows_and_draws_what_it_knows(world, key_file, tmp_path):
    net = network(world, key_file, dscp=46)
    watch(net)
    controller = net.controllers[0]
    assert [(policy["ingress"], policy["rendezvous"], policy["egresses"])
            for policy in controller.client.call("policy.list")["policies"]] == [
        (router_id(1), router_id(2), [{"router_id": router_id(4), "dscp": None},
                                      {"router_id": router_id(5), "dscp": 46}])]
    document = controller.client.call("rpc.discover")
    for method in document["methods"]:
        jsonschema.validate(controller.client.call(method["name"]), method["result"]["schema"])

    def ramify(*words):
        return run("ramify", "--socket", controller.socket, *words).stdout

    for noun in ("router", "member", "rendezvous", "policy", "topology"):
        assert router_id(2) in ramify(noun, "list")
    assert "10.0.1.0/24" in ramify("source", "list")
    ramify("topology", "draw", tmp_path / "rmm.dot")
    drawn = json.loads(subprocess.run(["dot", "-Tjson", tmp_path / "rmm.dot"], check=True,
                                      capture_output=True).stdout)
    assert [node["name"] for node in drawn["objects"] if "fillcolor" in node] == [router_id(2)]


@needs_root
def test_a_controller_with_another_key_is_not_followed(world, key_file, tmp_path):
    net = network(world, key_file, (1, 4))
    net.controllers[0].process.terminate()
    net.controllers[0].process.wait()
    net.key_file = tmp_path / "other"
    net.key_file.write_bytes(bytes(range(1, 41)))
    stranger = net.start_controller(1).client
    watch(net)
    status = stranger.call("status")
    assert (status["routers"], status["members"]) == (0, 0) and status["drops"]


def ring(size):
    graph = networkx.cycle_graph(size)
    networkx.set_edge_attributes(graph, 100, "bandwidth_mbps")
    return graph


def zoo(name):
    graph = networkx.Graph(networkx.read_graphml(TOPOLOGIES / f"{name}.graphml").edges())
    graph = graph.subgraph(max(networkx.connected_components(graph), key=len))
    return networkx.convert_node_labels_to_integers(graph)


NETWORKS = {
    **{f"random{seed}": lambda seed=seed: random_network(seed, 40, 48) for seed in range(3)},
    **{f"ring{size}": lambda size=size: ring(size) for size in (9, 16)},
    **{path.stem: lambda path=path: zoo(path.stem) for path in sorted(TOPOLOGIES.glob("*.graphml"))}
}


@pytest.mark.parametrize("name", NETWORKS)
def test_every_edge_router_is_within_the_hop_limit_of_its_rr(tmp_path, name):
    graph = NETWORKS[name]()
    hops = dict(networkx.all_pairs_shortest_path_length(graph))
    for limit in (1, 3, networkx.radius(graph))[len(graph) > 100:]:
        document = scenario(graph, "rmm", (), bandwidth_mbps=0) | {
            "until_s": 12, "rmm": {"max_hops": limit},
            "events": [{"at_s": 4, "join": node} for node in graph if node]}
        result = simulate(tmp_path, document, "--state")
        nodes = {router["router_id"]: int(node) for node, router in result["state"].items()}
        policies = result["state"]["0"]["tree"]["policies"]
        assert len(policies) == len(result["receiving"]) == len(graph) - 1
        assert max(hops[nodes[policy["rendezvous"]]][nodes[policy["egress"]]]
                   for policy in policies) <= limit
        assert (len({policy["rendezvous"] for policy in policies}) == 1) == (
            limit >= networkx.radius(graph))


def test_native_mode_is_one_lsp_with_one_copy_on_each_link(tmp_path):
    graph = random_network(4)
    result = simulate(tmp_path, scenario(graph, "rmm", range(1, 12), bandwidth_mbps=1)
                      | {"rmm": {"mode": "native"}}, "--state")
    assert len(result["receiving"]) == 11 and len(set(map(tuple, result["copies"]))) == len(
        result["copies"]) == result["reserved_mbps"]
    assert [(node, lsp["p2mp"]) for node, router in result["state"].items()
            for lsp in router["lsps"] if lsp["role"] == "head"] == [("0", True)]


def test_the_dissector_shows_policies_and_the_egress_set(tmp_path):
    simulate(tmp_path, scenario(networkx.path_graph(5), "rmm", [4], dscp=34)
             | {"authenticated": True, "rmm": {"controllers": [1]}}, "--pcap", tmp_path / "s.pcap")
    fields = ("ramify.group", "ramify.rmm.egress", "ramify.dscp", "ramify.bandwidth_kbps")
    policies = tshark(tmp_path / "s.pcap", *fields, where="ramify.record == 0x38")
    slices = tshark(tmp_path / "s.pcap", *fields, where="rsvp && ramify.rmm.egress")
    assert policies[0] == slices[0] and slices[0][2:] == ["34", "5000"]
