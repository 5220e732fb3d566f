/*
 * When no unicast route meets the bounds, the root computes a branch from the topology, by
 * Lagrangian relaxation. It starts with the cheapest path, and raises the price of each broken
 * bound until none is broken. The last resort is the best path for one bound alone, so under a
 * single bound a branch is found if one exists.
 */
#include <stdlib.h>

#include "control/proto/dmr/steiner_input.h"
#include "control/te/view.h"

enum {
	MAX_PRICES_TRIED = 12,
};

struct dmr_detour {
	struct steiner_problem problem;
	struct qos bounds;
	uint32_t newcomer;
	double *weights;
	struct paths paths;
	struct steiner_path path; /* the last that was found */
};

struct prices {
	double of_cost;
	double of[QOS_KINDS];
};

static double price_of(const struct prices *prices, struct qos qos)
{
	double sum = 0;

	for (enum qos_kind kind = 0; kind < QOS_KINDS; kind++)
		sum += prices->of[kind] > 0 ? prices->of[kind] * qos_weight(qos, kind) : 0;
	return sum;
}

/* An on-tree router may be entered only by the tree's own link, which adds no cost. */
static bool search(struct dmr_detour *detour, const struct prices *prices, bool checks_bandwidth)
{
	const struct steiner_problem *problem = &detour->problem;

	for (uint32_t arc = 0; arc < problem->graph->arc_count; arc++) {
		const struct steiner_link *attributes = &problem->links[arc];
		uint32_t current = problem->current[problem->graph->arcs[arc].to];

		if (current == arc)
			detour->weights[arc] = price_of(prices, attributes->qos);
		else if (current != GRAPH_NONE || (checks_bandwidth && !attributes->is_usable))
			detour->weights[arc] = INFINITY;
		else
			detour->weights[arc] = price_of(prices, attributes->qos) +
					       prices->of_cost * (attributes->cost + HOP_WEIGHT);
	}
	paths_from(&detour->paths, problem->graph, detour->weights, problem->root);
	return dmr_steiner_trace(problem, detour->paths.arc, detour->newcomer, &detour->path);
}

/* Finds a bound that no path meets. A path found here that meets all becomes `fallback`. */
static enum join_failure try_each_bound(struct dmr_detour *detour, struct steiner_path *fallback)
{
	for (enum qos_kind kind = 0; kind < QOS_KINDS; kind++) {
		struct prices prices = {0};

		prices.of[kind] = 1;
		if (!qos_is_bounded(detour->bounds, kind) || !search(detour, &prices, true))
			continue;
		if (detour->path.qos.of[kind] > detour->bounds.of[kind])
			return qos_failure_of(kind);
		if (qos_is_within(detour->path.qos, detour->bounds))
			*fallback = detour->path;
	}
	return JOIN_FAILURE_NONE;
}

static enum join_failure find(struct dmr_detour *detour)
{
	struct prices prices = {.of_cost = 1};

	if (!search(detour, &prices, true))
		return search(detour, &prices, false) ? JOIN_NO_BANDWIDTH : JOIN_NO_TOPOLOGY;

	double least_cost = detour->paths.distance[detour->newcomer];
	struct steiner_path fallback = detour->path;
	struct qos last = detour->path.qos;

	if (qos_is_within(last, detour->bounds))
		return JOIN_FAILURE_NONE;

	enum join_failure failure = try_each_bound(detour, &fallback);

	for (unsigned i = 0; failure == JOIN_FAILURE_NONE && i < MAX_PRICES_TRIED; i++) {
		for (enum qos_kind kind = 0; kind < QOS_KINDS; kind++) {
			if (last.of[kind] > detour->bounds.of[kind])
				prices.of[kind] = fmax(2 * prices.of[kind],
						       least_cost / qos_weight(last, kind) / 2);
		}
		if (!search(detour, &prices, true))
			break;
		last = detour->path.qos;
		if (qos_is_within(last, detour->bounds))
			return JOIN_FAILURE_NONE;
	}
	detour->path = fallback;
	return failure != JOIN_FAILURE_NONE ? failure : qos_violation(fallback.qos, detour->bounds);
}

static void block(struct steiner_problem *problem, const struct ted *ted,
		  const struct link_ends *blocked)
{
	for (uint32_t arc = 0; arc < problem->graph->arc_count; arc++) {
		const struct te_link *link = &ted->links[arc];

		if (ends_have(blocked, (struct link_end){link->from, link->from_address}))
			problem->links[arc].is_usable = false;
	}
}

enum join_failure dmr_find_detour(struct node *node, const struct dmr_tree *tree,
				  const struct dmr_message *join, struct link_ends *ahead)
{
	const struct ted *ted = te_of(node);
	struct dmr_detour detour = {.bounds = join->bounds,
				    .newcomer = ted_node_of_id(ted, join->join_id.receiver),
				    .weights = calloc(ted->graph.arc_count + 1, sizeof(double))};
	enum join_failure failure = JOIN_NO_TOPOLOGY;

	if (detour.newcomer != GRAPH_NONE && detour.weights != NULL &&
	    paths_init(&detour.paths, &ted->graph) &&
	    dmr_problem_init(&detour.problem, ted, node->id, tree, join->bandwidth_kbps)) {
		block(&detour.problem, ted, &join->blocked);
		failure = find(&detour);
	}
	if (failure == JOIN_FAILURE_NONE)
		dmr_problem_route(ted, &detour.path, ahead);
	dmr_problem_free(&detour.problem);
	paths_free(&detour.paths);
	free(detour.weights);
	return failure;
}
