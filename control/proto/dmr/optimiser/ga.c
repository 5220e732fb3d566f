#include "control/proto/dmr/optimiser/ga.h"

#include <stdlib.h>

/* The paper's lambda: trees that are more similar than this count toward a concentration. */
#define ALIKE 0.9
#define SAME_COST 1e-9

enum {
	MAX_GENERATIONS = 150,
	BRIEF_GENERATIONS = 2,
	/* Generations with no gain: after so many the population grows a level, ... */
	IDLE_UNTIL_GROWTH = 8,
	/* ... and after so many the search ends. */
	IDLE_UNTIL_END = 30,
	SHORTEST_LIFE = 2,
	LONGEST_LIFE = 10,
};

static const unsigned population_sizes[] = {16, 24, POPULATION_SLOTS / 2};
static const double heuristic_prices[] = {0, 0.25, 1, 4, 16, 256};

/* Equation 6, and then equation 5. */
static int compare_objectives(const struct individual *a, const struct individual *b)
{
	if (fabs(a->cost - b->cost) > SAME_COST * a->cost)
		return a->cost < b->cost ? -1 : 1;
	return (a->hops > b->hops) - (a->hops < b->hops);
}

static int by_objectives(const void *a, const void *b)
{
	return compare_objectives(*(struct individual *const *)a, *(struct individual *const *)b);
}

/*
 * Equations 8 to 10. P is the share of a member's path that the other tree has too. -P ln P falls
 * again below 1/e, which would make strangers twins, so it is held there.
 */
static double similarity(struct breeder *breeder, const struct individual *one,
			 const uint32_t *other)
{
	const struct problem *problem = breeder->problem;
	struct mark *marks = breeder->marks;
	double entropy = 0;

	marks[problem->root] = (struct mark){0};
	for (uint32_t i = 0; i < one->arc_count; i++) {
		struct arc ends = problem->graph->arcs[one->arcs[i]];

		marks[ends.to].hops = marks[ends.from].hops + 1;
		marks[ends.to].shared = marks[ends.from].shared + (other[ends.to] == one->arcs[i]);
	}
	for (uint32_t i = 0; i < problem->member_count; i++) {
		const struct mark *mark = &marks[problem->members[i]];
		double share = (double)mark->shared / mark->hops;

		if (mark->shared < mark->hops)
			entropy += share > 1 / M_E ? -share * log(share) : 1 / M_E;
	}
	breeder->work += one->arc_count + 2 * problem->member_count;
	return 1 / (1 + entropy / MAX(problem->member_count, 1U));
}

static void compare_with_all(struct evolution *evolution, unsigned slot)
{
	struct individual *newborn = evolution->slots[slot];
	const uint32_t *tree = dmr_breeder_decode(&evolution->breeder, newborn);

	for (unsigned i = 0; i < POPULATION_SLOTS; i++) {
		struct individual *other = evolution->slots[i];

		if (other != NULL && similarity(&evolution->breeder, other, tree) > ALIKE) {
			other->alike |= UINT64_C(1) << slot;
			newborn->alike |= UINT64_C(1) << i;
		}
	}
}

static bool is_clone(const struct individual *a, const struct individual *b)
{
	return a->arc_count == b->arc_count &&
	       memcmp(a->arcs, b->arcs, a->arc_count * sizeof(*a->arcs)) == 0;
}

/* Takes it over. `newborn` may be NULL. */
static void admit(struct evolution *evolution, struct individual *newborn)
{
	unsigned slot = POPULATION_SLOTS;
	bool is_new = newborn != NULL;

	for (unsigned i = 0; is_new && i < POPULATION_SLOTS; i++) {
		if (evolution->slots[i] == NULL)
			slot = i;
		else
			is_new = !is_clone(evolution->slots[i], newborn);
	}
	if (!is_new || slot == POPULATION_SLOTS) {
		free(newborn);
		return;
	}
	evolution->slots[slot] = newborn;
	compare_with_all(evolution, slot);
	if (evolution->best == NULL || compare_objectives(newborn, evolution->best) < 0) {
		evolution->best = newborn;
		evolution->last_gain = evolution->generation;
	}
}

static void bury(struct evolution *evolution, unsigned slot)
{
	free(evolution->slots[slot]);
	evolution->slots[slot] = NULL;
	for (unsigned i = 0; i < POPULATION_SLOTS; i++) {
		if (evolution->slots[i] != NULL)
			evolution->slots[i]->alike &= ~(UINT64_C(1) << slot);
	}
}

static unsigned list_living(const struct evolution *evolution,
			    struct individual *living[POPULATION_SLOTS])
{
	unsigned count = 0;

	for (unsigned i = 0; i < POPULATION_SLOTS; i++) {
		if (evolution->slots[i] != NULL)
			living[count++] = evolution->slots[i];
	}
	return count;
}

/* Step 4, and equation 11: rank times concentration. */
static void evaluate(struct evolution *evolution)
{
	struct individual *living[POPULATION_SLOTS];
	unsigned count = list_living(evolution, living);

	qsort(living, count, sizeof(living[0]), by_objectives);
	for (unsigned rank = 0; rank < count; rank++) {
		double concentration = (double)__builtin_popcountll(living[rank]->alike) / count;

		living[rank]->standing = (double)rank / MAX(count - 1, 1U);
		living[rank]->fitness = (rank + 1) * concentration;
	}
}

