#include "dataplane/route_table.h"

#include "dataplane/eal.h"
#include "dataplane/state.h"
#include "lib/bytes.h"

enum {
	/* Routes, and a host route for each neighbour and each address of our own. */
	MAX_PREFIXES = 1 << 18,
	MAX_TARGETS = TARGET_FIRST_NEXT_HOP + MAX_ROUTES + MAX_NEIGHBORS,
	/* 1 KiB each. An IPv4 prefix past /24 can take one, an IPv6 host route thirteen. */
	V4_GROUPS = 8192,
	V6_GROUPS = 16384,
	FIRST_LEVEL_BYTES = 64 << 20,
	RULE_BYTES = 40 << 20,
};

struct next_hop_target {
	struct hop_key key;
	uint32_t target;
};

size_t route_table_dpdk_bytes(void)
{
	return 2 * (size_t)FIRST_LEVEL_BYTES + ((size_t)(V4_GROUPS + V6_GROUPS) << 10) + RULE_BYTES;
}

/* Few of the tables' pages are ever used, so hugepages would be wasted on them. */
void route_table_init(struct route_table *routes)
{
	*routes = (struct route_table){
		.next_hops = must_calloc(MAX_TARGETS, sizeof(struct flow *)),
		.next_hop_count = TARGET_FIRST_NEXT_HOP,
		.targets = MAP_KEYED_BY(struct hop_key),
		.heap = eal_sparse_heap("routes", route_table_dpdk_bytes()),
	};
}

void route_table_free(struct route_table *routes, struct hop_table *hops)
{
	for (uint32_t i = TARGET_FIRST_NEXT_HOP; i < routes->next_hop_count; i++)
		flow_free(hops, routes->next_hops[i]);
	free(routes->next_hops);
	map_clear(&routes->targets, free);
}

static uint32_t target_of(struct dataplane *dataplane, const struct route_target *route)
{
	struct route_table *routes = &dataplane->routes;
	struct hop_key key = {route->via, HOP_NEIGHBOR, route->port};

	if (route->kind != ROUTE_NEIGHBOR)
		return route->kind == ROUTE_LOCAL ? TARGET_LOCAL : TARGET_LINK;

	struct next_hop_target *known = map_find(&routes->targets, &key);

	if (known != NULL)
		return known->target;

	struct flow_output output = {
		.kind = OUTPUT_VIA, .port = route->port, .address = route->via};
	struct flow_spec spec = {
		.match = {.key.group.family = route->via.family, .port = PORT_NONE},
		.outputs = &output,
		.output_count = 1};

	known = must_calloc(1, sizeof(*known));
	*known = (struct next_hop_target){key, routes->next_hop_count++};
	must_have(map_insert(&routes->targets, known));
	routes->next_hops[known->target] =
		must_have(flow_compile(&dataplane->hops, &spec, FLOW_ID_OF_ROUTES));
	return known->target;
}

static int add_v4(struct route_table *routes, const struct ip_prefix *prefix, uint32_t target)
{
	const struct rte_lpm_config size = {.max_rules = MAX_PREFIXES, .number_tbl8s = V4_GROUPS};

	if (routes->v4 == NULL)
		routes->v4 = rte_lpm_create("routes_v4", routes->heap, &size);
	if (routes->v4 == NULL)
		return -ENOMEM;
	return rte_lpm_add(routes->v4, load_be32(prefix->address.bytes), prefix->length, target);
}

static int add_v6(struct route_table *routes, const struct ip_prefix *prefix, uint32_t target)
{
	const struct rte_lpm6_config size = {.max_rules = MAX_PREFIXES, .number_tbl8s = V6_GROUPS};

	if (routes->v6 == NULL)
		routes->v6 = rte_lpm6_create("routes_v6", routes->heap, &size);
	if (routes->v6 == NULL)
		return -ENOMEM;
	return rte_lpm6_add(routes->v6, prefix->address.bytes, prefix->length, target);
}

bool dataplane_add_route(struct dataplane *dataplane, const struct ip_prefix *prefix,
			 const struct route_target *target, struct error *error)
{
	struct route_table *routes = &dataplane->routes;
	bool is_v4 = prefix->address.family == IP_V4;
	uint32_t number = target_of(dataplane, target);

	if (prefix->length == 0) {
		*(is_v4 ? &routes->v4_default : &routes->v6_default) = number;
		return true;
	}

	int result = is_v4 ? add_v4(routes, prefix, number) : add_v6(routes, prefix, number);

	return result == 0 ||
	       error_set(error, "cannot add the route to %s: %s", prefix_format(prefix).text,
			 result == -ENOMEM ? "out of memory"
					   : "the table has no room for more long prefixes");
}
