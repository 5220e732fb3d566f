/* The root's roll laid over the topology: what a detour and a rebuild both start from. */
#pragma once

#include "control/proto/dmr/state.h"
#include "control/te/ted.h"

struct lane {
	double cost;
	struct qos qos;
	bool is_usable;
};

struct site {
	bool is_member;
	/*
	 * What its own members and all that are below it now allow; off the tree, the loosest of
	 * any. A router may move before those below it do, and so no bound is broken in between.
	 */
	struct qos bounds;
};

/* A tree is given as the arc by which it enters each node, or GRAPH_NONE. */
struct problem {
	const struct ted *database;
	const struct graph *graph;
	struct lane *lanes; /* by arc */
	struct site *sites; /* by node */
	uint32_t *present;
	uint32_t *members; /* without the root */
	uint32_t member_count;
	uint32_t root;
	struct qos tightest; /* of any member */
	bool is_whole;	     /* the topology has every link of the roll */
};

/* The way from the root to some node. */
struct way {
	uint32_t hops;
	uint32_t arcs[DMR_MAX_HOPS]; /* the last first */
	struct qos qos;
	bool keeps_bounds; /* of every site on it */
};

/*
 * `tree` may be NULL. Returns false if the topology lacks the root or memory ran out. Call
 * dmr_problem_free whatever the result.
 */
bool dmr_problem_init(struct problem *problem, const struct ted *database, uint32_t root_id,
		      const struct dmr_tree *tree, uint64_t bandwidth_kbps);
void dmr_problem_free(struct problem *problem);
/* The arc from that router to that end; or GRAPH_NONE. */
uint32_t dmr_problem_arc(const struct problem *problem, uint32_t from_id, struct link_end end);
/* Returns false if the tree does not lead there. */
bool dmr_problem_trace(const struct problem *problem, const uint32_t *tree, uint32_t node,
		       struct way *way);
void dmr_problem_route(const struct problem *problem, const struct way *way,
		       struct link_ends *ahead);

/* detour.c: the route from the root, along the tree and on to the newcomer, or why there is none.
 */
enum join_failure dmr_find_detour(struct node *node, const struct dmr_tree *tree,
				  const struct dmr_message *join, struct link_ends *ahead);
