/* Random networks. Each is connected, and has just the mean degree that was asked for. */
#include <stdlib.h>

#include "config/topology/formats.h"
#include "config/trees.h"

#define GENERATOR_KEYS TREE_LINK_KEYS, "asymmetric", "degree", "plain"
/* How fast the chance of a link falls with its length, as a share of the area's diagonal. */
#define WAXMAN_BETA 0.15
#define SECOND_HOME_SHARE 0.3

enum {
	MAX_WAXMAN_NODES = 3000,
	MAX_DOMAIN_SIZE = 1000,
	WORLD_KM = 1000,
	TRANSIT_DOMAIN_KM = 300,
	STUB_DOMAIN_KM = 60,
	/* Divided by the number of nodes, this rank is usually high enough to connect them. */
	FIRST_RANKS = 80,
};

struct position {
	double x_km;
	double y_km;
};

struct range {
	bool is_given;
	double min;
	double max;
};

static const char *const properties[] = {TREE_LINK_KEYS};

struct topology_generator {
	struct random *random;
	double degree;
	double plain_share;
	bool is_asymmetric;
	struct range ranges[ARRAY_SIZE(properties)];
	struct position *positions;
	uint32_t node_count;
	json_t *links;
};

struct domain {
	const struct position *positions;
	uint32_t size;
	double side_km;
};

struct node_pair {
	float rank; /* the pairs are drawn in order of rank */
	struct arc ends;
};

static double distance_km(struct position a, struct position b)
{
	return hypot(a.x_km - b.x_km, a.y_km - b.y_km);
}

static json_t *draw(const struct topology_generator *generator, const struct range *range)
{
	return json_real(round(1e6 * random_between(generator->random, range->min, range->max)) /
			 1e6);
}

static void add_link(struct topology_generator *generator, uint32_t a, uint32_t b)
{
	const struct range *cost = &generator->ranges[ARRAY_SIZE(properties) - 1];
	json_t *link = json_pack("{si si sf}", "source", (int)a, "target", (int)b, "delay_ms",
				 distance_km(generator->positions[a], generator->positions[b]) /
					 KM_PER_MS);

	for (size_t i = 0; i < ARRAY_SIZE(properties); i++) {
		if (generator->ranges[i].is_given)
			json_object_set_new(link, properties[i],
					    draw(generator, &generator->ranges[i]));
	}
	if (generator->is_asymmetric && cost->is_given)
		json_object_set_new(link, "reverse_cost", draw(generator, cost));
	json_array_append_new(generator->links, link);
}

static int by_rank(const void *a, const void *b)
{
	const struct node_pair *first = a;
	const struct node_pair *second = b;

	return (first->rank > second->rank) - (first->rank < second->rank);
}

static uint32_t find_set(uint32_t *sets, uint32_t node)
{
	while (sets[node] != node)
		node = sets[node] = sets[sets[node]];
	return node;
}

/* Ranks each pair by an exponential draw with Waxman's weight. Lists [from, to), in order. */
static size_t list_pairs(struct random *random, const struct domain *domain, float from, float to,
			 struct node_pair *candidates)
{
	size_t count = 0;

	for (uint32_t a = 0; a < domain->size; a++) {
		for (uint32_t b = 0; b < a; b++) {
			double share = random_share(random);

			/* A rank is never less than `share`, so most pairs are rejected here. */
			if (share >= to)
				continue;

			double weight =
				exp(-distance_km(domain->positions[a], domain->positions[b]) /
				    (WAXMAN_BETA * M_SQRT2 * domain->side_km));
			float rank = (float)(-log(1 - share) / weight);

			if (rank >= from && rank < to)
				candidates[count++] = (struct node_pair){rank, {b, a}};
		}
	}
	qsort(candidates, count, sizeof(*candidates), by_rank);
	return count;
}

/*
 * Draws pairs without replacement. A pair that joins two components is always taken, and the others
 * while the degree allows. The caller frees the result.
 */
static struct arc *draw_pairs(const struct topology_generator *generator, struct domain domain,
			      size_t *pair_count)
{
	uint32_t size = domain.size;
	size_t total = (size_t)size * (size - 1) / 2;
	struct node_pair *candidates = must_calloc(total, sizeof(*candidates));
	uint32_t *sets = must_calloc(size, sizeof(*sets));
	size_t spare = (size_t)fmax(0, round(size * generator->degree / 2) - (size - 1));
	size_t wanted = MIN(size - 1 + spare, total);
	struct arc *pairs = must_calloc(wanted, sizeof(*pairs));
	const struct random start = *generator->random;
	float to = 0;

	for (uint32_t node = 0; node < size; node++)
		sets[node] = node;
	for (*pair_count = 0; *pair_count < wanted;) {
		float from = to;

		to = 2 * from + (float)FIRST_RANKS / (float)size;
		*generator->random = start;

		size_t count = list_pairs(generator->random, &domain, from, to, candidates);

		for (size_t i = 0; i < count; i++) {
			uint32_t a = find_set(sets, candidates[i].ends.from);
			uint32_t b = find_set(sets, candidates[i].ends.to);

			if (a == b && spare == 0)
				continue;
			spare -= a == b;
			sets[a] = b;
			pairs[(*pair_count)++] = candidates[i].ends;
		}
	}
	free(sets);
	free(candidates);
	return pairs;
}

static struct position position_near(struct random *random, struct position centre, double side_km)
{
	centre.x_km += side_km * (random_share(random) - 0.5);
	centre.y_km += side_km * (random_share(random) - 0.5);
	return centre;
}

/* Returns its first node. */
static uint32_t add_domain(struct topology_generator *generator, uint32_t size,
			   struct position centre, double side_km)
{
	uint32_t first = generator->node_count;
	size_t count;

