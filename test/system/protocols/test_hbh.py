"""HBH in the simulator, against NetworkX's Dijkstra."""

import random

import networkx
import pytest

from programs import SANITIZED, tshark
from scenarios import random_network, scenario, simulate


def directed(graph):
    """`cost` is from the end that node-link JSON calls the source."""
    arcs = networkx.DiGraph()
    arcs.add_nodes_from(graph)
    for a, b, link in graph.edges(data=True):
        arcs.add_edge(a, b, cost=link["cost"])
        arcs.add_edge(b, a, cost=link["reverse_cost"])
    return arcs


def shortest_path_tree(arcs, members):
    paths = networkx.shortest_path(arcs, 0, weight="cost")
    return sorted({link for member in members if member in paths
                   for link in networkx.utils.pairwise(paths[member])})


@pytest.mark.parametrize("mode", ("improved", "original"))
def test_the_tree_is_the_forward_shortest_path_tree(tmp_path, mode):
    for seed in range(30):
        graph, members = random_network(seed), range(10, 25)
        result = simulate(tmp_path, scenario(graph, "hbh", members) | {"hbh": {"mode": mode}})
        assert sorted(map(tuple, result["copies"])) == shortest_path_tree(directed(graph), members)
        assert result["receiving"] == {str(member): 1 for member in members}
        assert result["reserved_mbps"] == 0


def test_and_so_it_is_after_failures_and_leaves(tmp_path):
    for seed in range(60):
        graph, draw = random_network(seed), random.Random(seed)
        arcs, members = directed(graph), set(range(10, 25))
        document = scenario(graph, "hbh", sorted(members))
        for at_s in (30, 31, 40):
            link = draw.choice(shortest_path_tree(arcs, members) or list(arcs.edges))
            arcs.remove_edges_from((link, link[::-1]))
            members.remove(leaver := draw.choice(sorted(members)))
            document["events"] += [{"at_s": at_s, "link_down": link},
                                   {"at_s": at_s, "leave": leaver}]
        result = simulate(tmp_path, document | {"until_s": 50})
        assert sorted(map(tuple, result["copies"])) == shortest_path_tree(arcs, members)
        assert set(result["receiving"].values()) <= {1}


def test_the_last_hbh_router_before_a_plain_fork_makes_the_copies(tmp_path):
    graph = networkx.Graph([(0, 1), (1, 2), (2, 3), (3, 4), (3, 5)])
    networkx.set_node_attributes(graph, {1: True, 3: True}, "plain")
    result = simulate(tmp_path, scenario(graph, "hbh", [4, 5]), build=SANITIZED)
    assert sorted(result["copies"]) == [[0, 1], [1, 2], [2, 3], [2, 3], [3, 4], [3, 5]]


def test_the_stream_is_back_within_three_seconds_of_a_branching_routers_death(tmp_path):
    graph = networkx.Graph([(0, 1), (1, 2), (1, 3)])
    graph.add_edges_from([(0, 4), (4, 2), (4, 3)], cost=5)
    document = scenario(graph, "hbh", [2, 3], events=[{"at_s": 20, "router_down": 1}])
    result = simulate(tmp_path, document | {"until_s": 22}, build=SANITIZED)
    assert sorted(result["copies"]) == [[0, 4], [4, 2], [4, 3]]


def test_the_links_fall_silent_after_a_receiver_crashes(tmp_path):
    document = scenario(networkx.path_graph(4), "hbh", [3], events=[{"at_s": 20, "router_down": 3}])
    assert simulate(tmp_path, document | {"until_s": 28})["copies"] == []


def test_the_original_keeps_a_detour_that_the_improvement_leaves(tmp_path):
    """Figure 1 of the paper: the way to 3 changes, and its joins are still absorbed at 1."""
    graph = networkx.Graph([(0, 1), (1, 2), (1, 3)])
    graph.add_edge(0, 3, cost=1, reverse_cost=9)
    events = [{"at_s": 1, "link_down": [0, 3]}, {"at_s": 30, "link_up": [0, 3]}]
    document = scenario(graph, "hbh", [2, 3], events=events)
    assert [simulate(tmp_path, document | {"hbh": {"mode": mode}})["delay_ms"]["3"]
            for mode in ("original", "improved")] == [2, 1]


def test_the_dissector_shows_a_join(tmp_path):
    document = scenario(networkx.path_graph(2), "hbh", [1]) | {"until_s": 11.1}
    simulate(tmp_path, document, "--pcap", tmp_path / "s.pcap")
    rows = tshark(tmp_path / "s.pcap", "_ws.col.Info", "ramify.hbh.via",
                  where="ramify.hbh.receiver == 10.0.0.2")
    assert rows == [["HBH join", ""], ["HBH challenge", ""], ["HBH join", ""],
                    ["HBH tree", "0.0.0.0"], ["HBH fusion", "10.0.0.2"], ["HBH join_r", ""],
                    ["HBH tree_u", "10.0.0.2"]]
