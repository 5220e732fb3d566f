/* The genetic algorithm of section 4.3. It runs in slices, one new individual at a time. */
#pragma once

#include "control/proto/dmr/optimiser/ga_operators.h"

enum {
	POPULATION_SLOTS = 64,
};

struct ga {
	struct ga_workspace ws;
	struct individual *slots[POPULATION_SLOTS]; /* NULL where empty */
	const struct individual *best;
	const struct individual *pool[POPULATION_SLOTS]; /* this generation's parents */
	unsigned pool_size;
	unsigned births; /* in this generation */
	unsigned generation;
	unsigned last_gain; /* the generation that found the best */
	bool is_brief;
	double current_cost;
	double heuristic_cost; /* INFINITY if the heuristic broke a bound */
};

/*
 * Returns false if memory ran out, or if the present tree does not serve every member within its
 * bounds. Call dmr_ga_free whatever the result.
 */
bool dmr_ga_init(struct ga *ga, const struct steiner_problem *problem, uint64_t seed);
void dmr_ga_free(struct ga *ga);
/* Seeds the population from an earlier best tree, and limits the run to a few generations. */
void dmr_ga_resume(struct ga *ga, const uint32_t *arcs, uint32_t count);
/* Does about that much work. Returns true once it has ended. */
bool dmr_ga_run(struct ga *ga, uint64_t work);
