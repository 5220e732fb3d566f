#include "control/proto/dmr/optimiser/search.h"

#include <stdlib.h>

#include "control/proto/dmr/region.h"
#include "control/te/view.h"

/* A router outside the regions keeps its parent. Those on a region's lower edge may move. */
static void confine_to_regions(struct problem *problem, const struct dmr_tree *tree)
{
	struct map regions = dmr_regions_of(tree);

	for (uint32_t arc = 0; arc < problem->graph->arc_count; arc++) {
		uint32_t present = problem->present[problem->graph->arcs[arc].to];

		if (present == GRAPH_NONE || present == arc)
			continue;

		const struct te_link *link = &problem->database->links[present];

		if (!dmr_region_is_due(tree, &regions, link->to) &&
		    !dmr_region_is_due(tree, &regions, link->from))
			problem->lanes[arc].is_usable = false;
	}
	map_clear(&regions, free);
}

static void avoid(struct problem *problem, const struct link_ends *avoided)
{
	for (uint32_t arc = 0; arc < problem->graph->arc_count; arc++) {
		const struct te_link *link = &problem->database->links[arc];

		if (problem->present[problem->graph->arcs[arc].to] != arc &&
		    ends_have(avoided, (struct link_end){link->to, link->to_address}))
			problem->lanes[arc].is_usable = false;
	}
}

static void take_up(struct search *search, const struct search *earlier)
{
	const struct individual *winner = earlier->evolution.best;
	uint32_t *arcs = calloc(winner->arc_count + 1, sizeof(*arcs));
	uint32_t count = 0;

	if (arcs == NULL)
		return;
	for (uint32_t i = 0; i < winner->arc_count; i++) {
		const struct te_link *link = &earlier->database.links[winner->arcs[i]];

		arcs[count] = dmr_problem_arc(&search->problem, link->from,
					      (struct link_end){link->to, link->to_address});
		count += arcs[count] != GRAPH_NONE;
	}
	dmr_evolution_resume(&search->evolution, arcs, count);
	free(arcs);
}

static bool pose(struct search *search, const struct dmr_tree *tree)
{
	struct node *node = dmr_node(tree->dmr);
	const struct ted *now = te_of(node);
	struct te_links links = {duplicate(now->links, now->graph.arc_count * sizeof(*now->links)),
				 now->graph.arc_count};

	if (links.items == NULL)
		return false;
	ted_fill(&search->database, links);
	return dmr_problem_init(&search->problem, &search->database, node->id, tree,
				tree->bandwidth_kbps) &&
	       search->problem.is_whole;
}

struct search *dmr_search_begin(const struct dmr_tree *tree, bool is_whole,
				const struct link_ends *avoided, const struct search *earlier)
{
	struct search *search = calloc(1, sizeof(*search));

	if (search != NULL && pose(search, tree)) {
		avoid(&search->problem, avoided);
		if (!is_whole)
			confine_to_regions(&search->problem, tree);
		if (dmr_evolution_init(&search->evolution, &search->problem,
				       random_next(&dmr_node(tree->dmr)->random))) {
			if (earlier != NULL)
				take_up(search, earlier);
			return search;
		}
	}
	dmr_search_free(search);
	return NULL;
}

void dmr_search_free(struct search *search)
{
	if (search == NULL)
		return;
	dmr_evolution_free(&search->evolution);
	dmr_problem_free(&search->problem);
	ted_free(&search->database);
	free(search);
}

/* From the leaves up, so that a change above another is covered by that one's route. */
unsigned dmr_search_prepare(struct search *search, struct dmr *dmr,
			    const struct dmr_message *prepare)
{
	const struct problem *problem = &search->problem;
	const struct individual *winner = search->evolution.best;
	const uint32_t *tree = dmr_breeder_decode(&search->evolution.breeder, winner);
	bool *is_covered = calloc(problem->graph->node_count, sizeof(*is_covered));
	unsigned count = 0;
	struct way way;

	for (uint32_t i = winner->arc_count; is_covered != NULL && i-- > 0;) {
		struct arc ends = problem->graph->arcs[winner->arcs[i]];
		struct dmr_message message = *prepare;

		if (!is_covered[ends.to] && problem->present[ends.to] != winner->arcs[i] &&
		    dmr_problem_trace(problem, tree, ends.to, &way)) {
			dmr_problem_route(problem, &way, &message.ahead);
			dmr_plan_hear(dmr, NULL, &message);
			is_covered[ends.to] = true;
			count++;
		}
		is_covered[ends.from] |= is_covered[ends.to];
	}
	free(is_covered);
	return count;
}

bool dmr_search_is_carried_out(const struct search *search, const struct dmr_tree *tree)
{
	const struct individual *winner = search->evolution.best;

	for (uint32_t i = 0; i < winner->arc_count; i++) {
		const struct line *line =
			dmr_roll_find(tree, search->database.links[winner->arcs[i]].to);

		if (line != NULL && dmr_problem_arc(&search->problem, line->standing.parent,
						    line->standing.end) != winner->arcs[i])
			return false;
	}
	return true;
}
