"""DMR in the simulator, against NetworkX and an exact algorithm."""

import itertools
import json
import math
import random
from statistics import mean

import networkx
import pytest

from programs import ROOT, SANITIZED, run, run_json, tshark
from scenarios import along, random_network, scenario, simulate, tree_of, wide_part
from steiner import cheapest_tree_cost

MEMBERS = range(29, 9, -1)
REBUILD = {"at_s": 40, "rebuild": True}
NEVER = {"dmr": {"rebuild_threshold": 0}}
JOIN, FORK, SETUP, CONFIRM, ACCEPT, REFUSE = range(0x40, 0x46)


def network_of(*links):
    """Each link is its ends, its cost and, if there is more to say, a dict."""
    graph = networkx.Graph()
    for a, b, cost, *more in links:
        graph.add_edge(a, b, **{"bandwidth_mbps": 10, "delay_ms": 1, "cost": cost} | dict(*more))
    return graph


def rough_network(seed):
    graph, draw = random_network(seed), random.Random(seed)
    for _, _, link in graph.edges(data=True):
        link.update(jitter_ms=draw.randint(1, 9) / 4, loss=draw.randint(1, 9) / 1000)
        link["loss_weight"] = -math.log1p(-link["loss"])
    return graph


def arcs_of(graph):
    arcs = networkx.DiGraph()
    for a, b, link in graph.edges(data=True):
        arcs.add_edge(a, b, cost=link["cost"])
        arcs.add_edge(b, a, cost=link.get("reverse_cost", link["cost"]))
    return arcs


def run_to_root(folder, document, **options):
    result = simulate(folder, document, "--state", **options)
    assert result["problem"] is None
    return result, result["state"]["0"]["tree"]


def links_of(result):
    return sorted(map(tuple, result["copies"]))


def test_just_the_joins_with_bandwidth_are_accepted(tmp_path):
    for seed in range(10):
        graph = random_network(seed)
        result = simulate(tmp_path, scenario(graph, "dmr", MEMBERS))
        feasible = networkx.descendants(wide_part(graph), 0)
        assert [join.get("reason") for join in result["joins"]] == [
            None if node in feasible else "bandwidth" for node in MEMBERS]
        assert all(wide_part(graph).has_edge(*link) for link in tree_of(result).edges)
        assert result["reserved_mbps"] == 5 * len(result["copies"])


def test_the_offer_that_adds_least_cost_wins_and_then_hops_and_bandwidth(tmp_path):
    def parent_of_last(*links):
        graph = network_of((0, 1, 1), (1, 2, 1), (0, 3, 1), *links)
        result = simulate(tmp_path, scenario(graph, "dmr", [2, 3, 9]), build=SANITIZED)
        return next(tree_of(result).predecessors(9))

    assert parent_of_last((2, 9, 2), (3, 9, 2.5)) == 2
    assert parent_of_last((2, 9, 2, {"bandwidth_mbps": 99}), (3, 9, 2)) == 3
    assert parent_of_last((1, 9, 2, {"bandwidth_mbps": 99}), (3, 9, 2)) == 1
    assert parent_of_last((1, 9, 2), (3, 9, 2, {"bandwidth_mbps": 99})) == 3


@pytest.mark.parametrize("reason, key, each, bound, just_enough, too_little", (
    ("delay", "delay_ms", 10, "max_delay_ms", 20, 19.999),
    ("jitter", "jitter_ms", 2, "max_jitter_ms", 4, 3.999),
    ("loss", "loss", 0.1, "max_loss", 0.19, 0.1899)))
def test_a_bound_is_kept_to_the_letter(tmp_path, reason, key, each, bound, just_enough, too_little):
    """The unicast route is the direct link, which is too bad."""
    graph = network_of((0, 2, 1, {key: 3 * each}), (0, 1, 5, {key: each}), (1, 2, 5, {key: each}))
    kept, refused = (simulate(tmp_path, scenario(graph, "dmr", [2], **{bound: value}),
                              build=SANITIZED) for value in (just_enough, too_little))
    assert kept["joins"][0]["accepted"] and links_of(kept) == [(0, 1), (1, 2)]
    assert (refused["joins"][0]["reason"], refused["reserved_mbps"]) == (reason, 0)


