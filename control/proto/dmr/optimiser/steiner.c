#include "control/proto/dmr/optimiser/steiner.h"

bool dmr_steiner_trace(const struct steiner_problem *problem, const uint32_t *tree, uint32_t node,
		       struct steiner_path *path)
{
	for (path->hops = 0; node != problem->root; node = problem->graph->arcs[tree[node]].from) {
		if (tree[node] == GRAPH_NONE || path->hops == DMR_MAX_HOPS)
			return false;
		path->arcs[path->hops++] = tree[node];
	}
	path->qos = (struct qos){0};
	path->keeps_bounds = true;
	for (uint32_t i = path->hops; i-- > 0;) {
		const struct steiner_node *attributes =
			&problem->nodes[problem->graph->arcs[path->arcs[i]].to];

		path->qos = qos_sum(path->qos, problem->links[path->arcs[i]].qos);
		path->keeps_bounds &= qos_is_within(path->qos, attributes->bounds);
	}
	return true;
}
