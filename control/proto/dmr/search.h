/* One search for a cheaper tree. It copies the topology, which may change between its slices. */
#pragma once

#include "control/proto/dmr/optimiser/ga.h"
#include "control/proto/dmr/steiner_input.h"

struct dmr_search {
	struct ted ted;
	struct steiner_problem problem;
	struct ga ga;
};

/*
 * Searches the whole tree, or only the regions that are due. It uses no new link that ends at
 * `avoided`, and starts from the best tree of `earlier` unless that is NULL. Returns NULL if memory
 * ran out, or if the topology does not match the reported tree.
 */
struct dmr_search *dmr_search_begin(const struct dmr_tree *tree, bool is_whole,
				    const struct link_ends *avoided,
				    const struct dmr_search *earlier);
void dmr_search_free(struct dmr_search *search);

/* Sends a Prepare down the best tree to each lowest router that moves. Returns how many. */
unsigned dmr_search_prepare(struct dmr_search *search, struct dmr *dmr,
			    const struct dmr_message *prepare);
/* Whether the reports show that each router of the best tree has moved to its new link. */
bool dmr_search_is_applied(const struct dmr_search *search, const struct dmr_tree *tree);