def test_with_no_fall_back_a_join_ends_at_its_deadline(tmp_path):
    graph = network_of((0, 2, 1, {"bandwidth_mbps": 1}), (0, 1, 5), (1, 2, 5))
    result = simulate(tmp_path, scenario(graph, "dmr", [2])
                      | {"dmr": {"fall_back": False, "setup_s": 0.7}})
    join, = result["joins"]
    assert (join["reason"], join["took_ms"], result["copies"]) == ("no_answer", 700, [])


def test_a_candidate_that_fails_gives_way_to_the_next(tmp_path):
    """The cheaper offer has passed the link when it breaks."""
    graph = network_of((0, 1, 9), (0, 2, 1), (2, 3, 1), (3, 9, 1), (1, 9, 5))
    document = scenario(graph, "dmr", [1, 9], events=[{"at_s": 11.02, "link_down": [0, 2]}])
    document["topology"]["links"][0]["cost"] = 3
    result = simulate(tmp_path, document | {"dmr": {"fall_back": False}}, "--pcap",
                      tmp_path / "s.pcap", build=SANITIZED)
    assert result["joins"][1]["accepted"] and result["joins"][1]["took_ms"] < 100
    assert (links_of(result), result["reserved_mbps"]) == ([(0, 1), (1, 9)], 10)
    assert len(tshark(tmp_path / "s.pcap", "ip.src", where=f"ramify.record == {REFUSE}")) == 2


@pytest.mark.parametrize("at_once", (False, True))
def test_no_tight_bound_is_broken_by_joins_or_a_rebuild(tmp_path, at_once):
    served = switched = 0
    for seed in range(20):
        graph = rough_network(seed)
        document = scenario(graph, "dmr", MEMBERS, events=[REBUILD], max_delay_ms=22,
                            max_jitter_ms=5, max_loss=0.02)
        for event in document["events"][:-1] * at_once:
            event["at_s"] = 10
        result, root = run_to_root(tmp_path, document | {"until_s": 50})
        for node in map(int, result["receiving"]):
            delay, jitter, loss = (along(graph, tree_of(result), node, key)
                                   for key in ("delay_ms", "jitter_ms", "loss_weight"))
            assert delay <= 22 and jitter <= 5 and -math.expm1(-loss) <= 0.02
        served, switched = served + len(result["receiving"]), switched + root.get("switches", 0)
    assert 150 < served < 20 * len(MEMBERS) and switched >= 5


def test_the_exact_algorithm_agrees_with_trying_every_tree():
    for seed in range(5):
        arcs = arcs_of(random_network(seed, 7, 11))
        costs = []
        for parents in itertools.product(*([None, *arcs.predecessors(n)] for n in range(1, 7))):
            tree = arcs.edge_subgraph((parent, node) for node, parent in enumerate(parents, 1)
                                      if parent is not None)
            if 0 in tree and {3, 4, 5, 6} <= networkx.descendants(tree, 0):
                costs.append(tree.size("cost"))
        assert cheapest_tree_cost(arcs, 0, [3, 4, 5, 6]) == pytest.approx(min(costs))


