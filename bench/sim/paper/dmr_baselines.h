/* Greedy and LeastHop, as all-knowing searches. Neither looks at the bounds to choose its path. */
#pragma once

#include "bench/sim/trace.h"

struct baseline_tree {
	const struct network *network;
	bool counts_hops;  /* LeastHop: the fewest from the source. Greedy: the cheapest to the tree
			    */
	uint32_t *parents; /* by node: an arc, or GRAPH_NONE */
	bool *is_member;
};

struct baseline_tree baseline_tree_plant(const struct network *network, bool counts_hops);
void baseline_tree_free(struct baseline_tree *tree);
/* Gives the path that it has chosen. If that breaks a bound, the join is refused. */
bool baseline_tree_join(struct baseline_tree *tree, uint32_t node, struct journey *journey);
void baseline_tree_leave(struct baseline_tree *tree, uint32_t node);
double baseline_tree_cost(const struct baseline_tree *tree);
