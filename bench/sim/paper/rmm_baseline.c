#include "bench/sim/paper/rmm_baseline.h"

#include <stdlib.h>

struct shared_tree {
	uint32_t *parents; /* by node; the root is its own, and GRAPH_NONE is off the tree */
	uint32_t link_count;
};

static struct shared_tree own_tree(const struct topology *topology, const struct rmm_group *group)
{
	const struct graph *graph = &topology->graph;
	struct shared_tree tree = {must_calloc(graph->node_count, sizeof(uint32_t)), 0};
	double *costs = must_calloc(graph->arc_count, sizeof(*costs));
	struct paths paths;

	for (uint32_t arc = 0; arc < graph->arc_count; arc++)
		costs[arc] = topology->quality[arc].cost;
	must_succeed(paths_init(&paths, graph));
	paths_from(&paths, graph, costs, group->source);
	for (uint32_t node = 0; node < graph->node_count; node++)
		tree.parents[node] = node == group->source ? node : GRAPH_NONE;
	for (uint32_t i = 0; i < group->member_count; i++) {
		for (uint32_t node = group->members[i]; tree.parents[node] == GRAPH_NONE;
		     tree.link_count++)
			node = tree.parents[node] = graph->arcs[paths.arc[node]].from;
	}
	paths_free(&paths);
	free(costs);
	return tree;
}

static bool covers(const struct shared_tree *tree, const struct rmm_group *group)
{
	for (uint32_t i = 0; i < group->member_count; i++) {
		if (tree->parents[group->members[i]] == GRAPH_NONE)
			return false;
	}
	return tree->parents[group->source] != GRAPH_NONE;
}

/* A link is of use if it has some of the group's routers on either side. */
static uint32_t count_useful_links(const struct shared_tree *tree, const struct rmm_group *group,
				   uint32_t node_count)
{
	uint32_t *below = must_calloc(node_count, sizeof(*below));
	uint32_t useful = 0;

	for (uint32_t i = 0; i <= group->member_count; i++) {
		for (uint32_t node = i < group->member_count ? group->members[i] : group->source;
		     tree->parents[node] != node; node = tree->parents[node])
			below[node]++;
	}
	for (uint32_t node = 0; node < node_count; node++)
		useful += below[node] > 0 && below[node] <= group->member_count;
	free(below);
	return useful;
}

void aqosm_add(struct aqosm *aqosm, const struct rmm_group *group)
{
	struct shared_tree own = own_tree(aqosm->topology, group);
	const struct shared_tree *best = NULL;

	for (const struct shared_tree *tree = aqosm->trees; tree < aqosm->trees + aqosm->tree_count;
	     tree++) {
		if (tree->link_count <= (1 + aqosm->threshold) * own.link_count &&
		    (best == NULL || tree->link_count < best->link_count) && covers(tree, group))
			best = tree;
	}
	if (best == NULL) {
		aqosm->trees =
			must_have(reallocarray(aqosm->trees, aqosm->tree_count + 1, sizeof(own)));
		aqosm->trees[aqosm->tree_count++] = own;
		aqosm->usage.lsps++;
		aqosm->usage.load += own.link_count;
		return;
	}
	aqosm->usage.load += best->link_count;
	aqosm->usage.lost_load +=
		best->link_count -
		count_useful_links(best, group, aqosm->topology->graph.node_count);
	free(own.parents);
}

void aqosm_free(struct aqosm *aqosm)
{
	for (size_t i = 0; i < aqosm->tree_count; i++)
		free(aqosm->trees[i].parents);
	free(aqosm->trees);
}
