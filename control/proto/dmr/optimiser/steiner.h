/* A Steiner problem: the cheapest tree from a root to all members, within each node's bounds. */
#pragma once

#include "control/proto/dmr/optimiser/qos.h"
#include "lib/graph.h"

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
	const struct graph *graph;
	struct steiner_link *links; /* by arc */
	struct steiner_node *nodes; /* by node */
	uint32_t *current;	    /* the tree in use */
	uint32_t *members;	    /* without the root */
	uint32_t member_count;
	uint32_t root;
	struct qos tightest; /* of any member */
	bool is_whole;	     /* the graph has every link of the tree in use */
};

/* The path from the root to some node. */
struct steiner_path {
	uint32_t hops;
	uint32_t arcs[DMR_MAX_HOPS]; /* the last first */
	struct qos qos;
	bool keeps_bounds; /* of every node on it */
};

/* Returns false if the tree does not lead there. */
bool dmr_steiner_trace(const struct steiner_problem *problem, const uint32_t *tree, uint32_t node,
		       struct steiner_path *path);
