/*
 * Where no unicast path will do, the root looks for a branch in the topology. It starts from the
 * cheapest, and raises the price of each bound that is broken until none is. The last resort is the
 * best path for one bound alone, so with one bound a branch is found if there is any.
 */
#include <stdlib.h>

#include "control/proto/dmr/optimiser/steiner_input.h"
#include "control/te/view.h"

#define HOP_WEIGHT 1e-6

enum {
	MAX_PRICES_TRIED = 12,
};

struct detour {
	struct problem problem;
	struct qos bounds;
	uint32_t newcomer;
	double *weights;
	struct paths paths;
	struct way way; /* the last that was found */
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

/* A router on the tree is entered only by the tree's own link, which costs nothing more. */
static bool search(struct detour *detour, const struct prices *prices, bool heeds_bandwidth)
{
	const struct problem *problem = &detour->problem;

	for (uint32_t arc = 0; arc < problem->graph->arc_count; arc++) {
		const struct lane *lane = &problem->lanes[arc];
		uint32_t present = problem->present[problem->graph->arcs[arc].to];

		if (present == arc)
			detour->weights[arc] = price_of(prices, lane->qos);
		else if (present != GRAPH_NONE || (heeds_bandwidth && !lane->is_usable))
			detour->weights[arc] = INFINITY;
		else
			detour->weights[arc] = price_of(prices, lane->qos) +
					       prices->of_cost * (lane->cost + HOP_WEIGHT);
	}
	paths_from(&detour->paths, problem->graph, detour->weights, problem->root);
	return dmr_problem_trace(problem, detour->paths.arc, detour->newcomer, &detour->way);
}

/* Finds the bound that no path keeps. If one of these paths keeps all, it becomes `fallback`. */
static enum join_failure try_each_bound(struct detour *detour, struct way *fallback)
{
	for (enum qos_kind kind = 0; kind < QOS_KINDS; kind++) {
		struct prices prices = {0};

		prices.of[kind] = 1;
		if (!qos_is_bounded(detour->bounds, kind) || !search(detour, &prices, true))
			continue;
		if (detour->way.qos.of[kind] > detour->bounds.of[kind])
			return qos_failure_of(kind);
		if (qos_is_within(detour->way.qos, detour->bounds))
			*fallback = detour->way;
	}
	return JOIN_FAILURE_NONE;
}

static enum join_failure find(struct detour *detour)
{
	struct prices prices = {.of_cost = 1};

	if (!search(detour, &prices, true))
		return search(detour, &prices, false) ? JOIN_NO_BANDWIDTH : JOIN_NO_TOPOLOGY;

	double least_cost = detour->paths.distance[detour->newcomer];
	struct way fallback = detour->way;
	struct qos last = detour->way.qos;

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
		last = detour->way.qos;
		if (qos_is_within(last, detour->bounds))
			return JOIN_FAILURE_NONE;
	}
	detour->way = fallback;
	return failure != JOIN_FAILURE_NONE ? failure : qos_judge(fallback.qos, detour->bounds);
}

static void block(struct problem *problem, const struct link_ends *blocked)
{
	for (uint32_t arc = 0; arc < problem->graph->arc_count; arc++) {
		const struct te_link *link = &problem->database->links[arc];

		if (ends_have(blocked, (struct link_end){link->from, link->from_address}))
			problem->lanes[arc].is_usable = false;
	}
}

enum join_failure dmr_find_detour(struct node *node, const struct dmr_tree *tree,
				  const struct dmr_message *join, struct link_ends *ahead)
{
	const struct ted *database = te_of(node);
	struct detour detour = {.bounds = join->bounds,
				.newcomer = ted_node_of_id(database, join->call.receiver),
				.weights = calloc(database->graph.arc_count + 1, sizeof(double))};
	enum join_failure failure = JOIN_NO_TOPOLOGY;

	if (detour.newcomer != GRAPH_NONE && detour.weights != NULL &&
	    paths_init(&detour.paths, &database->graph) &&
	    dmr_problem_init(&detour.problem, database, node->id, tree, join->bandwidth_kbps)) {
		block(&detour.problem, &join->blocked);
		failure = find(&detour);
	}
	if (failure == JOIN_FAILURE_NONE)
		dmr_problem_route(&detour.problem, &detour.way, ahead);
	dmr_problem_free(&detour.problem);
	paths_free(&detour.paths);
	free(detour.weights);
	return failure;
}
