#include "control/proto/dmr/optimiser/ga.h"

#include <stdlib.h>
#include <string.h>

/* The paper's lambda: trees that are more similar than this count toward a concentration. */
#define SIMILARITY_THRESHOLD 0.9
#define SAME_COST 1e-9

enum {
	MAX_GENERATIONS = 150,
	BRIEF_GENERATIONS = 2,
	/* Generations with no gain: after so many the population grows a level, ... */
	IDLE_UNTIL_GROWTH = 8,
	/* ... and after so many the search ends. */
	IDLE_UNTIL_END = 30,
	MIN_LIFETIME = 2,
	MAX_LIFETIME = 10,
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
 * again below 1/e, which would make disjoint trees look the same, so P is at least 1/e.
 */
static double similarity(struct ga_workspace *ws, const struct individual *one,
			 const uint32_t *other)
{
	const struct steiner_problem *problem = ws->problem;
	struct ga_mark *marks = ws->marks;
	double entropy = 0;

	marks[problem->root] = (struct ga_mark){0};
	for (uint32_t i = 0; i < one->arc_count; i++) {
		struct arc ends = problem->graph->arcs[one->arcs[i]];

		marks[ends.to].hops = marks[ends.from].hops + 1;
		marks[ends.to].shared = marks[ends.from].shared + (other[ends.to] == one->arcs[i]);
	}
	for (uint32_t i = 0; i < problem->member_count; i++) {
		const struct ga_mark *mark = &marks[problem->members[i]];
		double share = (double)mark->shared / mark->hops;

		if (mark->shared < mark->hops)
			entropy += share > 1 / M_E ? -share * log(share) : 1 / M_E;
	}
	ws->work += one->arc_count + 2 * problem->member_count;
	return 1 / (1 + entropy / MAX(problem->member_count, 1U));
}

static void compare_with_all(struct ga *ga, unsigned slot)
{
	struct individual *newborn = ga->slots[slot];
	const uint32_t *tree = dmr_ga_decode(&ga->ws, newborn);

	for (unsigned i = 0; i < POPULATION_SLOTS; i++) {
		struct individual *other = ga->slots[i];

		if (other != NULL && similarity(&ga->ws, other, tree) > SIMILARITY_THRESHOLD) {
			other->similar |= UINT64_C(1) << slot;
			newborn->similar |= UINT64_C(1) << i;
		}
	}
}

static bool is_clone(const struct individual *a, const struct individual *b)
{
	return a->arc_count == b->arc_count &&
	       memcmp(a->arcs, b->arcs, a->arc_count * sizeof(*a->arcs)) == 0;
}

/* Takes ownership of `newborn`, which may be NULL. A duplicate is dropped. */
static void add_individual(struct ga *ga, struct individual *newborn)
{
	unsigned slot = POPULATION_SLOTS;
	bool is_new = newborn != NULL;

	for (unsigned i = 0; is_new && i < POPULATION_SLOTS; i++) {
		if (ga->slots[i] == NULL)
			slot = i;
		else
			is_new = !is_clone(ga->slots[i], newborn);
	}
	if (!is_new || slot == POPULATION_SLOTS) {
		free(newborn);
		return;
	}
	ga->slots[slot] = newborn;
	compare_with_all(ga, slot);
	if (ga->best == NULL || compare_objectives(newborn, ga->best) < 0) {
		ga->best = newborn;
		ga->last_gain = ga->generation;
	}
}

static void remove_individual(struct ga *ga, unsigned slot)
{
	free(ga->slots[slot]);
	ga->slots[slot] = NULL;
	for (unsigned i = 0; i < POPULATION_SLOTS; i++) {
		if (ga->slots[i] != NULL)
			ga->slots[i]->similar &= ~(UINT64_C(1) << slot);
	}
}

static unsigned list_population(const struct ga *ga,
				struct individual *population[POPULATION_SLOTS])
{
	unsigned count = 0;

