/*
 * All operators but the random start share one way to finish a tree. They make the arcs that they
 * want to keep nearly free, and then the nearest member is connected until all are (Takahashi and
 * Matsuyama, 1980). That reconnects the pieces, and drops those that serve nobody.
 */
#include "control/proto/dmr/optimiser/ga_operators.h"

#include <stdlib.h>
#include <string.h>

/* An arc that is to be kept weighs this share of its cost. */
#define KEPT_SHARE 0.01
/* Weights are up to this much off, so that the same pieces can be joined in several ways. */
#define MAX_NOISE 0.6

static double usage_of(struct qos qos, struct qos bounds)
{
	double usage = 0;

	for (enum qos_kind kind = 0; kind < QOS_KINDS; kind++) {
		if (qos_is_bounded(bounds, kind))
			usage += (double)qos.of[kind] / MAX(bounds.of[kind], 1U);
	}
	return usage;
}

static uint32_t reverse_of(const struct graph *graph, uint32_t arc)
{
	GRAPH_FOREACH_OUT (back, graph, graph->arcs[arc].to) {
		if (graph->arcs[back].to == graph->arcs[arc].from)
			return back;
	}
	return GRAPH_NONE;
}

bool dmr_ga_workspace_init(struct ga_workspace *ws, const struct steiner_problem *problem,
			   uint64_t seed)
{
	const struct graph *graph = problem->graph;

	*ws = (struct ga_workspace){.problem = problem,
				    .random = {seed},
				    .bound_usage = calloc(graph->arc_count + 1, sizeof(double)),
				    .weights = calloc(graph->arc_count + 1, sizeof(double)),
				    .reverses = calloc(graph->arc_count + 1, sizeof(uint32_t)),
				    .marks = calloc(graph->node_count, sizeof(struct ga_mark))};
	if (!paths_init(&ws->paths, graph) || ws->bound_usage == NULL || ws->weights == NULL ||
	    ws->reverses == NULL || ws->marks == NULL)
		return false;
	for (uint32_t arc = 0; arc < graph->arc_count; arc++) {
		const struct steiner_link *attributes = &problem->links[arc];

		ws->bound_usage[arc] = usage_of(attributes->qos, problem->tightest);
		ws->is_bounded |= ws->bound_usage[arc] > 0;
		ws->reverses[arc] = reverse_of(graph, arc);
		ws->weights[arc] = attributes->is_usable ? ws->bound_usage[arc] + 1e-12 : INFINITY;
		if (problem->current[graph->arcs[arc].to] == arc)
			ws->cost_of_member += attributes->cost / MAX(problem->member_count, 1U);
	}
	paths_from(&ws->paths, graph, ws->weights, problem->root);
	ws->safest = duplicate(ws->paths.arc, graph->node_count * sizeof(uint32_t));
	return ws->safest != NULL;
}

void dmr_ga_workspace_free(struct ga_workspace *ws)
{
	free(ws->bound_usage);
	free(ws->weights);
	free(ws->reverses);
	free(ws->safest);
	free(ws->marks);
	paths_free(&ws->paths);
	*ws = (struct ga_workspace){0};
}

static void clear_marks(struct ga_workspace *ws)
{
	const struct steiner_problem *problem = ws->problem;

	memset(ws->marks, 0, problem->graph->node_count * sizeof(struct ga_mark));
	ws->marks[problem->root].is_on_tree = true;
	ws->work += problem->graph->node_count;
}

/* Marks the far end as reached over the arc, unless that breaks a bound. */
static bool extend(struct ga_workspace *ws, uint32_t arc)
{
	const struct steiner_problem *problem = ws->problem;
	struct arc ends = problem->graph->arcs[arc];
	const struct ga_mark *from = &ws->marks[ends.from];
	struct qos qos = qos_sum(from->qos, problem->links[arc].qos);

	if (from->hops == DMR_MAX_HOPS || !qos_is_within(qos, problem->nodes[ends.to].bounds))
		return false;
	ws->marks[ends.to] = (struct ga_mark){
		.qos = qos, .hops = from->hops + 1, .usage = from->usage + ws->bound_usage[arc]};
	return true;
}

