#include "control/te/cspf.h"

#include <stdlib.h>

enum {
	MAX_LARAC_STEPS = 8,
};

/* A candidate branch: the cost that it adds, and its leaf's delay from the root. */
struct graft_path {
	double cost;
	double delay_us;
	double lambda; /* with which it was found */
};

bool cspf_init(struct cspf *cspf, const struct ted *ted, uint32_t root,
	       const struct cspf_constraints *constraints)
{
	const struct graph *graph = &ted->graph;

	*cspf = (struct cspf){.ted = ted,
			      .constraints = *constraints,
			      .marks = calloc(graph->arc_count + 1, sizeof(*cspf->marks)),
			      .parent = calloc(graph->node_count + 1, sizeof(*cspf->parent)),
			      .delay_us = calloc(graph->node_count + 1, sizeof(*cspf->delay_us)),
			      .weights = calloc(graph->arc_count + 1, sizeof(*cspf->weights))};
	if (!paths_init(&cspf->paths, graph) || cspf->marks == NULL || cspf->parent == NULL ||
	    cspf->delay_us == NULL || cspf->weights == NULL)
		return false;
	for (uint32_t node = 0; node < graph->node_count; node++) {
		cspf->parent[node] = GRAPH_NONE;
		cspf->delay_us[node] = node == root ? 0 : INFINITY;
	}
	for (uint32_t arc = 0; arc < graph->arc_count; arc++) {
		cspf->max_lambda += ted->links[arc].quality.cost + HOP_WEIGHT;
		if (ted->links[arc].available_kbps[constraints->priority] <
		    constraints->bandwidth_kbps)
			cspf->marks[arc] = CSPF_NARROW;
	}
	return true;
}

void cspf_free(struct cspf *cspf)
{
	free(cspf->marks);
	free(cspf->parent);
	free(cspf->delay_us);
	free(cspf->weights);
	paths_free(&cspf->paths);
}

void cspf_credit(struct cspf *cspf, uint32_t arc, uint64_t kbps)
{
	const struct cspf_constraints *constraints = &cspf->constraints;

	if (cspf->marks[arc] == CSPF_NARROW &&
	    cspf->ted->links[arc].available_kbps[constraints->priority] + kbps >=
		    constraints->bandwidth_kbps)
		cspf->marks[arc] = CSPF_USABLE;
}

static bool is_on_tree(const struct cspf *cspf, uint32_t node)
{
	return cspf->delay_us[node] < INFINITY;
}

bool cspf_adopt(struct cspf *cspf, uint32_t arc)
{
	const struct arc *ends = &cspf->ted->graph.arcs[arc];

	if (is_on_tree(cspf, ends->from) && !is_on_tree(cspf, ends->to)) {
		cspf->parent[ends->to] = arc;
		cspf->delay_us[ends->to] =
			cspf->delay_us[ends->from] + cspf->ted->links[arc].quality.delay_us;
	}
	return cspf->parent[ends->to] == arc;
}

/* Dijkstra from the tree, by cost + lambda * delay. A path must not re-merge with the tree. */
static struct graft_path shortest_path(struct cspf *cspf, uint32_t leaf, double lambda,
				       enum cspf_mark worst)
{
	const struct graph *graph = &cspf->ted->graph;
	const struct te_link *links = cspf->ted->links;
	struct graft_path path = {.lambda = lambda};

	for (uint32_t arc = 0; arc < graph->arc_count; arc++)
		cspf->weights[arc] =
			cspf->marks[arc] > worst || is_on_tree(cspf, graph->arcs[arc].to)
				? INFINITY
				: links[arc].quality.cost + HOP_WEIGHT +
					  lambda * links[arc].quality.delay_us;
	paths_clear(&cspf->paths, graph);
	for (uint32_t node = 0; node < graph->node_count; node++) {
		if (is_on_tree(cspf, node))
			cspf->paths.distance[node] = lambda * cspf->delay_us[node];
	}
	paths_grow(&cspf->paths, graph, cspf->weights);
	for (uint32_t arc; (arc = cspf->paths.arc[leaf]) != GRAPH_NONE;
	     leaf = graph->arcs[arc].from) {
		path.cost += links[arc].quality.cost + HOP_WEIGHT;
		path.delay_us += links[arc].quality.delay_us;
	}
	path.delay_us += cspf->delay_us[leaf];
	return path;
}

/*
 * LARAC (Juttner, Szviatovszki, Mecs and Rajko, 2001) finds a cheap path within a delay bound. It
 * tries the lambda at which a path that is too slow and one that is fast enough would tie.
 */
static double find_lambda(struct cspf *cspf, uint32_t leaf, struct graft_path cheap,
			  struct graft_path fast)
{
	for (unsigned i = 0; i < MAX_LARAC_STEPS && fast.cost > cheap.cost; i++) {
		struct graft_path between = shortest_path(
			cspf, leaf, (fast.cost - cheap.cost) / (cheap.delay_us - fast.delay_us),
			CSPF_USABLE);

		if (between.delay_us <= fast.delay_us || between.delay_us >= cheap.delay_us)
			break;
		*(between.delay_us <= cspf->constraints.max_delay_us ? &fast : &cheap) = between;
	}
	return fast.lambda;
}

/* Adds the path that shortest_path() found last to the tree. */
static void take_branch(struct cspf *cspf, uint32_t leaf)
{
	const struct arc *arcs = cspf->ted->graph.arcs;

	while (!is_on_tree(cspf, leaf)) {
		uint32_t arc = cspf->paths.arc[leaf];

		while (!is_on_tree(cspf, arcs[arc].from))
			arc = cspf->paths.arc[arcs[arc].from];
		cspf_adopt(cspf, arc);
	}
}

enum cspf_result cspf_graft(struct cspf *cspf, uint32_t leaf)
{
	double bound_us = cspf->constraints.max_delay_us;
	struct graft_path first = shortest_path(
		cspf, leaf, cspf->constraints.is_fastest ? cspf->max_lambda : 0, CSPF_USABLE);

	if (isinf(first.delay_us) && !isinf(shortest_path(cspf, leaf, 0, CSPF_NARROW).delay_us))
		return CSPF_TOO_NARROW;
	if (isinf(first.delay_us))
		return isinf(shortest_path(cspf, leaf, 0, CSPF_AVOIDED).delay_us)
			       ? CSPF_UNKNOWN
			       : CSPF_ONLY_AVOIDED;
	if (first.delay_us > bound_us) {
		struct graft_path fastest =
			shortest_path(cspf, leaf, cspf->max_lambda, CSPF_USABLE);

		if (fastest.delay_us > bound_us)
			return CSPF_TOO_SLOW;
		shortest_path(cspf, leaf, find_lambda(cspf, leaf, first, fastest), CSPF_USABLE);
	}
	take_branch(cspf, leaf);
	return CSPF_FOUND;
}
