#include "bench/sim/paper/dmr_baselines.h"

#include <stdlib.h>

#include "bench/sim/check.h"

/* Of paths with equal hops, LeastHop takes the one that adds least cost. */
#define COST_AGAINST_HOPS 1e-6

struct dmr_baseline dmr_baseline_create(const struct network *network, bool counts_hops)
{
	uint32_t count = network->graph->node_count;
	struct dmr_baseline tree = {network, counts_hops, must_calloc(count, sizeof(uint32_t)),
				    must_calloc(count, sizeof(bool))};

	for (uint32_t node = 0; node < count; node++)
		tree.parents[node] = GRAPH_NONE;
	return tree;
}

void dmr_baseline_free(struct dmr_baseline *tree)
{
	free(tree->parents);
	free(tree->is_member);
}

static double weight_of(const struct dmr_baseline *tree, uint32_t arc)
{
	uint32_t parent = tree->parents[tree->network->graph->arcs[arc].to];
	double added = parent == arc ? 0 : tree->network->costs[arc];

	if (parent != arc && parent != GRAPH_NONE)
		return INFINITY;
	return tree->counts_hops ? 1 + COST_AGAINST_HOPS * added : added;
}

bool dmr_baseline_join(struct dmr_baseline *tree, uint32_t node, struct trace_metrics *metrics)
{
	const struct graph *graph = tree->network->graph;
	double *weights = must_calloc(graph->arc_count, sizeof(*weights));
	struct paths paths;

	for (uint32_t arc = 0; arc < graph->arc_count; arc++)
		weights[arc] = weight_of(tree, arc);
	must_succeed(paths_init(&paths, graph));
	paths_from(&paths, graph, weights, tree->network->scenario->channels->source);
	*metrics = (struct trace_metrics){0};
	for (uint32_t arc = paths.arc[node]; arc != GRAPH_NONE;
	     arc = paths.arc[graph->arcs[arc].from])
		trace_metrics_add(metrics, tree->network, arc);
	tree->is_member[node] = check_keeps_bounds(scenario_rule(tree->network->scenario), metrics);
	for (uint32_t arc = paths.arc[node]; tree->is_member[node] && arc != GRAPH_NONE;
	     arc = paths.arc[graph->arcs[arc].from])
		tree->parents[graph->arcs[arc].to] = arc;
	paths_free(&paths);
	free(weights);
	return tree->is_member[node];
}

static bool is_needed(const struct dmr_baseline *tree, uint32_t node)
{
	const struct graph *graph = tree->network->graph;

	GRAPH_FOREACH_OUT (arc, graph, node) {
		if (tree->parents[graph->arcs[arc].to] == arc)
			return true;
	}
	return tree->is_member[node];
}

void dmr_baseline_leave(struct dmr_baseline *tree, uint32_t node)
{
	tree->is_member[node] = false;
	for (uint32_t arc; (arc = tree->parents[node]) != GRAPH_NONE && !is_needed(tree, node);
	     node = tree->network->graph->arcs[arc].from)
		tree->parents[node] = GRAPH_NONE;
}

double dmr_baseline_cost(const struct dmr_baseline *tree)
{
	double cost = 0;

	for (uint32_t node = 0; node < tree->network->graph->node_count; node++)
		cost += tree->parents[node] != GRAPH_NONE
				? tree->network->costs[tree->parents[node]]
				: 0;
	return cost;
}