/* The path from the marked tree out to the node, without `qos`. False if there is none. */
static bool trace_branch(const struct ga_workspace *ws, uint32_t node, struct steiner_path *path)
{
	const uint32_t *tree = ws->paths.arc;

	for (path->hops = 0; !ws->marks[node].is_on_tree;
	     node = ws->problem->graph->arcs[tree[node]].from) {
		if (tree[node] == GRAPH_NONE || path->hops == DMR_MAX_HOPS)
			return false;
		path->arcs[path->hops++] = tree[node];
	}
	return true;
}

/* Prunes and encodes the tree under construction. Returns NULL if it breaks a bound. */
static struct individual *encode(struct ga_workspace *ws)
{
	const struct steiner_problem *problem = ws->problem;
	uint32_t *arcs = ws->paths.heap;
	struct individual head = {0};
	struct steiner_path path;

	clear_marks(ws);
	for (uint32_t i = 0; i < problem->member_count; i++) {
		if (!trace_branch(ws, problem->members[i], &path))
			return NULL;
		while (path.hops > 0) {
			uint32_t arc = arcs[head.arc_count++] = path.arcs[--path.hops];

			if (!extend(ws, arc))
				return NULL;
			ws->marks[problem->graph->arcs[arc].to].is_on_tree = true;
			head.cost += problem->links[arc].cost;
		}
		head.hops += ws->marks[problem->members[i]].hops;
	}

	struct individual *individual = malloc(sizeof(head) + head.arc_count * sizeof(*arcs));

	if (individual == NULL)
		return NULL;
	*individual = head;
	memcpy(individual->arcs, arcs, head.arc_count * sizeof(*arcs));
	return individual;
}

/* Moves a member that is beyond its bounds onto as much of its safest path as it needs. */
static void repair(struct ga_workspace *ws, uint32_t member)
{
	const struct steiner_problem *problem = ws->problem;
	uint32_t *tree = ws->paths.arc;
	struct steiner_path path;

	for (uint32_t node = member; ws->safest[node] != GRAPH_NONE;
	     node = problem->graph->arcs[tree[node]].from) {
		bool is_reached = dmr_steiner_trace(problem, tree, member, &path);

		ws->work += path.hops;
		if (is_reached && path.keeps_bounds)
			return;
		tree[node] = ws->safest[node];
	}
}

static struct individual *finish(struct ga_workspace *ws)
{
	struct individual *individual = encode(ws);

	for (unsigned round = 0; individual == NULL && round < 2; round++) {
		for (uint32_t i = 0; i < ws->problem->member_count; i++)
			repair(ws, ws->problem->members[i]);
		individual = encode(ws);
	}
	return individual;
}

/* Adds the member's branch to the tree and to the search's sources. Returns the members on it. */
static uint32_t graft(struct ga_workspace *ws, uint32_t member, double price)
{
	const struct steiner_problem *problem = ws->problem;
	struct paths *paths = &ws->paths;
	uint32_t members = 0;
	struct steiner_path path;

	if (!trace_branch(ws, member, &path))
		return 0;
	while (path.hops > 0 && extend(ws, path.arcs[path.hops - 1])) {
		uint32_t node = problem->graph->arcs[path.arcs[--path.hops]].to;

		ws->marks[node].is_on_tree = true;
		members += problem->nodes[node].is_member;
		paths->distance[node] = fmin(paths->distance[node], price * ws->marks[node].usage);
		paths_raise(paths, node);
	}
	return members;
}

