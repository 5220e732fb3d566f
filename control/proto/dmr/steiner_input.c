#include "control/proto/dmr/steiner_input.h"

#include <stdlib.h>

uint32_t dmr_problem_arc(const struct ted *ted, uint32_t from_id, struct link_end end)
{
	uint32_t from = ted_node_of_id(ted, from_id);
	uint32_t arc = ted_arc_to(ted, from, end.address);

	return arc != GRAPH_NONE ? arc : ted_arc_to(ted, from, end.router);
}

/* A link of the tree is usable however little is free on it, as it has its reservation. */
static void add_report(struct steiner_problem *problem, const struct ted *ted,
		       const struct dmr_node_status *status, struct qos *loosest)
{
	uint32_t arc = dmr_problem_arc(ted, status->parent, status->end);

	if (arc == GRAPH_NONE || ted->links[arc].to != status->end.router) {
		problem->is_whole = false;
		return;
	}

	uint32_t node = problem->graph->arcs[arc].to;

	problem->current[node] = arc;
	problem->links[arc].is_usable = true;
	if (!status->is_member)
		return;
	problem->members[problem->member_count++] = node;
	problem->nodes[node] = (struct steiner_node){true, status->bounds};
	for (enum qos_kind kind = 0; kind < QOS_KINDS; kind++) {
		loosest->of[kind] = MAX(loosest->of[kind], status->bounds.of[kind]);
		problem->tightest.of[kind] =
			MIN(problem->tightest.of[kind], status->bounds.of[kind]);
	}
}

static void pass_bounds_up(struct steiner_problem *problem, uint32_t member)
{
	struct qos left = problem->nodes[member].bounds;
	struct steiner_path path;

	if (!dmr_steiner_trace(problem, problem->current, member, &path))
		return;
	for (uint32_t i = 0; i < path.hops; i++) {
		struct qos *above = &problem->nodes[problem->graph->arcs[path.arcs[i]].from].bounds;

		left = qos_left_before(left, problem->links[path.arcs[i]].qos);
		for (enum qos_kind kind = 0; kind < QOS_KINDS; kind++)
			above->of[kind] = MIN(above->of[kind], left.of[kind]);
	}
}

static void add_tree(struct steiner_problem *problem, const struct ted *ted,
		     const struct dmr_tree *tree)
{
	struct qos loosest = {0};

	DMR_REPORTS_FOREACH (report, tree) {
		if (report->key.child.id != 0)
			add_report(problem, ted, &report->status, &loosest);
	}
	for (uint32_t node = 0; node < problem->graph->node_count; node++) {
		if (!problem->nodes[node].is_member)
			problem->nodes[node].bounds = loosest;
	}
	for (uint32_t i = 0; i < problem->member_count; i++)
		pass_bounds_up(problem, problem->members[i]);
}

bool dmr_problem_init(struct steiner_problem *problem, const struct ted *ted, uint32_t root_id,
		      const struct dmr_tree *tree, uint64_t bandwidth_kbps)
{
	const struct graph *graph = &ted->graph;

	*problem = (struct steiner_problem){
		.graph = graph,
		.links = calloc(graph->arc_count + 1, sizeof(struct steiner_link)),
		.nodes = calloc(graph->node_count + 1, sizeof(struct steiner_node)),
		.current = calloc(graph->node_count + 1, sizeof(uint32_t)),
		.members = calloc(graph->node_count + 1, sizeof(uint32_t)),
		.root = ted_node_of_id(ted, root_id),
		.tightest = qos_make(DELAY_UNBOUNDED, DELAY_UNBOUNDED, 1),
		.is_whole = true};
	if (problem->links == NULL || problem->nodes == NULL || problem->current == NULL ||
	    problem->members == NULL || problem->root == GRAPH_NONE)
		return false;
	for (uint32_t arc = 0; arc < graph->arc_count; arc++) {
		const struct te_link *link = &ted->links[arc];

		problem->links[arc] = (struct steiner_link){
			link->quality.cost, qos_of_link(&link->quality),
			link->available_kbps[LSP_LOWEST_PRIORITY] >= bandwidth_kbps};
	}
	for (uint32_t node = 0; node < graph->node_count; node++)
		problem->current[node] = GRAPH_NONE;
	if (tree != NULL)
		add_tree(problem, ted, tree);
	return true;
}

void dmr_problem_free(struct steiner_problem *problem)
{
	free(problem->links);
	free(problem->nodes);
	free(problem->current);
	free(problem->members);
	*problem = (struct steiner_problem){0};
}

void dmr_problem_route(const struct ted *ted, const struct steiner_path *path,
		       struct link_ends *ahead)
{
	ahead->count = 0;
	for (uint32_t i = 0; i < path->hops; i++) {
		const struct te_link *link = &ted->links[path->arcs[i]];

		ends_push(ahead, (struct link_end){link->to, link->to_address});
	}
}
