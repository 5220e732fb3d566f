#include "control/router/rib.h"

#include <stdlib.h>

#include "lib/bytes.h"
#include "lib/log.h"

struct stored_route {
	struct rib_route route;
	uint32_t generation;
};

struct stored_neighbor {
	struct neighbor_key key;
	struct mac_address mac;
	uint32_t generation;
};

struct stored_address {
	struct rib_address address;
	uint32_t generation;
};

void rib_init(struct rib *rib, const struct config *config, struct dataplane *dataplane)
{
	*rib = (struct rib){
		.config = config,
		.dataplane = dataplane,
		.routes = MAP_KEYED_BY(struct rib_route),
		.neighbors = MAP_KEYED_BY(struct neighbor_key),
		.addresses = MAP_KEYED_BY(struct rib_address),
	};
}

void rib_free(struct rib *rib)
{
	map_clear(&rib->routes, free);
	map_clear(&rib->neighbors, free);
	map_clear(&rib->addresses, free);
}

struct rib_route rib_route_to(struct ip_prefix prefix, uint32_t metric, struct route_target target)
{
	return (struct rib_route){prefix, target.kind != ROUTE_LOCAL, htobe32(metric), target};
}

static const struct route_target *best_route(const struct rib *rib, const struct ip_prefix *prefix)
{
	const struct rib_route *first = map_next_under(&rib->routes, prefix, sizeof(*prefix), NULL);

	return first != NULL ? &first->target : NULL;
}

const struct route_target *rib_find_route(const struct rib *rib, const struct ip_address *address)
{
	const struct route_target *target = NULL;

	for (int length = (int)ip_size(address) * 8; target == NULL && length >= 0; length--) {
		struct ip_prefix prefix = prefix_of(address, (unsigned)length);

		target = best_route(rib, &prefix);
	}
	return target;
}

const struct mac_address *rib_find_neighbor(const struct rib *rib, const struct neighbor_key *key)
{
	const struct stored_neighbor *neighbor = map_find(&rib->neighbors, key);

	return neighbor != NULL ? &neighbor->mac : NULL;
}

uint16_t rib_port_of_neighbor(const struct rib *rib, const struct ip_address *address)
{
	const struct neighbor_key *first =
		map_next_under(&rib->neighbors, address, sizeof(*address), NULL);

	return first != NULL ? first->port : PORT_NONE;
}

/* The workers find a neighbour's MAC by a host route, unless a route leads elsewhere. */
static bool is_reached_directly(const struct rib *rib, const struct ip_address *address,
				struct route_target *target)
{
	uint16_t port = rib_port_of_neighbor(rib, address);

	if (port == PORT_NONE || ip_is_link_local(address))
		return false;

	const struct route_target *route = rib_find_route(rib, address);

	*target =
		(struct route_target){*address, ROUTE_NEIGHBOR, route != NULL ? route->port : port};
	if (route == NULL)
		return !rib->config->uses_linux;
	return route->kind == ROUTE_LINK &&
	       rib_find_neighbor(rib, &(struct neighbor_key){.address = *address,
							     .port = route->port}) != NULL;
}

static void publish(struct rib *rib, const struct ip_prefix *prefix)
{
	const struct route_target *target = best_route(rib, prefix);
	bool is_host = prefix->length == ip_size(&prefix->address) * 8;
	struct route_target direct;

	if (is_host && is_reached_directly(rib, &prefix->address, &direct)) {
		dataplane_set_route(rib->dataplane, prefix, &direct);
	} else if (target == NULL) {
		dataplane_delete_route(rib->dataplane, prefix);
	} else if (!dataplane_set_route(rib->dataplane, prefix, target) &&
		   rib->refused_routes++ == 0) {
		log_warning("the routing table has no room for %s%s", prefix_format(prefix).text,
			    rib->config->uses_linux
				    ? "; Linux forwards all unicast, at control_pps, until it has"
				    : "");
	}
	rib->have_hops_changed = true;
}

static void publish_neighbor(struct rib *rib, const struct ip_address *address)
{
	struct ip_prefix host = prefix_of_host(address);

	publish(rib, &host);
}

