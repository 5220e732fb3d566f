/* The genetic operators. Each gives a new tree that keeps every member's bounds, or NULL. */
#pragma once

#include "control/proto/dmr/optimiser/steiner_input.h"

/* A tree, encoded as the list of its arcs. */
struct individual {
	double cost;
	uint64_t hops; /* to all members together */
	/* Its place in the population. */
	uint64_t alike;	 /* a bit for each slot whose tree is like this one */
	double standing; /* by rank: 0 is the best, and 1 the worst */
	double fitness;	 /* less is better */
	unsigned age;
	uint32_t arc_count;
	uint32_t arcs[]; /* each after the one that leads to it */
};

struct breeder {
	const struct problem *problem;
	struct random random;
	uint64_t work; /* so far, in arcs and nodes looked at */
	bool is_bounded;
	double cost_of_member; /* in the present tree, as a scale for prices */
	/* By arc. */
	double *strains; /* the shares of the bounds that it uses up */
	double *weights;
	uint32_t *reverses;
	/* By node. */
	uint32_t *safest; /* the tree of least strain */
	struct mark {
		struct qos qos;
		uint32_t hops;
		uint32_t shared; /* hops that another tree has too */
		uint32_t children;
		double strain;
		bool is_on_tree;
	} * marks;
	struct paths paths; /* its arcs are the tree in the making */
};

/* Returns false if memory ran out. Call dmr_breeder_free whatever the result. */
bool dmr_breeder_init(struct breeder *breeder, const struct problem *problem, uint64_t seed);
void dmr_breeder_free(struct breeder *breeder);

/* The tree as it is, without branches that lead to no member. */
struct individual *dmr_breed_present(struct breeder *breeder);
/* The shortest-path heuristic. At a higher price it gives up cost to spare the bounds. */
struct individual *dmr_breed_greedily(struct breeder *breeder, double price);
struct individual *dmr_breed_at_random(struct breeder *breeder);
/* Keeps what it can of those arcs. */
struct individual *dmr_breed_around(struct breeder *breeder, const uint32_t *arcs, uint32_t count);
struct individual *dmr_breed_crossing(struct breeder *breeder, const struct individual *a,
				      const struct individual *b);
struct individual *dmr_breed_mutant(struct breeder *breeder, const struct individual *parent);

/* Writes it out by node, into breeder->paths.arc, and returns that. */
const uint32_t *dmr_breeder_decode(struct breeder *breeder, const struct individual *individual);
