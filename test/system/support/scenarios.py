"""Scenarios for the simulator, and what NetworkX says that they should give."""

import json
import random

import networkx

from programs import OPTIMISED, run_json

PROTOCOLS = ("smrp", "hbh", "rmm", "dmr")


def random_network(seed, nodes=30, links=55):
    """Connected, with whole numbers for delays and distinct sums of costs."""
    draw = random.Random(seed)
    graph = networkx.Graph((node, draw.randrange(node)) for node in range(1, nodes))
    while graph.number_of_edges() < links:
        graph.add_edge(*draw.sample(range(nodes), 2))
    for _, _, link in graph.edges(data=True):
        link.update(bandwidth_mbps=draw.choice((1, 10, 10)), delay_ms=draw.randint(1, 9),
                    cost=draw.uniform(1, 10), reverse_cost=draw.uniform(1, 10))
    return graph


def scenario(graph, protocol, members, source=0, events=(), **tree):
    joins = [{"at_s": 10 + index, "join": node} for index, node in enumerate(members)]
    return {"version": 1, "topology": networkx.node_link_data(graph), "source": source,
            "tree": {"protocol": protocol, "bandwidth_mbps": 5} | tree, "events": [*joins, *events]}


def simulate(folder, document, *options, build=OPTIMISED):
    (folder / "scenario.json").write_text(json.dumps(document))
    return run_json("sim", "run", folder / "scenario.json", *options, build=build)


def wide_part(graph, bandwidth_mbps=5):
    return networkx.subgraph_view(
        graph, filter_edge=lambda a, b: graph[a][b]["bandwidth_mbps"] >= bandwidth_mbps)


def tree_of(result, source=0):
    """It fails unless the copies are a tree whose every leaf receives."""
    tree = networkx.DiGraph(map(tuple, result["copies"]))
    tree.add_node(source)
    assert networkx.is_arborescence(tree) and tree.in_degree(source) == 0
    assert tree.number_of_edges() == len(result["copies"])
    assert all(str(node) in result["receiving"] for node in tree
               if tree.out_degree(node) == 0 and node != source)
    return tree


def along(graph, tree, node, key, source=0):
    return networkx.path_weight(graph, networkx.shortest_path(tree, source, node), key)
