/* The Steiner problem to solve: the topology, with the tree's members and their bounds. */
#pragma once

#include "control/proto/dmr/state.h"
#include "control/te/ted.h"

struct steiner_link {
	double cost;
	struct qos qos;
	bool is_usable;
};

struct steiner_node {
	bool is_member;
	/*
	 * The tightest bounds of this node's members and of those now below it; off the tree, the
	 * loosest of any member. So no bound is broken when a router moves before those below it.
	 */
	struct qos bounds;
};

/* A tree is given as the arc by which it enters each node, or GRAPH_NONE. */
struct steiner_problem {
	const struct ted *ted;
	const struct graph *graph;
	struct steiner_link *links; /* by arc */
	struct steiner_node *nodes; /* by node */
	uint32_t *current;
	uint32_t *members; /* without the root */
	uint32_t member_count;
	uint32_t root;
	struct qos tightest; /* of any member */
	bool is_whole;	     /* the topology has every link of the reported tree */
};

/* The path from the root to some node. */
struct steiner_path {
	uint32_t hops;
	uint32_t arcs[DMR_MAX_HOPS]; /* the last first */
	struct qos qos;
	bool keeps_bounds; /* of every node on it */
};

/*
 * `tree` may be NULL. Returns false if the topology lacks the root or memory ran out. Call
 * dmr_problem_free whatever the result.
 */
bool dmr_problem_init(struct steiner_problem *problem, const struct ted *ted, uint32_t root_id,
		      const struct dmr_tree *tree, uint64_t bandwidth_kbps);
void dmr_problem_free(struct steiner_problem *problem);
/* The arc from that router to that end; or GRAPH_NONE. */
uint32_t dmr_problem_arc(const struct steiner_problem *problem, uint32_t from_id,
			 struct link_end end);
/* Returns false if the tree does not lead there. */
bool dmr_steiner_trace(const struct steiner_problem *problem, const uint32_t *tree, uint32_t node,
		       struct steiner_path *path);
void dmr_problem_route(const struct steiner_problem *problem, const struct steiner_path *path,
		       struct link_ends *ahead);

/* detour.c: finds the route from the root, along the tree, to the newcomer. */
enum join_failure dmr_find_detour(struct node *node, const struct dmr_tree *tree,
				  const struct dmr_message *join, struct link_ends *ahead);
