/* The genetic operators. Each gives a new tree that keeps every member's bounds, or NULL. */
#pragma once

#include "control/proto/dmr/optimiser/steiner.h"
#include "lib/random.h"

/* A tree, encoded as the list of its arcs. */
struct individual {
	double cost;
	uint64_t hops; /* to all members together */
	/* Its place in the population. */
	uint64_t similar; /* a bit for each slot whose tree is like this one */
	double rank;	  /* 0 is the best, and 1 the worst */
	double fitness;	  /* less is better */
	unsigned age;
	uint32_t arc_count;
	uint32_t arcs[]; /* each after the one that leads to it */
};

struct ga_workspace {
	const struct steiner_problem *problem;
	struct random random;
	uint64_t work; /* so far, in arcs and nodes looked at */
	bool is_bounded;
	double cost_of_member; /* in the present tree, as a scale for prices */
	/* By arc. */
	double *bound_usage; /* the shares of the tightest bounds that it uses, summed */
	double *weights;
	uint32_t *reverses;
	/* By node. */
	uint32_t *safest; /* the shortest-path tree by bound_usage */
	struct ga_mark {
		struct qos qos;
		uint32_t hops;
		uint32_t shared; /* hops that another tree has too */
		uint32_t children;
		double usage;
		bool is_on_tree;
	} * marks;
	struct paths paths; /* its arcs are the tree under construction */
};

/* Returns false if memory ran out. Call dmr_ga_workspace_free whatever the result. */
bool dmr_ga_workspace_init(struct ga_workspace *ws, const struct steiner_problem *problem,
			   uint64_t seed);
void dmr_ga_workspace_free(struct ga_workspace *ws);

/* The current tree, without the branches that lead to no member. */
struct individual *dmr_ga_current_tree(struct ga_workspace *ws);
/* The shortest-path heuristic. A higher price favours slack in the bounds over low cost. */
struct individual *dmr_ga_greedy_tree(struct ga_workspace *ws, double price);
struct individual *dmr_ga_random_tree(struct ga_workspace *ws);
/* A tree that keeps as many of those arcs as it can. */
struct individual *dmr_ga_tree_from_arcs(struct ga_workspace *ws, const uint32_t *arcs,
					 uint32_t count);
struct individual *dmr_ga_crossover(struct ga_workspace *ws, const struct individual *a,
				    const struct individual *b);
struct individual *dmr_ga_mutate(struct ga_workspace *ws, const struct individual *parent);

/* Fills ws->paths.arc with the arc that enters each node, and returns that array. */
const uint32_t *dmr_ga_decode(struct ga_workspace *ws, const struct individual *individual);
