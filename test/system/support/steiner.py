"""The exact cheapest tree (Dreyfus and Wagner, 1971). It shares nothing with the router."""

from operator import add

import networkx


def cheapest_tree_cost(arcs, root, members):
    """`arcs` is a DiGraph with a `cost` on each, in which every node reaches every other."""
    nodes = list(arcs)
    lengths = dict(networkx.all_pairs_dijkstra_path_length(arcs, weight="cost"))
    distances = [[lengths[a][b] for b in nodes] for a in nodes]
    # For each set of members, as bits: the cost of reaching them all from each node.
    best = {1 << bit: [lengths[node][member] for node in nodes]
            for bit, member in enumerate(members)}
    for group in range(1, 1 << len(members)):
        if group in best:
            continue
        splits, part = [], (group - 1) & group
        while part > group ^ part:
            splits.append(map(add, best[part], best[group ^ part]))
            part = (part - 1) & group
        forking = [min(costs) for costs in zip(*splits)]
        best[group] = [min(map(add, row, forking)) for row in distances]
    return best[(1 << len(members)) - 1][nodes.index(root)]