/* Steps 6 and 7: the better live longer, and past the size the least fit go. The best stays. */
static void cull(struct evolution *evolution, unsigned size)
{
	struct individual **slots = evolution->slots;
	unsigned count = 0;

	for (unsigned i = 0; i < POPULATION_SLOTS; i++) {
		if (slots[i] != NULL && slots[i] != evolution->best &&
		    ++slots[i]->age >
			    LONGEST_LIFE - (LONGEST_LIFE - SHORTEST_LIFE) * slots[i]->standing)
			bury(evolution, i);
		count += slots[i] != NULL;
	}
	for (; count > size; count--) {
		unsigned worst = 0;
		double worst_fitness = -1;

		for (unsigned i = 0; i < POPULATION_SLOTS; i++) {
			if (slots[i] != NULL && slots[i] != evolution->best &&
			    slots[i]->fitness > worst_fitness) {
				worst = i;
				worst_fitness = slots[i]->fitness;
			}
		}
		bury(evolution, worst);
	}
}

/* Step 5: the best, and the winners of binary tournaments. */
static void fill_pool(struct evolution *evolution, unsigned size)
{
	struct individual *living[POPULATION_SLOTS] = {0};
	unsigned count = list_living(evolution, living);
	struct random *random = &evolution->breeder.random;

	evolution->pool[0] = evolution->best;
	for (evolution->pool_size = 1; count > 0 && evolution->pool_size < size;) {
		const struct individual *a = living[random_below(random, count)];
		const struct individual *b = living[random_below(random, count)];

		evolution->pool[evolution->pool_size++] = a->fitness <= b->fitness ? a : b;
	}
}

/* Returns false if there is to be none. */
static bool begin_generation(struct evolution *evolution)
{
	unsigned idle = evolution->generation - evolution->last_gain;
	unsigned size =
		population_sizes[MIN(idle / IDLE_UNTIL_GROWTH, ARRAY_SIZE(population_sizes) - 1)];

	if (evolution->generation == (evolution->is_brief ? BRIEF_GENERATIONS : MAX_GENERATIONS) ||
	    idle == IDLE_UNTIL_END || evolution->best->arc_count == 0)
		return false;
	evaluate(evolution);
	cull(evolution, size);
	fill_pool(evolution, size);
	evolution->generation++;
	evolution->births = 0;
	return true;
}

/* The heuristic's trees first, and then random ones. */
static struct individual *sow(struct evolution *evolution)
{
	struct breeder *breeder = &evolution->breeder;

	if (evolution->births >= (breeder->is_bounded ? ARRAY_SIZE(heuristic_prices) : 1))
		return dmr_breed_at_random(breeder);

	struct individual *seed = dmr_breed_greedily(breeder, heuristic_prices[evolution->births]);

	if (seed != NULL)
		evolution->heuristic_cost = fmin(evolution->heuristic_cost, seed->cost);
	return seed;
}

/* Steps 8 and 9. The worse a parent stands, the likelier both changes are. */
static struct individual *breed(struct evolution *evolution)
{
	struct breeder *breeder = &evolution->breeder;
	struct random *random = &breeder->random;
	const struct individual *a = evolution->pool[evolution->births];
	const struct individual *b = evolution->pool[random_below(random, evolution->pool_size)];
	struct individual *child = a != b && random_share(random) < 0.5 + 0.4 * a->standing
					   ? dmr_breed_crossing(breeder, a, b)
					   : NULL;

	if (child == NULL)
		return dmr_breed_mutant(breeder, a);
	if (random_share(random) >= 0.1 + 0.4 * a->standing)
		return child;

	struct individual *mutant = dmr_breed_mutant(breeder, child);

	free(child);
	return mutant;
}

bool dmr_evolution_init(struct evolution *evolution, const struct problem *problem, uint64_t seed)
{
	*evolution =
		(struct evolution){.pool_size = population_sizes[0], .heuristic_cost = INFINITY};
	if (!dmr_breeder_init(&evolution->breeder, problem, seed))
		return false;
	admit(evolution, dmr_breed_present(&evolution->breeder));
	if (evolution->best == NULL)
		return false;
	evolution->present_cost = evolution->best->cost;
	return true;
}

void dmr_evolution_free(struct evolution *evolution)
{
	for (unsigned i = 0; i < POPULATION_SLOTS; i++)
		free(evolution->slots[i]);
	dmr_breeder_free(&evolution->breeder);
	*evolution = (struct evolution){0};
}

void dmr_evolution_resume(struct evolution *evolution, const uint32_t *arcs, uint32_t count)
{
	evolution->is_brief = true;
	admit(evolution, dmr_breed_around(&evolution->breeder, arcs, count));
}

bool dmr_evolution_run(struct evolution *evolution, uint64_t work)
{
	for (uint64_t end = evolution->breeder.work + work; evolution->breeder.work < end;) {
		if (evolution->births == evolution->pool_size && !begin_generation(evolution))
			return true;
		admit(evolution, evolution->generation == 0 ? sow(evolution) : breed(evolution));
		evolution->births++;
		evolution->breeder.work += 4 * POPULATION_SLOTS;
	}
	return false;
}
