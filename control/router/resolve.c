/* Next-hop resolution: finds an adjacency's port, MAC and source address. */
#include "control/router/rib.h"

static struct adj_path resolve_on_port(const struct rib *rib, const struct ip_address *address,
				       uint16_t port)
{
	struct neighbor_key key = {.address = *address, .port = port};
	const struct mac_address *mac = rib_find_neighbor(rib, &key);

	if (mac != NULL)
		return (struct adj_path){.port = port, .mac = *mac};
	if (rib->want_neighbor != NULL && port != PORT_NONE)
		rib->want_neighbor(rib->context, &key);
	return (struct adj_path){.problem = DROP_NO_NEIGHBOR, .port = port};
}

/* A port needs no address of its own to have neighbours. */
static struct adj_path resolve_neighbor(const struct rib *rib, const struct ip_address *address,
					uint16_t port)
{
	if (port != PORT_NONE)
		return resolve_on_port(rib, address, port);

	const struct route_target *route = rib_find_route(rib, address);
	struct adj_path path = resolve_on_port(
		rib, address, route != NULL && route->kind == ROUTE_LINK ? route->port : PORT_NONE);

	port = rib_port_of_neighbor(rib, address);
	return path.problem != DROP_NONE && port != PORT_NONE ? resolve_on_port(rib, address, port)
							      : path;
}

static struct adj_path resolve_host(const struct rib *rib, const struct ip_address *address)
{
	const struct route_target *route = rib_find_route(rib, address);

	if (route == NULL && rib_port_of_neighbor(rib, address) != PORT_NONE)
		return resolve_neighbor(rib, address, PORT_NONE);
	if (route == NULL || route->kind == ROUTE_LOCAL || route->kind == ROUTE_ELSEWHERE)
		return (struct adj_path){.problem = DROP_NO_ROUTE, .port = PORT_NONE};
	return resolve_neighbor(rib, route->kind == ROUTE_LINK ? address : &route->via,
				route->port);
}

/* The outgoing port's address is the surest to pass an anti-spoofing filter. */
static struct ip_address choose_source(const struct rib *rib, uint16_t port, uint8_t family)
{
	struct ip_address source = rib_address_on(rib, port, family, false);

	if (source.family != family)
		source = rib->config->router_id;
	for (port = 0; source.family != family && port < rib->config->ports.count; port++)
		source = rib_address_on(rib, port, family, false);
	return source;
}

struct adj_path rib_resolve(const struct rib *rib, const struct adj_key *key)
{
	if (key->kind == ADJ_NEIGHBOR)
		return resolve_neighbor(rib, &key->address, key->port);

	struct adj_path path = resolve_host(rib, &key->address);

	if (key->kind != ADJ_HBH || path.problem != DROP_NONE)
		return path;
	path.source = choose_source(rib, path.port, key->address.family);
	if (path.source.family == IP_NONE)
		path.problem = DROP_NO_SOURCE_ADDRESS;
	return path;
}