static void relax_arcs(struct ga_workspace *ws, uint32_t node, double price)
{
	const struct graph *graph = ws->problem->graph;
	struct paths *paths = &ws->paths;

	GRAPH_FOREACH_OUT (arc, graph, node) {
		uint32_t next = graph->arcs[arc].to;
		double distance =
			paths->distance[node] + ws->weights[arc] + price * ws->bound_usage[arc];

		ws->work += 4;
		if (distance < paths->distance[next] && !ws->marks[next].is_on_tree &&
		    extend(ws, arc)) {
			paths->distance[next] = distance;
			paths->arc[next] = arc;
			paths_raise(paths, next);
		}
	}
}

/* One search finds all branches, since each graft only brings the others nearer. */
static struct individual *connect_members(struct ga_workspace *ws, double price)
{
	const struct steiner_problem *problem = ws->problem;
	struct paths *paths = &ws->paths;
	uint32_t connected = 0;

	price *= ws->cost_of_member;
	clear_marks(ws);
	paths_clear(paths, problem->graph);
	paths->distance[problem->root] = 0;
	paths_raise(paths, problem->root);
	while (paths->heap_size > 0 && connected < problem->member_count) {
		uint32_t node = paths_take_nearest(paths);

		if (problem->nodes[node].is_member && !ws->marks[node].is_on_tree)
			connected += graft(ws, node, price);
		else
			relax_arcs(ws, node, price);
	}
	return finish(ws);
}

static void set_weights(struct ga_workspace *ws, double noise)
{
	const struct steiner_problem *problem = ws->problem;

	for (uint32_t arc = 0; arc < problem->graph->arc_count; arc++) {
		const struct steiner_link *attributes = &problem->links[arc];
		double factor = 1 + noise * random_share(&ws->random);

		ws->weights[arc] =
			attributes->is_usable ? attributes->cost * factor + HOP_WEIGHT : INFINITY;
	}
	ws->work += problem->graph->arc_count;
}

/* Makes an arc nearly free. Its reverse weighs only what it costs more. */
static void keep(struct ga_workspace *ws, uint32_t arc)
{
	const struct steiner_link *links = ws->problem->links;
	uint32_t back = ws->reverses[arc];
	double weight = KEPT_SHARE * links[arc].cost + HOP_WEIGHT;

	if (links[arc].is_usable)
		ws->weights[arc] = weight;
	if (back != GRAPH_NONE && links[back].is_usable)
		ws->weights[back] = weight + fmax(0, links[back].cost - links[arc].cost);
}

static double draw_price(struct ga_workspace *ws)
{
	return ws->is_bounded && random_below(&ws->random, 2) == 0
		       ? exp2(random_between(&ws->random, -3, 3))
		       : 0;
}

const uint32_t *dmr_ga_decode(struct ga_workspace *ws, const struct individual *individual)
{
	const struct graph *graph = ws->problem->graph;

	paths_clear(&ws->paths, graph);
	for (uint32_t i = 0; i < individual->arc_count; i++)
		ws->paths.arc[graph->arcs[individual->arcs[i]].to] = individual->arcs[i];
	return ws->paths.arc;
}

struct individual *dmr_ga_current_tree(struct ga_workspace *ws)
{
	const struct steiner_problem *problem = ws->problem;

	memcpy(ws->paths.arc, problem->current, problem->graph->node_count * sizeof(uint32_t));
	return encode(ws);
}

struct individual *dmr_ga_greedy_tree(struct ga_workspace *ws, double price)
{
	set_weights(ws, 0);
	return connect_members(ws, price);
}

/* Returns an arc, from a random place on, that leads to a new node within the bounds. */
static uint32_t step_at_random(struct ga_workspace *ws, uint32_t node)
{
	const struct graph *graph = ws->problem->graph;
	uint32_t count = graph->first_out[node + 1] - graph->first_out[node];
	uint32_t first = (uint32_t)random_below(&ws->random, count);

	ws->work += count;
	for (uint32_t i = 0; i < count; i++) {
		uint32_t arc = graph->out[graph->first_out[node] + (first + i) % count];

		if (ws->problem->links[arc].is_usable &&
		    !ws->marks[graph->arcs[arc].to].is_on_tree && extend(ws, arc))
			return arc;
	}
	return GRAPH_NONE;
}