	for (unsigned i = 0; i < POPULATION_SLOTS; i++) {
		if (ga->slots[i] != NULL)
			population[count++] = ga->slots[i];
	}
	return count;
}

/* Step 4, and equation 11: rank times concentration. */
static void evaluate(struct ga *ga)
{
	struct individual *population[POPULATION_SLOTS];
	unsigned count = list_population(ga, population);

	qsort(population, count, sizeof(population[0]), by_objectives);
	for (unsigned i = 0; i < count; i++) {
		double concentration = (double)__builtin_popcountll(population[i]->similar) / count;

		population[i]->rank = (double)i / MAX(count - 1, 1U);
		population[i]->fitness = (i + 1) * concentration;
	}
}

/* Steps 6 and 7: the better live longer, and past the size the least fit go. The best stays. */
static void cull(struct ga *ga, unsigned size)
{
	struct individual **slots = ga->slots;
	unsigned count = 0;

	for (unsigned i = 0; i < POPULATION_SLOTS; i++) {
		if (slots[i] != NULL && slots[i] != ga->best &&
		    ++slots[i]->age > MAX_LIFETIME - (MAX_LIFETIME - MIN_LIFETIME) * slots[i]->rank)
			remove_individual(ga, i);
		count += slots[i] != NULL;
	}
	for (; count > size; count--) {
		unsigned worst = 0;
		double worst_fitness = -1;

		for (unsigned i = 0; i < POPULATION_SLOTS; i++) {
			if (slots[i] != NULL && slots[i] != ga->best &&
			    slots[i]->fitness > worst_fitness) {
				worst = i;
				worst_fitness = slots[i]->fitness;
			}
		}
		remove_individual(ga, worst);
	}
}

/* Step 5: the best, and the winners of binary tournaments. */
static void fill_pool(struct ga *ga, unsigned size)
{
	struct individual *population[POPULATION_SLOTS] = {0};
	unsigned count = list_population(ga, population);
	struct random *random = &ga->ws.random;

	ga->pool[0] = ga->best;
	for (ga->pool_size = 1; count > 0 && ga->pool_size < size;) {
		const struct individual *a = population[random_below(random, count)];
		const struct individual *b = population[random_below(random, count)];

		ga->pool[ga->pool_size++] = a->fitness <= b->fitness ? a : b;
	}
}

/* Returns false if the search has ended. */
static bool begin_generation(struct ga *ga)
{
	unsigned idle = ga->generation - ga->last_gain;
	unsigned size =
		population_sizes[MIN(idle / IDLE_UNTIL_GROWTH, ARRAY_SIZE(population_sizes) - 1)];

	if (ga->generation == (ga->is_brief ? BRIEF_GENERATIONS : MAX_GENERATIONS) ||
	    idle == IDLE_UNTIL_END || ga->best->arc_count == 0)
		return false;
	evaluate(ga);
	cull(ga, size);
	fill_pool(ga, size);
	ga->generation++;
	ga->births = 0;
	return true;
}

/* The heuristic's trees first, and then random ones. */
static struct individual *initial_individual(struct ga *ga)
{
	struct ga_workspace *ws = &ga->ws;

	if (ga->births >= (ws->is_bounded ? ARRAY_SIZE(heuristic_prices) : 1))
		return dmr_ga_random_tree(ws);

	struct individual *seed = dmr_ga_greedy_tree(ws, heuristic_prices[ga->births]);

	if (seed != NULL)
		ga->heuristic_cost = fmin(ga->heuristic_cost, seed->cost);
	return seed;
}

/* Steps 8 and 9. The worse a parent's rank, the likelier are crossover and mutation. */
static struct individual *breed(struct ga *ga)
{
	struct ga_workspace *ws = &ga->ws;
	struct random *random = &ws->random;
	const struct individual *a = ga->pool[ga->births];
	const struct individual *b = ga->pool[random_below(random, ga->pool_size)];
	struct individual *child = a != b && random_share(random) < 0.5 + 0.4 * a->rank
					   ? dmr_ga_crossover(ws, a, b)
					   : NULL;

	if (child == NULL)
		return dmr_ga_mutate(ws, a);
	if (random_share(random) >= 0.1 + 0.4 * a->rank)
		return child;

	struct individual *mutant = dmr_ga_mutate(ws, child);

	free(child);
	return mutant;
}

bool dmr_ga_init(struct ga *ga, const struct steiner_problem *problem, uint64_t seed)
{
	*ga = (struct ga){.pool_size = population_sizes[0], .heuristic_cost = INFINITY};
	if (!dmr_ga_workspace_init(&ga->ws, problem, seed))
		return false;
	add_individual(ga, dmr_ga_current_tree(&ga->ws));
	if (ga->best == NULL)
		return false;
	ga->current_cost = ga->best->cost;
	return true;
}

void dmr_ga_free(struct ga *ga)
{
	for (unsigned i = 0; i < POPULATION_SLOTS; i++)
		free(ga->slots[i]);
	dmr_ga_workspace_free(&ga->ws);
	*ga = (struct ga){0};
}

void dmr_ga_resume(struct ga *ga, const uint32_t *arcs, uint32_t count)
{
	ga->is_brief = true;
	add_individual(ga, dmr_ga_tree_from_arcs(&ga->ws, arcs, count));
}

bool dmr_ga_run(struct ga *ga, uint64_t work)
{
	for (uint64_t end = ga->ws.work + work; ga->ws.work < end;) {
		if (ga->births == ga->pool_size && !begin_generation(ga))
			return true;
		add_individual(ga, ga->generation == 0 ? initial_individual(ga) : breed(ga));
		ga->births++;
		ga->ws.work += 4 * POPULATION_SLOTS;
	}
	return false;
}
