"""SMRP in the simulator, against NetworkX."""

import networkx
import pytest

from programs import SANITIZED, tshark
from scenarios import along, random_network, scenario, simulate, tree_of, wide_part

MEMBERS = range(29, 9, -1)
OPTIONS = ({}, {"levels": 1}, {"levels": 3}, {"levels": 4}, {"directed": True})


def network_of(*links):
    graph = networkx.Graph()
    for a, b, bandwidth_mbps, delay_ms in links:
        graph.add_edge(a, b, bandwidth_mbps=bandwidth_mbps, delay_ms=delay_ms)
    return graph


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_just_the_feasible_joins_are_accepted(tmp_path, options):
    for seed in range(10):
        graph = random_network(seed)
        result = simulate(tmp_path, scenario(graph, "smrp", MEMBERS) | {"smrp": options})
        feasible = networkx.descendants(wide_part(graph), 0)
        assert [join["accepted"] for join in result["joins"]] == [n in feasible for n in MEMBERS]
        assert all(wide_part(graph).has_edge(*link) for link in tree_of(result).edges)
        assert result["reserved_mbps"] == 5 * len(result["copies"])


@pytest.mark.parametrize("at_once", (False, True))
def test_no_delay_bound_is_broken(tmp_path, at_once):
    served = feasible = 0
    for seed in range(20):
        graph = random_network(seed)
        document = scenario(graph, "smrp", MEMBERS, max_delay_ms=16)
        for event in document["events"] * at_once:
            event["at_s"] = 10
        result = simulate(tmp_path, document)
        assert all(along(graph, tree_of(result), int(node), "delay_ms") <= 16
                   for node in result["receiving"])
        near = networkx.single_source_dijkstra_path_length(wide_part(graph), 0, 16, "delay_ms")
        served, feasible = served + len(result["receiving"]), feasible + len(near.keys() & MEMBERS)
    assert served >= 0.95 * feasible > 100


def test_a_flood_stops_where_the_second_level_is_too_narrow(tmp_path):
    """Figure 2 of the paper."""
    graph = network_of(*((9, first, 10, 1) for first in (1, 2, 3)),
                       *((first, 0, 1.5, 1) for first in (1, 2, 3)))
    document = scenario(graph, "smrp", [9])
    joins = [simulate(tmp_path, document | {"smrp": {"levels": n}})["joins"] for n in (2, 1)]
    assert [(join["reason"], join["messages"]) for join, in joins] == [
        ("bandwidth", 0), ("bandwidth", 6)]


def test_a_tree_in_sight_but_out_of_reach_is_found_by_flooding(tmp_path):
    graph = network_of((0, 1, 1, 1), (1, 2, 10, 1), (2, 3, 10, 1), (3, 4, 10, 1), (4, 0, 10, 1))
    for falls_back in (True, False):
        document = scenario(graph, "smrp", [1]) | {"smrp": {"fall_back": falls_back}}
        assert simulate(tmp_path, document)["joins"][0]["accepted"] == falls_back


def test_the_better_of_two_acks_is_kept(tmp_path):
    graph = network_of((0, 1, 10, 9), (1, 2, 10, 1), (2, 9, 10, 1),
                       (0, 3, 10, 1), (3, 4, 10, 2), (4, 9, 10, 2))
    document = scenario(graph, "smrp", [1, 9]) | {"smrp": {"levels": 1}}
    result = simulate(tmp_path, document, build=SANITIZED)
    assert sorted(result["copies"]) == [[0, 1], [0, 3], [3, 4], [4, 9]]
    assert result["reserved_mbps"] == 20


@pytest.mark.parametrize("failure", ({"link_down": [0, 1]}, {"link_down": [0, 1], "silent": True},
                                     {"router_down": 1}), ids=str)
def test_a_subtree_is_back_within_three_seconds_and_not_under_itself(tmp_path, failure):
    graph = network_of((0, 1, 10, 1), (1, 2, 10, 1), (2, 3, 10, 1), (3, 4, 10, 1), (4, 2, 10, 1),
                       (4, 5, 10, 9), (5, 6, 10, 9), (6, 0, 10, 9))
    document = scenario(graph, "smrp", [2, 3, 4], events=[{"at_s": 20} | failure])
    result = simulate(tmp_path, document | {"until_s": 23}, build=SANITIZED)
    assert set(result["receiving"]) == {"2", "3", "4"} and tree_of(result).has_edge(5, 4)


def test_a_refused_join_is_tried_until_it_succeeds(tmp_path):
    document = scenario(networkx.path_graph(6), "smrp", [5], events=[
        {"at_s": 5, "link_down": [0, 1]}, {"at_s": 100, "link_up": [0, 1]}])
    result = simulate(tmp_path, document | {"until_s": 105})
    assert (result["joins"][0]["reason"], result["receiving"]) == ("not_found", {"5": 1})


def test_the_dissector_shows_a_join(tmp_path):
    document = scenario(network_of((0, 1, 10, 2), (1, 2, 10, 3)), "smrp", [2], max_delay_ms=50,
                        group="ff3e::8000:1")
    simulate(tmp_path, document, "--pcap", tmp_path / "s.pcap")
    assert tshark(tmp_path / "s.pcap", "ramify.sender", "ramify.record", "ramify.group6",
                  "ramify.bandwidth_kbps", "ramify.delay_us", where="ramify.caller") == [
        [sender, record, "ff3e::8000:1", "5000", delay] for sender, record, delay in (
            ("10.0.0.3", "16", "0"), ("10.0.0.2", "16", "3000"),
            ("10.0.0.1", "17", "2000"), ("10.0.0.2", "17", "5000"))]