@pytest.mark.parametrize("is_symmetric", (True, False))
def test_a_rebuild_comes_within_two_percent_of_the_optimum(tmp_path, is_symmetric):
    ratios = {"cost_before": [], "heuristic_cost": [], "cost_after": []}
    for seed in range(24):
        graph = random_network(seed, 60, 120)
        for _, _, link in graph.edges(data=True):
            link.update(bandwidth_mbps=10, cost=round(link["cost"], 3),
                        reverse_cost=round(link["cost" if is_symmetric else "reverse_cost"], 3))
        members = random.Random(seed).sample(range(1, 60), 3 + seed % 8)
        document = scenario(graph, "dmr", members, events=[REBUILD | {"at_s": 20}])
        result, root = run_to_root(tmp_path, document | {"until_s": 23})
        cost = arcs_of(graph).edge_subgraph(tree_of(result).edges).size("cost")
        optimum = cheapest_tree_cost(arcs_of(graph), 0, members)
        assert set(result["receiving"]) == set(map(str, members)) and cost > optimum - 1e-6
        assert root["cost"] == root["last_rebuild"]["cost_after"] == pytest.approx(cost)
        for key, values in ratios.items():
            values.append(root["last_rebuild"][key] / optimum)
    means = {key: mean(values) for key, values in ratios.items()}
    print(means, "worst", max(ratios["cost_after"]))
    assert means["cost_after"] <= 1.02 < means["cost_before"]
    assert means["cost_after"] < means["heuristic_cost"]


def two_decayed_branches(leavers, threshold):
    """2 and 3 hang from 1, and 5 from 4. Without those two, direct links would be cheaper."""
    graph = network_of((0, 1, 5), (1, 2, 2), (2, 3, 1), (0, 2, 6), (0, 4, 5), (4, 5, 2), (0, 5, 6))
    leaves = [{"at_s": 20, "leave": node} for node in leavers]
    return scenario(graph, "dmr", [1, 2, 3, 4, 5], events=leaves) | {
        "dmr": {"rebuild_threshold": threshold}}


@pytest.mark.parametrize("leavers, cost, damage, balance", (
    ([], 15, 0, None), ([3], 14, 0, None), ([1], 15, 1, 2), ([1, 2], 15, 2, 0.5),
    ([1, 4], 15, 2, 1), ([1, 2, 3], 7, 0, None)))
def test_a_leaf_is_pruned_and_an_inner_member_leaves_damage(tmp_path, leavers, cost, damage,
                                                            balance):
    result, root = run_to_root(tmp_path, two_decayed_branches(leavers, 0), build=SANITIZED)
    assert (root["cost"], root["damage"], root["balance_factor"]) == (cost, damage, balance)
    assert (result["cost"], root["members"], root["last_rebuild"]) == (cost, 5 - len(leavers), None)


@pytest.mark.parametrize("threshold, gain, damage, parents", (
    (1, 1, 1, {2: 1, 5: 0}), (2, 2, 0, {2: 0, 5: 0})))
def test_only_regions_at_the_threshold_are_rebuilt(tmp_path, threshold, gain, damage, parents):
    result, root = run_to_root(tmp_path, two_decayed_branches([1, 4], threshold), build=SANITIZED)
    last = root["last_rebuild"]
    assert (last["outcome"], last["scope"], last["gain"]) == ("switched", "regions", gain)
    assert (root["rebuilds"], root["damage"], result["cost"]) == (1, damage, 15 - gain)
    assert all(tree_of(result).has_edge(parent, node) for node, parent in parents.items())


@pytest.mark.parametrize("link", ({"delay_ms": 50}, {"jitter_ms": 9}, {"loss": 0.5},
                                  {"bandwidth_mbps": 1}, {"cost": 7}), ids=str)
def test_a_tree_stays_unless_another_is_cheaper_and_as_fit(tmp_path, link):
    graph = network_of((0, 1, 5), (1, 2, 2), (0, 2, 6, link))
    document = scenario(graph, "dmr", [1, 2], events=[{"at_s": 20, "leave": 1}, REBUILD],
                        max_delay_ms=10, max_jitter_ms=1, max_loss=0.1)
    result, root = run_to_root(tmp_path, document, build=SANITIZED)
    assert links_of(result) == [(0, 1), (1, 2)]
    assert (root["rebuilds"], root["switches"], root["damage"]) == (2, 0, 0)
    assert (root["last_rebuild"]["outcome"], root["last_rebuild"]["gain"]) == ("no_gain", 0)