	while (generator->node_count < first + size)
		generator->positions[generator->node_count++] =
			position_near(generator->random, centre, side_km);

	struct arc *pairs = draw_pairs(
		generator, (struct domain){generator->positions + first, size, side_km}, &count);

	for (size_t i = 0; i < count; i++)
		add_link(generator, first + pairs[i].from, first + pairs[i].to);
	free(pairs);
	return first;
}

/* A number, or [least, most]. */
static bool read_range(struct field field, struct range *range)
{
	bool is_pair = json_is_array(field.value);

	range->is_given = field.value != NULL;
	if (is_pair && json_array_size(field.value) != 2)
		return field_fail(field, "is neither a number nor [least, most]");
	return field_number(is_pair ? field_element(&field, 0) : field, 0, MAX_COST, &range->min) &&
	       field_number(is_pair ? field_element(&field, 1) : field, range->min, MAX_COST,
			    &range->max);
}

static bool begin(struct topology_generator *generator, const struct field *parameters,
		  size_t node_count)
{
	generator->degree = 3.5;
	for (size_t i = 0; i < ARRAY_SIZE(properties); i++) {
		if (!read_range(field_member(parameters, properties[i]), &generator->ranges[i]))
			return false;
	}
	if (!field_bool(field_member(parameters, "asymmetric"), &generator->is_asymmetric) ||
	    !field_number(field_member(parameters, "plain"), 0, 1, &generator->plain_share) ||
	    !field_number(field_member(parameters, "degree"), 2, 20, &generator->degree))
		return false;
	if (node_count > TOPOLOGY_MAX_NODES)
		return field_fail(*parameters, "makes %zu nodes; the limit is %d", node_count,
				  TOPOLOGY_MAX_NODES);
	generator->positions = must_calloc(node_count, sizeof(*generator->positions));
	generator->links = json_array();
	return true;
}

static json_t *finish(struct topology_generator *generator)
{
	json_t *nodes = json_array();

	for (uint32_t node = 0; node < generator->node_count; node++)
		json_array_append_new(nodes, json_pack("{si sb}", "id", (int)node, "plain",
						       node > 0 && generator->plain_share > 0 &&
							       random_share(generator->random) <
								       generator->plain_share));
	free(generator->positions);
	return json_pack("{so so}", "nodes", nodes, "links", generator->links);
}

json_t *topology_waxman(const struct field *parameters, struct random *random)
{
	struct topology_generator generator = {.random = random};
	uint32_t node_count = 100;

	if (!field_object(*parameters, WORDS("nodes", GENERATOR_KEYS)) ||
	    !field_uint32(field_member(parameters, "nodes"), 2, MAX_WAXMAN_NODES, &node_count) ||
	    !begin(&generator, parameters, node_count))
		return NULL;
	add_domain(&generator, node_count, (struct position){0}, WORLD_KM);
	return finish(&generator);
}

static uint32_t pick(struct topology_generator *generator, uint32_t first, uint32_t size)
{
	return first + (uint32_t)random_below(generator->random, size);
}

static void add_transit_domains(struct topology_generator *generator, uint32_t domains,
				uint32_t size)
{
	struct position *centres = must_calloc(domains, sizeof(*centres));
	size_t count;

	for (uint32_t i = 0; i < domains; i++) {
		centres[i] = position_near(generator->random, (struct position){0}, WORLD_KM);
		add_domain(generator, size, centres[i], TRANSIT_DOMAIN_KM);
	}

	struct arc *pairs =
		draw_pairs(generator, (struct domain){centres, domains, WORLD_KM}, &count);

	for (size_t i = 0; i < count; i++) {
		uint32_t a = pick(generator, pairs[i].from * size, size);

		add_link(generator, a, pick(generator, pairs[i].to * size, size));
	}
	free(pairs);
	free(centres);
}

/* As in GT-ITM: each stub domain attaches to a transit router, and some to two. */
json_t *topology_transit_stub(const struct field *parameters, struct random *random)
{
	struct topology_generator generator = {.random = random};
	uint32_t domains = 5;
	uint32_t size = 8;
	uint32_t stubs = 4;
	uint32_t stub_size = 31;

	if (!field_object(*parameters, WORDS("transit_domains", "transit_size", "stubs",
					     "stub_size", GENERATOR_KEYS)) ||
	    !field_uint32(field_member(parameters, "transit_domains"), 1, MAX_DOMAIN_SIZE,
			  &domains) ||
	    !field_uint32(field_member(parameters, "transit_size"), 1, MAX_DOMAIN_SIZE, &size) ||
	    !field_uint32(field_member(parameters, "stubs"), 0, MAX_DOMAIN_SIZE, &stubs) ||
	    !field_uint32(field_member(parameters, "stub_size"), 1, MAX_DOMAIN_SIZE, &stub_size) ||
	    !begin(&generator, parameters,
		   (size_t)domains * size * (1 + (size_t)stubs * stub_size)))
		return NULL;
	add_transit_domains(&generator, domains, size);
	for (uint32_t i = 0; i < domains * size * stubs; i++) {
		uint32_t home = i / stubs;
		uint32_t first = add_domain(&generator, stub_size, generator.positions[home],
					    STUB_DOMAIN_KM);
		uint32_t second_home = pick(&generator, home - home % MAX(size, 1U), size);

		add_link(&generator, home, pick(&generator, first, stub_size));
		if (second_home != home && random_share(random) < SECOND_HOME_SHARE)
			add_link(&generator, second_home, pick(&generator, first, stub_size));
	}
	return finish(&generator);
}
