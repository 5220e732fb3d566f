#include "dataplane/fib/route_table.h"

#include "dataplane/eal.h"
#include "dataplane/state.h"

enum {
	/* Routes, and a host route for each neighbour and each address of our own. */
	MAX_PREFIXES = 1 << 18,
	/* 1 KiB each. An IPv4 prefix past /24 can take one, an IPv6 host route thirteen. */
	V4_GROUPS = 8192,
	V6_GROUPS = 16384,
	FIRST_LEVEL_BYTES = 64 << 20,
	RULE_BYTES = 40 << 20,
};

struct routed_prefix {
	struct ip_prefix prefix;
	struct route *route; /* NULL if the table had no room for it */
	bool is_missed;	     /* and its absence matters */
};

static const struct route no_route = {.target = {.kind = ROUTE_ELSEWHERE, .port = PORT_NONE}};

size_t route_table_dpdk_bytes(void)
{
	return 2 * (size_t)FIRST_LEVEL_BYTES + ((size_t)(V4_GROUPS + V6_GROUPS) << 10) + RULE_BYTES;
}

/* Few of the tables' pages are ever used, so hugepages would be wasted on them. */
void route_table_init(struct route_table *routes)
{
	*routes = (struct route_table){
		.by_number = must_map_zeros(MAX_PREFIXES, sizeof(struct route *)),
		.heap = eal_sparse_heap("routes", route_table_dpdk_bytes()),
		.by_target = MAP_KEYED_BY(struct route_target),
		.prefixes = MAP_KEYED_BY(struct ip_prefix),
	};
	routes->by_number[0] = &no_route;
}

static void free_route(struct adj_table *adjs, struct route *route)
{
	if (route->flow != NULL)
		flow_free(adjs, route->flow);
	free(route);
}

void route_table_free(struct route_table *routes, struct adj_table *adjs)
{
	MAP_FOREACH (struct route, route, &routes->by_target) {
		map_remove(&routes->by_target, route);
		free_route(adjs, route);
	}
	map_clear(&routes->prefixes, free);
	unmap_zeros(routes->by_number, MAX_PREFIXES, sizeof(struct route *));
}

static void forget_route(void *owner, void *object)
{
	struct dataplane *dataplane = owner;
	struct route *route = object;

	dataplane->routes.by_number[route->number] = NULL;
	free_route(&dataplane->adjs, route);
}

static void release_route(struct dataplane *dataplane, struct route *route)
{
	if (route == NULL || --route->users > 0)
		return;
	map_remove(&dataplane->routes.by_target, route);
	reclaim_retire(&dataplane->reclaimer, forget_route, dataplane, route);
}

/* 0 if all are taken. */
static uint32_t free_number(struct route_table *routes)
{
	for (uint32_t tries = 0; tries < MAX_PREFIXES; tries++) {
		routes->last_number = (routes->last_number + 1) % MAX_PREFIXES;
		if (routes->by_number[routes->last_number] == NULL)
			return routes->last_number;
	}
	return 0;
}

static bool compile_route(struct dataplane *dataplane, struct route *route)
{
	const struct route_target *target = &route->target;
	struct flow_output output = {
		.kind = OUTPUT_VIA, .port = target->port, .address = target->via};
	struct flow_spec spec = {
		.match = {.key.group.family = target->via.family, .port = PORT_NONE},
		.outputs = &output,
		.output_count = 1};

	if (target->via.family != IP_NONE)
		route->flow = flow_compile(&dataplane->adjs, &spec, FLOW_ID_OF_ROUTES);
	return target->via.family == IP_NONE || route->flow != NULL;
}

static struct route *acquire_route(struct dataplane *dataplane, const struct route_target *target)
{
	struct route_table *routes = &dataplane->routes;
	struct route *route = map_find(&routes->by_target, target);

	if (route == NULL) {
		route = map_add(&routes->by_target, target, sizeof(*route));
		if (route == NULL)
			return NULL;
		route->number = free_number(routes);
		if (route->number == 0 || !compile_route(dataplane, route)) {
			map_delete(&routes->by_target, route);
			return NULL;
		}
		__atomic_store_n(&routes->by_number[route->number], route, __ATOMIC_RELEASE);
	}
	route->users++;
	return route;
}

