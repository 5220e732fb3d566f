/*
 * What the control core knows of unicast: our addresses, the routes and the neighbours. They come
 * from the configuration or from Linux, and go to the dataplane as they change.
 */
#pragma once

#include "config/config.h"
#include "dataplane/dataplane.h"
#include "lib/map.h"

/* Among routes to one prefix, the lowest by memcmp is the best. No padding. */
struct rib_route {
	struct ip_prefix prefix;
	uint16_t is_not_local;
	uint32_t metric_be;
	struct route_target target;
};

/* No padding. */
struct rib_address {
	uint16_t port;
	struct ip_prefix prefix;
};

struct rib {
	const struct config *config;
	struct dataplane *dataplane;
	struct map routes;
	struct map neighbors;
	struct map addresses; /* of struct rib_address */
	uint32_t generation;
	bool have_routes_changed;
	bool have_hops_changed;
	uint32_t subnet_changes; /* to routes of kind ROUTE_LINK, so far */
	size_t refused_routes;	 /* by the dataplane, so far */
	/* Called for each next hop that needs ARP or neighbour discovery; may be NULL. */
	void (*want_neighbor)(void *context, const struct neighbor_key *key);
	void *context;
};

void rib_init(struct rib *rib, const struct config *config, struct dataplane *dataplane);
void rib_free(struct rib *rib);
/*
 * For a router that does not follow Linux: makes the tables those of its configuration. Fails if
 * the dataplane has had no room for some route.
 */
bool rib_apply_config(struct rib *rib, struct error *error);

struct rib_route rib_route_to(struct ip_prefix prefix, uint32_t metric, struct route_target target);
void rib_add_route(struct rib *rib, const struct rib_route *route);
void rib_delete_route(struct rib *rib, const struct rib_route *route);
/* Deletes the routes with its prefix and metric that rib_add_route has not seen since rib_mark. */
void rib_sweep_like(struct rib *rib, const struct rib_route *route);
void rib_set_neighbor(struct rib *rib, const struct neighbor_key *key,
		      const struct mac_address *mac);
void rib_delete_neighbor(struct rib *rib, const struct neighbor_key *key);
void rib_add_address(struct rib *rib, const struct rib_address *address);

/* rib_sweep deletes all that has not been added or set since rib_mark. */
void rib_mark(struct rib *rib);
void rib_sweep(struct rib *rib);
/* Brings the dataplane's hops up to date after a batch of changes. */
void rib_commit(struct rib *rib);

/* NULL with no route. */
const struct route_target *rib_find_route(const struct rib *rib, const struct ip_address *address);
const struct mac_address *rib_find_neighbor(const struct rib *rib, const struct neighbor_key *key);
/* The port of the first neighbour with that address, or PORT_NONE. */
uint16_t rib_port_of_neighbor(const struct rib *rib, const struct ip_address *address);
/* The port's lowest address of that kind, or IP_NONE. */
struct ip_address rib_address_on(const struct rib *rib, uint16_t port, uint8_t family,
				 bool is_link_local);

struct adj_path rib_resolve(const struct rib *rib, const struct adj_key *key);
