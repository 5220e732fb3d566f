#include "bench/sim/paper/smrp_baselines.h"

#include <stdlib.h>

#include "bench/sim/routes.h"

enum {
	LONGEST_BRANCH = 128,
	QMRP_BRANCHINGS = 2,
};

/* The routers that a join would add, from the tree outward. */
struct baseline_branch {
	bool is_feasible;
	uint32_t length;
	uint32_t nodes[LONGEST_BRANCH];
};

struct baseline_search {
	struct network *network;
	const bool *is_on_tree;
	uint64_t *messages;
	int *branchings_left; /* QMRP: the most with which each router has been tried, plus one */
};

static bool is_wide(const struct network *network, uint32_t arc)
{
	return network_quality(network, arc)->bandwidth_kbps >=
	       scenario_rule(network->scenario)->bandwidth_kbps;
}

static void extend(struct baseline_branch *branch, uint32_t node)
{
	if (branch->length < LONGEST_BRANCH)
		branch->nodes[branch->length++] = node;
}

/* Only the part after the last router on the tree is new, so only that has to be wide enough. */
static struct baseline_branch unicast_branch(const struct baseline_search *search, uint32_t from,
					     uint32_t to)
{
	struct baseline_branch branch = {.is_feasible = true};

	for (uint32_t arc;
	     (arc = routes_next_arc(search->network->routes, from, to)) != GRAPH_NONE;) {
		from = search->network->graph->arcs[arc].to;
		branch.is_feasible &= is_wide(search->network, arc);
		extend(&branch, from);
		if (search->is_on_tree[from])
			branch = (struct baseline_branch){.is_feasible = true};
	}
	return branch;
}

static struct baseline_branch join_mospf(const struct baseline_search *search, uint32_t node)
{
	*search->messages += search->network->graph->node_count - 1;
	return unicast_branch(search, search->network->scenario->channels->source, node);
}

static uint32_t hops_between(struct network *network, uint32_t from, uint32_t to)
{
	uint32_t hops = 0;

	for (uint32_t arc; (arc = routes_next_arc(network->routes, from, to)) != GRAPH_NONE; hops++)
		from = network->graph->arcs[arc].to;
	return hops;
}

/* Rings double, a flood costs one message for each router in it, and no router replies twice. */
static struct baseline_branch join_spanning(const struct baseline_search *search, uint32_t node)
{
	uint32_t node_count = search->network->graph->node_count;
	struct baseline_branch best = {0};
	uint32_t inside = 0;

	for (uint32_t radius = 1; !best.is_feasible && inside < node_count; radius *= 2) {
		inside = 0;
		for (uint32_t other = 0; other < node_count; other++) {
			uint32_t hops = hops_between(search->network, other, node);

			inside += hops <= radius;
			if (!search->is_on_tree[other] || hops > radius || hops <= radius / 2)
				continue;

			struct baseline_branch reply = unicast_branch(search, other, node);

			*search->messages += hops;
			if (reply.is_feasible && (!best.is_feasible || reply.length < best.length))
				best = reply;
		}
		*search->messages += inside - 1;
	}
	*search->messages += best.length;
	return best;
}

static struct baseline_branch qmrp_at(const struct baseline_search *search, uint32_t node,
				      uint32_t back, int branchings);

/* A request and its answer. */
static struct baseline_branch qmrp_over(const struct baseline_search *search, uint32_t arc,
					int branchings)
{
	*search->messages += 2;
	if (!is_wide(search->network, arc_reverse(arc)))
		return (struct baseline_branch){0};
	return qmrp_at(search, search->network->graph->arcs[arc].to, arc_reverse(arc), branchings);
}

static struct baseline_branch qmrp_at(const struct baseline_search *search, uint32_t node,
				      uint32_t back, int branchings)
{
	const struct graph *graph = search->network->graph;

	if (search->is_on_tree[node] || search->branchings_left[node] > branchings)
		return (struct baseline_branch){.is_feasible = search->is_on_tree[node]};
	search->branchings_left[node] = branchings + 1;

	uint32_t ahead = routes_next_arc(search->network->routes, node,
					 search->network->scenario->channels->source);
	struct baseline_branch best =
		ahead != back ? qmrp_over(search, ahead, branchings) : (struct baseline_branch){0};
	bool branches = !best.is_feasible && branchings > 0;

	for (uint32_t i = graph->first_out[node]; branches && i < graph->first_out[node + 1]; i++) {
		if (graph->out[i] == ahead || graph->out[i] == back)
			continue;

		struct baseline_branch other = qmrp_over(search, graph->out[i], branchings - 1);

		if (other.is_feasible && best.is_feasible)
			*search->messages += 1 + MAX(other.length, best.length);
		if (other.is_feasible && (!best.is_feasible || other.length < best.length))
			best = other;
	}
	extend(&best, node);
	return best;
}

static struct baseline_branch join_qmrp(const struct baseline_search *search, uint32_t node)
{
	struct baseline_search own = *search;

	own.branchings_left = must_calloc(search->network->graph->node_count, sizeof(int));

	struct baseline_branch branch = qmrp_at(&own, node, GRAPH_NONE, QMRP_BRANCHINGS);

	free(own.branchings_left);
	return branch;
}

bool smrp_baseline_join(enum smrp_baseline baseline, struct network *network, bool *is_on_tree,
			uint32_t node, uint64_t *messages)
{
	static struct baseline_branch (*const joins[])(const struct baseline_search *, uint32_t) = {
		join_mospf, join_spanning, join_qmrp};

	/* MOSPF floods each new member, on the tree or not. */
	if (is_on_tree[node] && baseline != BASELINE_MOSPF)
		return true;

	struct baseline_branch branch = joins[baseline](
		&(struct baseline_search){network, is_on_tree, messages, NULL}, node);

	for (size_t i = 0; branch.is_feasible && i < branch.length; i++)
		is_on_tree[branch.nodes[i]] = true;
	return branch.is_feasible;
}