def test_a_parent_and_its_child_change_places(tmp_path):
    graph = network_of((0, 1, 5), (1, 2, 1), (2, 3, 1), (0, 3, 9))
    document = scenario(graph, "dmr", [1, 2, 3],
                        events=[{"at_s": 20, "link_cost": [0, 3], "cost": 1}, REBUILD])
    result, root = run_to_root(tmp_path, document, build=SANITIZED)
    assert (links_of(result), root["last_rebuild"]["gain"]) == ([(0, 3), (2, 1), (3, 2)], 4)


def test_members_join_and_leave_during_a_search(tmp_path):
    graph = random_network(3, 150, 300)
    networkx.set_edge_attributes(graph, 10, "bandwidth_mbps")
    events = [{"at_s": 60, "rebuild": True}, {"at_s": 60, "join": 100}, {"at_s": 60.01, "leave": 1}]
    document = scenario(graph, "dmr", range(1, 41), events=events) | NEVER
    result, root = run_to_root(tmp_path, document | {"import_topology": True, "until_s": 65})
    assert root["last_rebuild"]["outcome"] == "switched" and len(result["receiving"]) == 40
    assert result["joins"][-1]["took_ms"] < min(150, root["last_rebuild"]["took_ms"])


def test_the_dissector_shows_a_join(tmp_path):
    document = scenario(network_of((0, 1, 2), (1, 2, 3, {"delay_ms": 4})), "dmr", [1, 2],
                        max_delay_ms=50)
    simulate(tmp_path, document, "--pcap", tmp_path / "s.pcap")
    rows = tshark(tmp_path / "s.pcap", "ramify.sender", "ramify.record", "ramify.max_delay_us",
                  "ramify.delay_us", where="ramify.caller == 10.0.0.3")
    assert rows == [[f"10.0.0.{sender}", str(record), bound, delay]
                    for sender, record, bound, delay in (
                        (3, JOIN, "50000", ""), (3, JOIN, "50000", ""), (1, FORK, "50000", ""),
                        (2, SETUP, "50000", "5000"), (3, CONFIRM, "50000", "0"),
                        (2, ACCEPT, "", "5000"))]


def test_compare_agrees_with_a_run_of_each_protocol(tmp_path):
    example = ROOT / "config/scenarios/detour.json"
    document, results = json.loads(example.read_text()), run_json("sim", "compare", example)
    assert list(results) == ["smrp", "hbh", "rmm", "dmr"]
    for protocol, compared in results.items():
        document["tree"]["protocol"] = protocol
        alone = simulate(tmp_path, document)
        assert (compared["receiving"], compared["copies"], compared["cost"]) == (
            len(alone["receiving"]), len(alone["copies"]), alone["cost"])
        assert compared["longest_delay_ms"] == max(alone["delay_ms"].values())
        # Only HBH takes the narrow link.
        assert compared["overloaded_links"] == (protocol == "hbh")
    assert "DMR" in run("ramify", "sim", "compare", example).stdout


def test_compare_counts_the_time_with_no_stream_and_minds_controllers(tmp_path):
    document = scenario(networkx.path_graph(3), "rmm", [2], events=[
        {"at_s": 12, "controller_down": 0}, {"at_s": 13, "controller_up": 0},
        {"at_s": 30, "link_down": [1, 2]}]) | {"until_s": 40}
    (tmp_path / "s.json").write_text(json.dumps(document))
    for result in run_json("sim", "compare", tmp_path / "s.json").values():
        assert 10 <= result["waited_s"] < 11 and (result["members"], result["receiving"]) == (1, 0)
    (tmp_path / "s.json").write_text(json.dumps(document | {"source": 7}))
    assert "s.json: source: 7" in run("ramify", "sim", "compare", tmp_path / "s.json",
                                      status=1).stderr
