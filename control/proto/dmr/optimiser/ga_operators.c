/*
 * All operators but the random start share one way to finish a tree. They make the arcs that they
 * want to keep nearly free, and then the nearest member is connected until all are (Takahashi and
 * Matsuyama, 1980). That reconnects the pieces, and drops those that serve nobody.
 */
#include "control/proto/dmr/optimiser/ga_operators.h"

#include <stdlib.h>

#define HOP_WEIGHT 1e-6
/* Of its cost, that an arc which is kept still weighs. */
#define KEPT_SHARE 0.01
/* Weights are up to this much off, so that the same pieces can be joined in several ways. */
#define MAX_NOISE 0.6

static double strain_of(struct qos qos, struct qos bounds)
{
	double strain = 0;

	for (enum qos_kind kind = 0; kind < QOS_KINDS; kind++) {
		if (qos_is_bounded(bounds, kind))
			strain += (double)qos.of[kind] / MAX(bounds.of[kind], 1U);
	}
	return strain;
}

static uint32_t reverse_of(const struct graph *graph, uint32_t arc)
{
	GRAPH_FOREACH_OUT (back, graph, graph->arcs[arc].to) {
		if (graph->arcs[back].to == graph->arcs[arc].from)
			return back;
	}
	return GRAPH_NONE;
}

bool dmr_breeder_init(struct breeder *breeder, const struct problem *problem, uint64_t seed)
{
	const struct graph *graph = problem->graph;

	*breeder = (struct breeder){.problem = problem,
				    .random = {seed},
				    .strains = calloc(graph->arc_count + 1, sizeof(double)),
				    .weights = calloc(graph->arc_count + 1, sizeof(double)),
				    .reverses = calloc(graph->arc_count + 1, sizeof(uint32_t)),
				    .marks = calloc(graph->node_count, sizeof(struct mark))};
	if (!paths_init(&breeder->paths, graph) || breeder->strains == NULL ||
	    breeder->weights == NULL || breeder->reverses == NULL || breeder->marks == NULL)
		return false;
	for (uint32_t arc = 0; arc < graph->arc_count; arc++) {
		const struct lane *lane = &problem->lanes[arc];

		breeder->strains[arc] = strain_of(lane->qos, problem->tightest);
		breeder->is_bounded |= breeder->strains[arc] > 0;
		breeder->reverses[arc] = reverse_of(graph, arc);
		breeder->weights[arc] = lane->is_usable ? breeder->strains[arc] + 1e-12 : INFINITY;
		if (problem->present[graph->arcs[arc].to] == arc)
			breeder->cost_of_member += lane->cost / MAX(problem->member_count, 1U);
	}
	paths_from(&breeder->paths, graph, breeder->weights, problem->root);
	breeder->safest = duplicate(breeder->paths.arc, graph->node_count * sizeof(uint32_t));
	return breeder->safest != NULL;
}

void dmr_breeder_free(struct breeder *breeder)
{
	free(breeder->strains);
	free(breeder->weights);
	free(breeder->reverses);
	free(breeder->safest);
	free(breeder->marks);
	paths_free(&breeder->paths);
	*breeder = (struct breeder){0};
}

static void clear_marks(struct breeder *breeder)
{
	const struct problem *problem = breeder->problem;

	memset(breeder->marks, 0, problem->graph->node_count * sizeof(struct mark));
	breeder->marks[problem->root].is_on_tree = true;
	breeder->work += problem->graph->node_count;
}

/* Marks the far end as reached over the arc, unless that breaks a bound. */
static bool extend(struct breeder *breeder, uint32_t arc)
{
	const struct problem *problem = breeder->problem;
	struct arc ends = problem->graph->arcs[arc];
	const struct mark *from = &breeder->marks[ends.from];
	struct qos qos = qos_sum(from->qos, problem->lanes[arc].qos);

	if (from->hops == DMR_MAX_HOPS || !qos_is_within(qos, problem->sites[ends.to].bounds))
		return false;
	breeder->marks[ends.to] = (struct mark){
		.qos = qos, .hops = from->hops + 1, .strain = from->strain + breeder->strains[arc]};
	return true;
}

/* The way from the marked tree out to the node, without `qos`. False if there is none. */
static bool trace_branch(const struct breeder *breeder, uint32_t node, struct way *way)
{
	const uint32_t *tree = breeder->paths.arc;

	for (way->hops = 0; !breeder->marks[node].is_on_tree;
	     node = breeder->problem->graph->arcs[tree[node]].from) {
		if (tree[node] == GRAPH_NONE || way->hops == DMR_MAX_HOPS)
			return false;
		way->arcs[way->hops++] = tree[node];
	}
	return true;
}

/* Prunes and encodes the tree in the making. Every individual passes this check of the bounds. */
static struct individual *encode(struct breeder *breeder)
{
	const struct problem *problem = breeder->problem;
	uint32_t *arcs = breeder->paths.heap;
	struct individual head = {0};
	struct way way;

