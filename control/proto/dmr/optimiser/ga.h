/* The genetic algorithm of section 4.3, one birth at a time. */
#pragma once

#include "control/proto/dmr/optimiser/ga_operators.h"

enum {
	POPULATION_SLOTS = 64,
};

struct evolution {
	struct breeder breeder;
	struct individual *slots[POPULATION_SLOTS]; /* NULL where empty */
	const struct individual *best;
	const struct individual *pool[POPULATION_SLOTS]; /* this generation's parents */
	unsigned pool_size;
	unsigned births; /* in this generation */
	unsigned generation;
	unsigned last_gain; /* the generation that found the best */
	bool is_brief;
	double present_cost;
	double heuristic_cost; /* INFINITY if the heuristic broke a bound */
};

/*
 * Returns false if memory ran out, or if the present tree does not serve every member within its
 * bounds. Call dmr_evolution_free whatever the result.
 */
bool dmr_evolution_init(struct evolution *evolution, const struct problem *problem, uint64_t seed);
void dmr_evolution_free(struct evolution *evolution);
/* Starts from what is left of an earlier winner, and then runs for only a few generations. */
void dmr_evolution_resume(struct evolution *evolution, const uint32_t *arcs, uint32_t count);
/* Does about that much work. Returns true once it has ended. */
bool dmr_evolution_run(struct evolution *evolution, uint64_t work);
