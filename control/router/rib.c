#include "control/router/rib.h"

#include <stdlib.h>

enum {
	/* Longer IPv4 prefixes have no broadcast address (RFC 3021). */
	LONGEST_PREFIX_WITH_BROADCAST = 30,
};

struct rib_route {
	struct ip_prefix prefix;
	struct route_target target;
	struct rib_route *next;
};

/* The first route to a prefix stays. */
static void add_route(struct rib *rib, struct ip_prefix prefix, struct route_target target)
{
	if (map_find(&rib->routes, &prefix) != NULL)
		return;

	struct rib_route *route = must_calloc(1, sizeof(*route));

	*route = (struct rib_route){prefix, target, rib->first_route};
	rib->first_route = must_have(map_insert(&rib->routes, route));
}

static const struct route_target *find_route(const struct rib *rib,
					     const struct ip_address *address)
{
	for (int length = (int)ip_size(address) * 8; length >= 0; length--) {
		struct ip_prefix prefix = prefix_of(address, (unsigned)length);
		const struct rib_route *route = map_find(&rib->routes, &prefix);

		if (route != NULL)
			return &route->target;
	}
	return NULL;
}

static void add_local(struct rib *rib, const struct ip_address *address)
{
	add_route(rib, prefix_of_host(address),
		  (struct route_target){.kind = ROUTE_LOCAL, .port = PORT_NONE});
}

static void add_own_address(struct rib *rib, uint16_t port, const struct ip_prefix *own)
{
	struct ip_address broadcast = own->address;

	add_local(rib, &own->address);
	if (ip_is_link_local(&own->address))
		return;
	add_route(rib, prefix_of(&own->address, own->length),
		  (struct route_target){.kind = ROUTE_LINK, .port = port});
	if (own->address.family != IP_V4 || own->length > LONGEST_PREFIX_WITH_BROADCAST)
		return;
	for (unsigned bit = own->length; bit < 32; bit++)
		broadcast.bytes[bit / 8] |= 0x80 >> bit % 8;
	add_local(rib, &broadcast);
}

/* The workers find a neighbour's MAC by a host route, unless a route leads elsewhere. */
static void add_neighbor(struct rib *rib, struct neighbor_config *neighbor)
{
	const struct neighbor_key *key = &neighbor->key;
	const struct route_target *route = find_route(rib, &key->address);
	struct route_target direct = {ROUTE_NEIGHBOR, key->address, key->port};
	struct ip_prefix host = prefix_of_host(&key->address);

	must_have(map_insert(&rib->neighbors, neighbor));
	if (route != NULL && (route->kind != ROUTE_LINK || route->port != key->port))
		return;
	add_route(rib, host, direct);
	((struct rib_route *)map_find(&rib->routes, &host))->target = direct;
}

void rib_init(struct rib *rib, const struct config *config)
{
	*rib = (struct rib){config, MAP_KEYED_BY(struct ip_prefix),
			    MAP_KEYED_BY(struct neighbor_key), NULL};
	if (config->router_id.family != IP_NONE)
		add_local(rib, &config->router_id);
	for (uint16_t port = 0; port < config->ports.count; port++) {
		for (size_t i = 0; i < config->ports.items[port].address_count; i++)
			add_own_address(rib, port, &config->ports.items[port].addresses[i]);
	}
	for (size_t i = 0; i < config->route_count; i++) {
		const struct route_config *route = &config->routes[i];
		enum route_kind kind = route->via.family != IP_NONE ? ROUTE_NEIGHBOR : ROUTE_LINK;

		add_route(rib, route->prefix, (struct route_target){kind, route->via, route->port});
	}
	for (size_t i = 0; i < config->neighbor_count; i++)
		add_neighbor(rib, &config->neighbors[i]);
}

void rib_free(struct rib *rib)
{
	map_clear(&rib->routes, free);
	map_clear(&rib->neighbors, NULL);
}

static struct hop_path resolve_on_port(const struct rib *rib, const struct ip_address *address,
				       uint16_t port)
{
	struct neighbor_key key = {.address = *address, .port = port};
	const struct neighbor_config *neighbor = map_find(&rib->neighbors, &key);

	if (neighbor == NULL)
		return (struct hop_path){.problem = DROP_NO_NEIGHBOR, .port = port};
	return (struct hop_path){.port = port, .mac = neighbor->mac};
}

static struct hop_path resolve_neighbor(const struct rib *rib, const struct ip_address *address,
					uint16_t port)
{
	if (port != PORT_NONE)
		return resolve_on_port(rib, address, port);

	const struct route_target *route = find_route(rib, address);
	struct hop_path path =
		resolve_on_port(rib, address, route != NULL ? route->port : PORT_NONE);

	/* A port needs no address of its own to have neighbours. */
	for (port = 0; path.problem != DROP_NONE && port < rib->config->ports.count; port++) {
		struct hop_path elsewhere = resolve_on_port(rib, address, port);

		if (elsewhere.problem == DROP_NONE)
			path = elsewhere;
	}
	return path;
}

static struct hop_path resolve_host(const struct rib *rib, const struct ip_address *address)
{
	const struct route_target *route = find_route(rib, address);

	if (route == NULL || route->kind == ROUTE_LOCAL)
		return (struct hop_path){.problem = DROP_NO_ROUTE, .port = PORT_NONE};
	return resolve_neighbor(rib, route->kind == ROUTE_LINK ? address : &route->via,
				route->port);
}

static struct ip_address address_on_port(const struct port_config *port, uint8_t family)
{
	for (size_t i = 0; i < port->address_count; i++) {
		const struct ip_address *address = &port->addresses[i].address;

		if (address->family == family && !ip_is_link_local(address))
			return *address;
	}
	return (struct ip_address){0};
}

/* The outgoing port's address is the surest to pass an anti-spoofing filter. */
static struct ip_address choose_source(const struct config *config, uint16_t port, uint8_t family)
{
	struct ip_address source = address_on_port(&config->ports.items[port], family);

	if (source.family != family)
		source = config->router_id;
	for (port = 0; source.family != family && port < config->ports.count; port++)
		source = address_on_port(&config->ports.items[port], family);
	return source;
}

struct hop_path rib_resolve(const struct rib *rib, const struct hop_key *key)
{
	if (key->kind == HOP_NEIGHBOR)
		return resolve_neighbor(rib, &key->address, key->port);

	struct hop_path path = resolve_host(rib, &key->address);

	if (key->kind != HOP_HBH || path.problem != DROP_NONE)
		return path;
	path.source = choose_source(rib->config, path.port, key->address.family);
	if (path.source.family == IP_NONE)
		path.problem = DROP_NO_SOURCE_ADDRESS;
	return path;
}

bool rib_install(const struct rib *rib, struct dataplane *dataplane, struct error *error)
{
	for (const struct rib_route *route = rib->first_route; route != NULL; route = route->next) {
		if (!dataplane_add_route(dataplane, &route->prefix, &route->target, error))
			return false;
	}
	return true;
}
