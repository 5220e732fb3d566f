/* One search for a cheaper tree. It has a copy of the topology, since it lasts many slices. */
#pragma once

#include "control/proto/dmr/optimiser/ga.h"

struct search {
	struct ted database;
	struct problem problem;
	struct evolution evolution;
};

/*
 * Of the whole tree, or of the regions that are due. It keeps off the links to `avoided`, and takes
 * up the winner of `earlier` unless that is NULL. Returns NULL if memory ran out, or if the
 * topology does not show the tree as the roll has it.
 */
struct search *dmr_search_begin(const struct dmr_tree *tree, bool is_whole,
				const struct link_ends *avoided, const struct search *earlier);
void dmr_search_free(struct search *search);

/* Sends the Prepare along the winner to each of its last changes. Returns how many, or 0. */
unsigned dmr_search_prepare(struct search *search, struct dmr *dmr,
			    const struct dmr_message *prepare);
/* Whether every router of the winner that is on the roll has the winner's link. */
bool dmr_search_is_carried_out(const struct search *search, const struct dmr_tree *tree);