	clear_marks(breeder);
	for (uint32_t i = 0; i < problem->member_count; i++) {
		if (!trace_branch(breeder, problem->members[i], &way))
			return NULL;
		while (way.hops > 0) {
			uint32_t arc = arcs[head.arc_count++] = way.arcs[--way.hops];

			if (!extend(breeder, arc))
				return NULL;
			breeder->marks[problem->graph->arcs[arc].to].is_on_tree = true;
			head.cost += problem->lanes[arc].cost;
		}
		head.hops += breeder->marks[problem->members[i]].hops;
	}

	struct individual *individual = malloc(sizeof(head) + head.arc_count * sizeof(*arcs));

	if (individual == NULL)
		return NULL;
	*individual = head;
	memcpy(individual->arcs, arcs, head.arc_count * sizeof(*arcs));
	return individual;
}

/* A member that is too far out takes over as much of its safest path as it needs. */
static void repair(struct breeder *breeder, uint32_t member)
{
	const struct problem *problem = breeder->problem;
	uint32_t *tree = breeder->paths.arc;
	struct way way;

	for (uint32_t node = member; breeder->safest[node] != GRAPH_NONE;
	     node = problem->graph->arcs[tree[node]].from) {
		bool is_reached = dmr_problem_trace(problem, tree, member, &way);

		breeder->work += way.hops;
		if (is_reached && way.keeps_bounds)
			return;
		tree[node] = breeder->safest[node];
	}
}

static struct individual *finish(struct breeder *breeder)
{
	struct individual *individual = encode(breeder);

	for (unsigned round = 0; individual == NULL && round < 2; round++) {
		for (uint32_t i = 0; i < breeder->problem->member_count; i++)
			repair(breeder, breeder->problem->members[i]);
		individual = encode(breeder);
	}
	return individual;
}

/* The routers on the member's branch become starts of the search. Returns the members among them.
 */
static uint32_t graft(struct breeder *breeder, uint32_t member, double price)
{
	const struct problem *problem = breeder->problem;
	struct paths *paths = &breeder->paths;
	uint32_t members = 0;
	struct way way;

	if (!trace_branch(breeder, member, &way))
		return 0;
	while (way.hops > 0 && extend(breeder, way.arcs[way.hops - 1])) {
		uint32_t node = problem->graph->arcs[way.arcs[--way.hops]].to;

		breeder->marks[node].is_on_tree = true;
		members += problem->sites[node].is_member;
		paths->distance[node] =
			fmin(paths->distance[node], price * breeder->marks[node].strain);
		paths_raise(paths, node);
	}
	return members;
}

static void look_around(struct breeder *breeder, uint32_t node, double price)
{
	const struct graph *graph = breeder->problem->graph;
	struct paths *paths = &breeder->paths;

	GRAPH_FOREACH_OUT (arc, graph, node) {
		uint32_t next = graph->arcs[arc].to;
		double distance = paths->distance[node] + breeder->weights[arc] +
				  price * breeder->strains[arc];

		breeder->work += 4;
		if (distance < paths->distance[next] && !breeder->marks[next].is_on_tree &&
		    extend(breeder, arc)) {
			paths->distance[next] = distance;
			paths->arc[next] = arc;
			paths_raise(paths, next);
		}
	}
}

/* One search finds all branches, since each graft only brings the others nearer. */
static struct individual *connect_members(struct breeder *breeder, double price)
{
	const struct problem *problem = breeder->problem;
	struct paths *paths = &breeder->paths;
	uint32_t connected = 0;

	price *= breeder->cost_of_member;
	clear_marks(breeder);
	paths_clear(paths, problem->graph);
	paths->distance[problem->root] = 0;
	paths_raise(paths, problem->root);
	while (paths->heap_size > 0 && connected < problem->member_count) {
		uint32_t node = paths_take_nearest(paths);

		if (problem->sites[node].is_member && !breeder->marks[node].is_on_tree)
			connected += graft(breeder, node, price);
		else
			look_around(breeder, node, price);
	}
	return finish(breeder);
}

static void set_weights(struct breeder *breeder, double noise)
{
	const struct problem *problem = breeder->problem;

	for (uint32_t arc = 0; arc < problem->graph->arc_count; arc++) {
		const struct lane *lane = &problem->lanes[arc];
		double factor = 1 + noise * random_share(&breeder->random);

		breeder->weights[arc] =
			lane->is_usable ? lane->cost * factor + HOP_WEIGHT : INFINITY;
	}
	breeder->work += problem->graph->arc_count;
}

/* A piece may be entered from its other end, for what that costs more. */
static void keep(struct breeder *breeder, uint32_t arc)
{
	const struct lane *lanes = breeder->problem->lanes;
	uint32_t back = breeder->reverses[arc];
	double weight = KEPT_SHARE * lanes[arc].cost + HOP_WEIGHT;

	if (lanes[arc].is_usable)
		breeder->weights[arc] = weight;
	if (back != GRAPH_NONE && lanes[back].is_usable)
		breeder->weights[back] = weight + fmax(0, lanes[back].cost - lanes[arc].cost);
}

static double draw_price(struct breeder *breeder)
{
	return breeder->is_bounded && random_below(&breeder->random, 2) == 0
		       ? exp2(random_between(&breeder->random, -3, 3))
		       : 0;
}