static bool write_v4(struct route_table *routes, const struct ip_prefix *prefix, uint32_t number)
{
	const struct rte_lpm_config size = {.max_rules = MAX_PREFIXES, .number_tbl8s = V4_GROUPS};
	uint32_t address = load_be32(prefix->address.bytes);

	if (routes->v4 == NULL)
		__atomic_store_n(&routes->v4, rte_lpm_create("routes_v4", routes->heap, &size),
				 __ATOMIC_RELEASE);
	return routes->v4 != NULL &&
	       (number != 0 ? rte_lpm_add(routes->v4, address, prefix->length, number)
			    : rte_lpm_delete(routes->v4, address, prefix->length)) == 0;
}

static bool write_v6(struct route_table *routes, const struct ip_prefix *prefix, uint32_t number)
{
	const struct rte_lpm6_config size = {.max_rules = MAX_PREFIXES, .number_tbl8s = V6_GROUPS};
	const void *address = lpm6_address(prefix->address.bytes);

	if (routes->v6 == NULL)
		__atomic_store_n(&routes->v6, rte_lpm6_create("routes_v6", routes->heap, &size),
				 __ATOMIC_RELEASE);
	return routes->v6 != NULL &&
	       (number != 0 ? rte_lpm6_add(routes->v6, address, prefix->length, number)
			    : rte_lpm6_delete(routes->v6, address, prefix->length)) == 0;
}

/* Number 0 deletes. rte_lpm6 has no RCU of its own, so both tables are guarded here. */
static bool write_prefix(struct dataplane *dataplane, const struct ip_prefix *prefix,
			 uint32_t number)
{
	struct route_table *routes = &dataplane->routes;
	bool is_v4 = prefix->address.family == IP_V4;

	if (prefix->length == 0) {
		__atomic_store_n(is_v4 ? &routes->v4_default : &routes->v6_default, number,
				 __ATOMIC_RELEASE);
		return true;
	}
	/* An add may reuse a node that a worker is still walking through. */
	if (number != 0 && routes->has_freed_nodes)
		reclaim_drain(&dataplane->reclaimer);
	routes->has_freed_nodes = number == 0;
	return is_v4 ? write_v4(routes, prefix, number) : write_v6(routes, prefix, number);
}

static void set_missed(struct route_table *routes, struct routed_prefix *entry, bool is_missed)
{
	routes->missing_count += is_missed - entry->is_missed;
	entry->is_missed = is_missed;
	if (routes->is_incomplete != (routes->missing_count > 0))
		__atomic_store_n(&routes->is_incomplete, routes->missing_count > 0,
				 __ATOMIC_RELAXED);
}

bool dataplane_set_route(struct dataplane *dataplane, const struct ip_prefix *prefix,
			 const struct route_target *target)
{
	struct route_table *routes = &dataplane->routes;
	struct routed_prefix *entry = map_find(&routes->prefixes, prefix);

	if (entry == NULL && (entry = map_add(&routes->prefixes, prefix, sizeof(*entry))) == NULL)
		return false;
	if (entry->route != NULL && memcmp(&entry->route->target, target, sizeof(*target)) == 0)
		return true;

	struct route *route = acquire_route(dataplane, target);
	bool is_set = route != NULL && write_prefix(dataplane, prefix, route->number);

	release_route(dataplane, is_set ? entry->route : route);
	if (is_set)
		entry->route = route;
	/* Without its host route, a neighbour is still reached through Linux. */
	set_missed(routes, entry, !is_set && target->kind != ROUTE_NEIGHBOR);
	return is_set;
}

void dataplane_delete_route(struct dataplane *dataplane, const struct ip_prefix *prefix)
{
	struct route_table *routes = &dataplane->routes;
	struct routed_prefix *entry = map_find(&routes->prefixes, prefix);

	if (entry == NULL)
		return;
	if (entry->route != NULL)
		write_prefix(dataplane, prefix, 0);
	release_route(dataplane, entry->route);
	set_missed(routes, entry, false);
	map_delete(&routes->prefixes, entry);
}