/* Section 4.3.2: depth first. */
struct individual *dmr_ga_random_tree(struct ga_workspace *ws)
{
	const struct steiner_problem *problem = ws->problem;
	uint32_t *tree = ws->paths.arc;

	clear_marks(ws);
	paths_clear(&ws->paths, problem->graph);
	for (uint32_t node = problem->root;;) {
		uint32_t arc = step_at_random(ws, node);

		if (arc != GRAPH_NONE) {
			node = problem->graph->arcs[arc].to;
			tree[node] = arc;
			ws->marks[node].is_on_tree = true;
		} else if (node != problem->root) {
			node = problem->graph->arcs[tree[node]].from;
		} else {
			return finish(ws);
		}
	}
}

struct individual *dmr_ga_tree_from_arcs(struct ga_workspace *ws, const uint32_t *arcs,
					 uint32_t count)
{
	set_weights(ws, 0);
	for (uint32_t i = 0; i < count; i++)
		keep(ws, arcs[i]);
	return connect_members(ws, 0);
}

struct individual *dmr_ga_crossover(struct ga_workspace *ws, const struct individual *a,
				    const struct individual *b)
{
	const uint32_t *tree = dmr_ga_decode(ws, a);

	set_weights(ws, MAX_NOISE * random_share(&ws->random));
	for (uint32_t i = 0; i < b->arc_count; i++) {
		if (tree[ws->problem->graph->arcs[b->arcs[i]].to] == b->arcs[i])
			keep(ws, b->arcs[i]);
	}
	return connect_members(ws, draw_price(ws));
}

/* Marks as off the tree the path up from the node, as far as a member or a fork. */
static void cut_above(struct ga_workspace *ws, uint32_t node)
{
	const struct steiner_problem *problem = ws->problem;

	do {
		ws->marks[node].is_on_tree = false;
		node = problem->graph->arcs[ws->paths.arc[node]].from;
	} while (node != problem->root && !problem->nodes[node].is_member &&
		 ws->marks[node].children == 1);
}

/* Cuts out a path and raises its weight. Half of the time, the paths that hang from it go too. */
struct individual *dmr_ga_mutate(struct ga_workspace *ws, const struct individual *parent)
{
	const struct steiner_problem *problem = ws->problem;
	const struct arc *arcs = problem->graph->arcs;
	struct random *random = &ws->random;
	uint32_t chosen = arcs[parent->arcs[random_below(random, parent->arc_count)]].to;
	bool cuts_fork = random_below(random, 2) == 0;
	double penalty = random_between(random, 1, 3);

	dmr_ga_decode(ws, parent);
	clear_marks(ws);
	for (uint32_t i = 0; i < parent->arc_count; i++) {
		ws->marks[arcs[parent->arcs[i]].from].children++;
		ws->marks[arcs[parent->arcs[i]].to].is_on_tree = true;
	}
	cut_above(ws, chosen);
	set_weights(ws, MAX_NOISE * random_share(random));
	for (uint32_t i = 0; i < parent->arc_count; i++) {
		struct arc ends = arcs[parent->arcs[i]];
		const struct ga_mark *from = &ws->marks[ends.from];
		bool is_passing = !problem->nodes[ends.from].is_member && from->children == 1;

		if ((cuts_fork && ends.from == chosen) || (is_passing && !from->is_on_tree))
			ws->marks[ends.to].is_on_tree = false;
		if (ws->marks[ends.to].is_on_tree)
			keep(ws, parent->arcs[i]);
		else
			ws->weights[parent->arcs[i]] *= penalty;
	}
	return connect_members(ws, draw_price(ws));
}