const uint32_t *dmr_breeder_decode(struct breeder *breeder, const struct individual *individual)
{
	const struct graph *graph = breeder->problem->graph;

	paths_clear(&breeder->paths, graph);
	for (uint32_t i = 0; i < individual->arc_count; i++)
		breeder->paths.arc[graph->arcs[individual->arcs[i]].to] = individual->arcs[i];
	return breeder->paths.arc;
}

struct individual *dmr_breed_present(struct breeder *breeder)
{
	const struct problem *problem = breeder->problem;

	memcpy(breeder->paths.arc, problem->present, problem->graph->node_count * sizeof(uint32_t));
	return encode(breeder);
}

struct individual *dmr_breed_greedily(struct breeder *breeder, double price)
{
	set_weights(breeder, 0);
	return connect_members(breeder, price);
}

/* Returns an arc, from a random place on, that leads to a new node within the bounds. */
static uint32_t step_at_random(struct breeder *breeder, uint32_t node)
{
	const struct graph *graph = breeder->problem->graph;
	uint32_t count = graph->first_out[node + 1] - graph->first_out[node];
	uint32_t first = (uint32_t)random_below(&breeder->random, count);

	breeder->work += count;
	for (uint32_t i = 0; i < count; i++) {
		uint32_t arc = graph->out[graph->first_out[node] + (first + i) % count];

		if (breeder->problem->lanes[arc].is_usable &&
		    !breeder->marks[graph->arcs[arc].to].is_on_tree && extend(breeder, arc))
			return arc;
	}
	return GRAPH_NONE;
}

/* Section 4.3.2: depth first. */
struct individual *dmr_breed_at_random(struct breeder *breeder)
{
	const struct problem *problem = breeder->problem;
	uint32_t *tree = breeder->paths.arc;

	clear_marks(breeder);
	paths_clear(&breeder->paths, problem->graph);
	for (uint32_t node = problem->root;;) {
		uint32_t arc = step_at_random(breeder, node);

		if (arc != GRAPH_NONE) {
			node = problem->graph->arcs[arc].to;
			tree[node] = arc;
			breeder->marks[node].is_on_tree = true;
		} else if (node != problem->root) {
			node = problem->graph->arcs[tree[node]].from;
		} else {
			return finish(breeder);
		}
	}
}

struct individual *dmr_breed_around(struct breeder *breeder, const uint32_t *arcs, uint32_t count)
{
	set_weights(breeder, 0);
	for (uint32_t i = 0; i < count; i++)
		keep(breeder, arcs[i]);
	return connect_members(breeder, 0);
}

struct individual *dmr_breed_crossing(struct breeder *breeder, const struct individual *a,
				      const struct individual *b)
{
	const uint32_t *tree = dmr_breeder_decode(breeder, a);

	set_weights(breeder, MAX_NOISE * random_share(&breeder->random));
	for (uint32_t i = 0; i < b->arc_count; i++) {
		if (tree[breeder->problem->graph->arcs[b->arcs[i]].to] == b->arcs[i])
			keep(breeder, b->arcs[i]);
	}
	return connect_members(breeder, draw_price(breeder));
}

/* Marks as off the tree the path up from the node, as far as a member or a fork. */
static void cut_above(struct breeder *breeder, uint32_t node)
{
	const struct problem *problem = breeder->problem;

	do {
		breeder->marks[node].is_on_tree = false;
		node = problem->graph->arcs[breeder->paths.arc[node]].from;
	} while (node != problem->root && !problem->sites[node].is_member &&
		 breeder->marks[node].children == 1);
}

/* A path is cut out and made dearer, and half of the time so are the paths that hang from it. */
struct individual *dmr_breed_mutant(struct breeder *breeder, const struct individual *parent)
{
	const struct problem *problem = breeder->problem;
	const struct arc *arcs = problem->graph->arcs;
	struct random *random = &breeder->random;
	uint32_t chosen = arcs[parent->arcs[random_below(random, parent->arc_count)]].to;
	bool cuts_fork = random_below(random, 2) == 0;
	double penalty = random_between(random, 1, 3);

	dmr_breeder_decode(breeder, parent);
	clear_marks(breeder);
	for (uint32_t i = 0; i < parent->arc_count; i++) {
		breeder->marks[arcs[parent->arcs[i]].from].children++;
		breeder->marks[arcs[parent->arcs[i]].to].is_on_tree = true;
	}
	cut_above(breeder, chosen);
	set_weights(breeder, MAX_NOISE * random_share(random));
	for (uint32_t i = 0; i < parent->arc_count; i++) {
		struct arc ends = arcs[parent->arcs[i]];
		const struct mark *from = &breeder->marks[ends.from];
		bool is_passing = !problem->sites[ends.from].is_member && from->children == 1;

		if ((cuts_fork && ends.from == chosen) || (is_passing && !from->is_on_tree))
			breeder->marks[ends.to].is_on_tree = false;
		if (breeder->marks[ends.to].is_on_tree)
			keep(breeder, parent->arcs[i]);
		else
			breeder->weights[parent->arcs[i]] *= penalty;
	}
	return connect_members(breeder, draw_price(breeder));
}
