/* Greedy and LeastHop, as all-knowing searches. Neither looks at the bounds to choose its path. */
#pragma once

#include "bench/sim/trace.h"

struct dmr_baseline {
	const struct network *network;
	bool counts_hops;  /* LeastHop: the fewest from the source. Greedy: the cheapest to the tree
			    */
	uint32_t *parents; /* by node: an arc, or GRAPH_NONE */
	bool *is_member;
};

struct dmr_baseline dmr_baseline_create(const struct network *network, bool counts_hops);
void dmr_baseline_free(struct dmr_baseline *tree);
/* Gives the path that it has chosen. If that breaks a bound, the join is refused. */
bool dmr_baseline_join(struct dmr_baseline *tree, uint32_t node, struct trace_metrics *metrics);
void dmr_baseline_leave(struct dmr_baseline *tree, uint32_t node);
double dmr_baseline_cost(const struct dmr_baseline *tree);
