#include "control/te/cspf.h"

#include <stdlib.h>

#include "lib/util.h"

/* Of equal paths, the one with the fewest hops wins. */
#define HOP_WEIGHT 1e-6

enum {
	MAX_PRICES_TRIED = 8,
};

/* What a branch adds in cost, and its leaf's delay from the root. */
struct offer {
	double cost;
	double delay_us;
	double price; /* of delay, at which it was found */
};

bool cspf_init(struct cspf *search, const struct ted *database, uint32_t root,
	       const struct cspf_constraints *demand)
{
	const struct graph *graph = &database->graph;

	*search =
		(struct cspf){.database = database,
			      .demand = *demand,
			      .marks = calloc(graph->arc_count + 1, sizeof(*search->marks)),
			      .parent = calloc(graph->node_count + 1, sizeof(*search->parent)),
			      .delay_us = calloc(graph->node_count + 1, sizeof(*search->delay_us)),
			      .weights = calloc(graph->arc_count + 1, sizeof(*search->weights))};
	if (!paths_init(&search->paths, graph) || search->marks == NULL || search->parent == NULL ||
	    search->delay_us == NULL || search->weights == NULL)
		return false;
	for (uint32_t node = 0; node < graph->node_count; node++) {
		search->parent[node] = GRAPH_NONE;
		search->delay_us[node] = node == root ? 0 : INFINITY;
	}
	for (uint32_t arc = 0; arc < graph->arc_count; arc++) {
		search->highest_price += database->links[arc].quality.cost + HOP_WEIGHT;
		if (database->links[arc].available_kbps[demand->priority] < demand->bandwidth_kbps)
			search->marks[arc] = CSPF_NARROW;
	}
	return true;
}

void cspf_free(struct cspf *search)
{
	free(search->marks);
	free(search->parent);
	free(search->delay_us);
	free(search->weights);
	paths_free(&search->paths);
}

void cspf_credit(struct cspf *search, uint32_t arc, uint64_t kbps)
{
	const struct cspf_constraints *demand = &search->demand;

	if (search->marks[arc] == CSPF_NARROW &&
	    search->database->links[arc].available_kbps[demand->priority] + kbps >=
		    demand->bandwidth_kbps)
		search->marks[arc] = CSPF_USABLE;
}

static bool is_on_tree(const struct cspf *search, uint32_t node)
{
	return search->delay_us[node] < INFINITY;
}

bool cspf_adopt(struct cspf *search, uint32_t arc)
{
	const struct arc *ends = &search->database->graph.arcs[arc];

	if (is_on_tree(search, ends->from) && !is_on_tree(search, ends->to)) {
		search->parent[ends->to] = arc;
		search->delay_us[ends->to] = search->delay_us[ends->from] +
					     search->database->links[arc].quality.delay_us;
	}
	return search->parent[ends->to] == arc;
}

/* No branch may enter the tree, or two would merge again. */
static struct offer find_offer(struct cspf *search, uint32_t leaf, double price,
			       enum cspf_mark worst)
{
	const struct graph *graph = &search->database->graph;
	const struct te_link *links = search->database->links;
	struct offer offer = {.price = price};

	for (uint32_t arc = 0; arc < graph->arc_count; arc++)
		search->weights[arc] =
			search->marks[arc] > worst || is_on_tree(search, graph->arcs[arc].to)
				? INFINITY
				: links[arc].quality.cost + HOP_WEIGHT +
					  price * links[arc].quality.delay_us;
	paths_clear(&search->paths, graph);
	for (uint32_t node = 0; node < graph->node_count; node++) {
		if (is_on_tree(search, node))
			search->paths.distance[node] = price * search->delay_us[node];
	}
	paths_grow(&search->paths, graph, search->weights);
	for (uint32_t arc; (arc = search->paths.arc[leaf]) != GRAPH_NONE;
	     leaf = graph->arcs[arc].from) {
		offer.cost += links[arc].quality.cost + HOP_WEIGHT;
		offer.delay_us += links[arc].quality.delay_us;
	}
	offer.delay_us += search->delay_us[leaf];
	return offer;
}

/* LARAC (Juttner, Szviatovszki, Mecs and Rajko, 2001): the price at which the two would tie. */
static double find_price(struct cspf *search, uint32_t leaf, struct offer cheap, struct offer fast)
{
	for (unsigned i = 0; i < MAX_PRICES_TRIED && fast.cost > cheap.cost; i++) {
		struct offer between = find_offer(
			search, leaf, (fast.cost - cheap.cost) / (cheap.delay_us - fast.delay_us),
			CSPF_USABLE);

		if (between.delay_us <= fast.delay_us || between.delay_us >= cheap.delay_us)
			break;
		*(between.delay_us <= search->demand.max_delay_us ? &fast : &cheap) = between;
	}
	return fast.price;
}

/* The branch that the last offer was for. */
static void take_branch(struct cspf *search, uint32_t leaf)
{
	const struct arc *arcs = search->database->graph.arcs;

	while (!is_on_tree(search, leaf)) {
		uint32_t arc = search->paths.arc[leaf];

		while (!is_on_tree(search, arcs[arc].from))
			arc = search->paths.arc[arcs[arc].from];
		cspf_adopt(search, arc);
	}
}

enum cspf_result cspf_graft(struct cspf *search, uint32_t leaf)
{
	double bound_us = search->demand.max_delay_us;
	struct offer first = find_offer(
		search, leaf, search->demand.is_fastest ? search->highest_price : 0, CSPF_USABLE);

	if (isinf(first.delay_us) && !isinf(find_offer(search, leaf, 0, CSPF_NARROW).delay_us))
		return CSPF_TOO_NARROW;
	if (isinf(first.delay_us))
		return isinf(find_offer(search, leaf, 0, CSPF_AVOIDED).delay_us)
			       ? CSPF_UNKNOWN
			       : CSPF_ONLY_AVOIDED;
	if (first.delay_us > bound_us) {
		struct offer fastest = find_offer(search, leaf, search->highest_price, CSPF_USABLE);

		if (fastest.delay_us > bound_us)
			return CSPF_TOO_SLOW;
		find_offer(search, leaf, find_price(search, leaf, first, fastest), CSPF_USABLE);
	}
	take_branch(search, leaf);
	return CSPF_FOUND;
}
