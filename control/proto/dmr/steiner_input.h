/* The Steiner problem to solve: the topology, with the tree's members and their bounds. */
#pragma once

#include "control/proto/dmr/optimiser/steiner.h"
#include "control/proto/dmr/state.h"
#include "control/te/ted.h"

/*
 * `tree` may be NULL. Returns false if the topology lacks the root or memory ran out. Call
 * dmr_problem_free whatever the result.
 */
bool dmr_problem_init(struct steiner_problem *problem, const struct ted *ted, uint32_t root_id,
		      const struct dmr_tree *tree, uint64_t bandwidth_kbps);
void dmr_problem_free(struct steiner_problem *problem);
/* The arc from that router to that end; or GRAPH_NONE. */
uint32_t dmr_problem_arc(const struct ted *ted, uint32_t from_id, struct link_end end);
void dmr_problem_route(const struct ted *ted, const struct steiner_path *path,
		       struct link_ends *ahead);
