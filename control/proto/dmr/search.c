#include "control/proto/dmr/search.h"

#include <stdlib.h>

#include "control/proto/dmr/region.h"
#include "control/te/view.h"

/* A router outside the regions keeps its parent. Those on a region's lower edge may move. */
static void confine_to_regions(struct steiner_problem *problem, const struct ted *ted,
			       const struct dmr_tree *tree)
{
	struct map regions = dmr_regions_of(tree);

	for (uint32_t arc = 0; arc < problem->graph->arc_count; arc++) {
		uint32_t current = problem->current[problem->graph->arcs[arc].to];

		if (current == GRAPH_NONE || current == arc)
			continue;

		const struct te_link *link = &ted->links[current];

		if (!dmr_region_is_due(tree, &regions, link->to) &&
		    !dmr_region_is_due(tree, &regions, link->from))
			problem->links[arc].is_usable = false;
	}
	map_clear(&regions, free);
}

static void avoid(struct steiner_problem *problem, const struct ted *ted,
		  const struct link_ends *avoided)
{
	for (uint32_t arc = 0; arc < problem->graph->arc_count; arc++) {
		const struct te_link *link = &ted->links[arc];

		if (problem->current[problem->graph->arcs[arc].to] != arc &&
		    ends_have(avoided, (struct link_end){link->to, link->to_address}))
			problem->links[arc].is_usable = false;
	}
}

static void seed_from(struct dmr_search *search, const struct dmr_search *earlier)
{
	const struct individual *winner = earlier->ga.best;
	uint32_t *arcs = calloc(winner->arc_count + 1, sizeof(*arcs));
	uint32_t count = 0;

	if (arcs == NULL)
		return;
	for (uint32_t i = 0; i < winner->arc_count; i++) {
		const struct te_link *link = &earlier->ted.links[winner->arcs[i]];

		arcs[count] = dmr_problem_arc(&search->ted, link->from,
					      (struct link_end){link->to, link->to_address});
		count += arcs[count] != GRAPH_NONE;
	}
	dmr_ga_resume(&search->ga, arcs, count);
	free(arcs);
}

static bool build_problem(struct dmr_search *search, const struct dmr_tree *tree)
{
	struct node *node = dmr_node(tree->dmr);
	const struct ted *now = te_of(node);
	struct te_links links = {duplicate(now->links, now->graph.arc_count * sizeof(*now->links)),
				 now->graph.arc_count};

	if (links.items == NULL)
		return false;
	ted_fill(&search->ted, links);
	return dmr_problem_init(&search->problem, &search->ted, node->id, tree,
				tree->base.bandwidth_kbps) &&
	       search->problem.is_whole;
}

struct dmr_search *dmr_search_begin(const struct dmr_tree *tree, bool is_whole,
				    const struct link_ends *avoided,
				    const struct dmr_search *earlier)
{
	struct dmr_search *search = calloc(1, sizeof(*search));

	if (search != NULL && build_problem(search, tree)) {
		avoid(&search->problem, &search->ted, avoided);
		if (!is_whole)
			confine_to_regions(&search->problem, &search->ted, tree);
		if (dmr_ga_init(&search->ga, &search->problem,
				random_next(&dmr_node(tree->dmr)->random))) {
			if (earlier != NULL)
				seed_from(search, earlier);
			return search;
		}
	}
	dmr_search_free(search);
	return NULL;
}

void dmr_search_free(struct dmr_search *search)
{
	if (search == NULL)
		return;
	dmr_ga_free(&search->ga);
	dmr_problem_free(&search->problem);
	ted_free(&search->ted);
	free(search);
}

/* From the leaves up, so that a change above another is covered by that one's route. */
unsigned dmr_search_prepare(struct dmr_search *search, struct dmr *dmr,
			    const struct dmr_message *prepare)
{
	const struct steiner_problem *problem = &search->problem;
	const struct individual *winner = search->ga.best;
	const uint32_t *tree = dmr_ga_decode(&search->ga.ws, winner);
	bool *is_covered = calloc(problem->graph->node_count, sizeof(*is_covered));
	unsigned count = 0;
	struct steiner_path path;

	for (uint32_t i = winner->arc_count; is_covered != NULL && i-- > 0;) {
		struct arc ends = problem->graph->arcs[winner->arcs[i]];
		struct dmr_message message = *prepare;

		if (!is_covered[ends.to] && problem->current[ends.to] != winner->arcs[i] &&
		    dmr_steiner_trace(problem, tree, ends.to, &path)) {
			dmr_problem_route(&search->ted, &path, &message.ahead);
			dmr_switchover_receive(dmr, NULL, &message);
			is_covered[ends.to] = true;
			count++;
		}
		is_covered[ends.from] |= is_covered[ends.to];
	}
	free(is_covered);
	return count;
}

bool dmr_search_is_applied(const struct dmr_search *search, const struct dmr_tree *tree)
{
	const struct individual *winner = search->ga.best;

	for (uint32_t i = 0; i < winner->arc_count; i++) {
		const struct dmr_report *report =
			dmr_reports_find(tree, search->ted.links[winner->arcs[i]].to);

		if (report != NULL && dmr_problem_arc(&search->ted, report->status.parent,
						      report->status.end) != winner->arcs[i])
			return false;
	}
	return true;
}