static void route_changed(struct rib *rib, const struct rib_route *route)
{
	const struct route_target *best = best_route(rib, &route->prefix);

	if (route->target.kind == ROUTE_LOCAL)
		dataplane_set_local(rib->dataplane, &route->prefix.address,
				    best != NULL && best->kind == ROUTE_LOCAL);
	publish(rib, &route->prefix);
	rib->have_routes_changed = true;
	rib->subnet_changes += route->target.kind == ROUTE_LINK;
}

void rib_add_route(struct rib *rib, const struct rib_route *route)
{
	struct stored_route *stored = map_find(&rib->routes, route);

	if (stored == NULL) {
		stored = must_have(map_add(&rib->routes, route, sizeof(*stored)));
		route_changed(rib, route);
	}
	stored->generation = rib->generation;
}

void rib_delete_route(struct rib *rib, const struct rib_route *route)
{
	struct stored_route *stored = map_find(&rib->routes, route);

	if (stored == NULL)
		return;
	map_remove(&rib->routes, stored);
	route_changed(rib, &stored->route);
	free(stored);
}

void rib_sweep_like(struct rib *rib, const struct rib_route *route)
{
	struct rib_route key = *route;

	key.target = (struct route_target){0};
	for (const struct stored_route *stored = map_from(&rib->routes, &key);
	     stored != NULL && memcmp(stored, route, offsetof(struct rib_route, target)) == 0;
	     stored = map_after(&rib->routes, &key)) {
		key = stored->route;
		if (stored->generation != rib->generation)
			rib_delete_route(rib, &key);
	}
}

void rib_set_neighbor(struct rib *rib, const struct neighbor_key *key,
		      const struct mac_address *mac)
{
	struct stored_neighbor *stored = map_find(&rib->neighbors, key);

	if (stored == NULL)
		stored = must_have(map_add(&rib->neighbors, key, sizeof(*stored)));
	stored->generation = rib->generation;
	if (memcmp(&stored->mac, mac, sizeof(*mac)) == 0)
		return;
	stored->mac = *mac;
	publish_neighbor(rib, &key->address);
}

void rib_delete_neighbor(struct rib *rib, const struct neighbor_key *key)
{
	struct stored_neighbor *stored = map_find(&rib->neighbors, key);

	if (stored == NULL)
		return;
	map_remove(&rib->neighbors, stored);
	publish_neighbor(rib, &stored->key.address);
	free(stored);
}

void rib_add_address(struct rib *rib, const struct rib_address *address)
{
	struct stored_address *stored = map_find(&rib->addresses, address);

	if (stored == NULL) {
		stored = must_have(map_add(&rib->addresses, address, sizeof(*stored)));
		rib->have_hops_changed = true;
	}
	stored->generation = rib->generation;
}

struct ip_address rib_address_on(const struct rib *rib, uint16_t port, uint8_t family,
				 bool is_link_local)
{
	MAP_FOREACH_UNDER (const struct rib_address, own, &rib->addresses, &port) {
		const struct ip_address *address = &own->prefix.address;

		if (address->family == family && ip_is_link_local(address) == is_link_local)
			return *address;
	}
	return (struct ip_address){0};
}

void rib_mark(struct rib *rib)
{
	rib->generation++;
}

void rib_sweep(struct rib *rib)
{
	MAP_FOREACH (struct stored_route, stored, &rib->routes) {
		if (stored->generation != rib->generation)
			rib_delete_route(rib, &stored->route);
	}
	MAP_FOREACH (struct stored_neighbor, stored, &rib->neighbors) {
		if (stored->generation != rib->generation)
			rib_delete_neighbor(rib, &stored->key);
	}
	MAP_FOREACH (struct stored_address, stored, &rib->addresses) {
		if (stored->generation != rib->generation) {
			map_delete(&rib->addresses, stored);
			rib->have_hops_changed = true;
		}
	}
}

void rib_commit(struct rib *rib)
{
	if (rib->have_routes_changed) {
		MAP_FOREACH (struct stored_neighbor, stored, &rib->neighbors)
			publish_neighbor(rib, &stored->key.address);
	}
	if (rib->have_hops_changed)
		dataplane_refresh_adjacencies(rib->dataplane);
	rib->have_routes_changed = false;
	rib->have_hops_changed = false;
}
