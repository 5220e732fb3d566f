#include "control/proto/dmr/optimiser/steiner_input.h"

#include <stdlib.h>

uint32_t dmr_problem_arc(const struct problem *problem, uint32_t from_id, struct link_end end)
{
	uint32_t from = ted_node_of_id(problem->database, from_id);
	uint32_t arc = ted_arc_to(problem->database, from, end.address);

	return arc != GRAPH_NONE ? arc : ted_arc_to(problem->database, from, end.router);
}

/* A link of the tree has the bandwidth, whatever is left on it. */
static void lay_line(struct problem *problem, const struct standing *standing, struct qos *loosest)
{
	uint32_t arc = dmr_problem_arc(problem, standing->parent, standing->end);

	if (arc == GRAPH_NONE || problem->database->links[arc].to != standing->end.router) {
		problem->is_whole = false;
		return;
	}

	uint32_t node = problem->graph->arcs[arc].to;

	problem->present[node] = arc;
	problem->lanes[arc].is_usable = true;
	if (!standing->is_member)
		return;
	problem->members[problem->member_count++] = node;
	problem->sites[node] = (struct site){true, standing->bounds};
	for (enum qos_kind kind = 0; kind < QOS_KINDS; kind++) {
		loosest->of[kind] = MAX(loosest->of[kind], standing->bounds.of[kind]);
		problem->tightest.of[kind] =
			MIN(problem->tightest.of[kind], standing->bounds.of[kind]);
	}
}

static void pass_bounds_up(struct problem *problem, uint32_t member)
{
	struct qos left = problem->sites[member].bounds;
	struct way way;

	if (!dmr_problem_trace(problem, problem->present, member, &way))
		return;
	for (uint32_t i = 0; i < way.hops; i++) {
		struct qos *above = &problem->sites[problem->graph->arcs[way.arcs[i]].from].bounds;

		left = qos_left_before(left, problem->lanes[way.arcs[i]].qos);
		for (enum qos_kind kind = 0; kind < QOS_KINDS; kind++)
			above->of[kind] = MIN(above->of[kind], left.of[kind]);
	}
}

static void lay_roll(struct problem *problem, const struct dmr_tree *tree)
{
	struct qos loosest = {0};

	ROLL_FOREACH (line, tree) {
		if (line->key.child.id != 0)
			lay_line(problem, &line->standing, &loosest);
	}
	for (uint32_t node = 0; node < problem->graph->node_count; node++) {
		if (!problem->sites[node].is_member)
			problem->sites[node].bounds = loosest;
	}
	for (uint32_t i = 0; i < problem->member_count; i++)
		pass_bounds_up(problem, problem->members[i]);
}

bool dmr_problem_init(struct problem *problem, const struct ted *database, uint32_t root_id,
		      const struct dmr_tree *tree, uint64_t bandwidth_kbps)
{
	const struct graph *graph = &database->graph;

	*problem = (struct problem){.database = database,
				    .graph = graph,
				    .lanes = calloc(graph->arc_count + 1, sizeof(struct lane)),
				    .sites = calloc(graph->node_count + 1, sizeof(struct site)),
				    .present = calloc(graph->node_count + 1, sizeof(uint32_t)),
				    .members = calloc(graph->node_count + 1, sizeof(uint32_t)),
				    .root = ted_node_of_id(database, root_id),
				    .tightest = qos_make(DELAY_UNBOUNDED, DELAY_UNBOUNDED, 1),
				    .is_whole = true};
	if (problem->lanes == NULL || problem->sites == NULL || problem->present == NULL ||
	    problem->members == NULL || problem->root == GRAPH_NONE)
		return false;
	for (uint32_t arc = 0; arc < graph->arc_count; arc++) {
		const struct te_link *link = &database->links[arc];

		problem->lanes[arc] =
			(struct lane){link->quality.cost, qos_of_link(&link->quality),
				      link->available_kbps[LSP_LOWEST_PRIORITY] >= bandwidth_kbps};
	}
	for (uint32_t node = 0; node < graph->node_count; node++)
		problem->present[node] = GRAPH_NONE;
	if (tree != NULL)
		lay_roll(problem, tree);
	return true;
}

void dmr_problem_free(struct problem *problem)
{
	free(problem->lanes);
	free(problem->sites);
	free(problem->present);
	free(problem->members);
	*problem = (struct problem){0};
}

bool dmr_problem_trace(const struct problem *problem, const uint32_t *tree, uint32_t node,
		       struct way *way)
{
	for (way->hops = 0; node != problem->root; node = problem->graph->arcs[tree[node]].from) {
		if (tree[node] == GRAPH_NONE || way->hops == DMR_MAX_HOPS)
			return false;
		way->arcs[way->hops++] = tree[node];
	}
	way->qos = (struct qos){0};
	way->keeps_bounds = true;
	for (uint32_t i = way->hops; i-- > 0;) {
		const struct site *site = &problem->sites[problem->graph->arcs[way->arcs[i]].to];

		way->qos = qos_sum(way->qos, problem->lanes[way->arcs[i]].qos);
		way->keeps_bounds &= qos_is_within(way->qos, site->bounds);
	}
	return true;
}

void dmr_problem_route(const struct problem *problem, const struct way *way,
		       struct link_ends *ahead)
{
	ahead->count = 0;
	for (uint32_t i = 0; i < way->hops; i++) {
		const struct te_link *link = &problem->database->links[way->arcs[i]];

		ends_push(ahead, (struct link_end){link->to, link->to_address});
	}
}
