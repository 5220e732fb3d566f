/* Filling the tables from the configuration, as Linux would. */
#include "control/router/rib.h"

enum {
	/* Longer IPv4 prefixes have no broadcast address (RFC 3021). */
	LONGEST_PREFIX_WITH_BROADCAST = 30,
	SUBNET_METRIC = 0,
	ROUTE_METRIC = 1,
};

static void add(struct rib *rib, struct ip_prefix prefix, uint32_t metric,
		struct route_target target)
{
	struct rib_route route = rib_route_to(prefix, metric, target);

	rib_add_route(rib, &route);
}

static void add_local(struct rib *rib, const struct ip_address *address)
{
	add(rib, prefix_of_host(address), SUBNET_METRIC,
	    (struct route_target){.kind = ROUTE_LOCAL, .port = PORT_NONE});
}

static void add_own_address(struct rib *rib, uint16_t port, const struct ip_prefix *own)
{
	struct ip_address broadcast = own->address;

	rib_add_address(rib, &(struct rib_address){port, *own});
	add_local(rib, &own->address);
	if (ip_is_link_local(&own->address))
		return;
	add(rib, prefix_of(&own->address, own->length), SUBNET_METRIC,
	    (struct route_target){.kind = ROUTE_LINK, .port = port});
	if (own->address.family != IP_V4 || own->length > LONGEST_PREFIX_WITH_BROADCAST)
		return;
	for (unsigned bit = own->length; bit < 32; bit++)
		broadcast.bytes[bit / 8] |= 0x80 >> bit % 8;
	add_local(rib, &broadcast);
}

bool rib_apply_config(struct rib *rib, struct error *error)
{
	const struct config *config = rib->config;
	size_t refused_before = rib->refused_routes;

	rib_mark(rib);
	if (config->router_id.family != IP_NONE)
		add_local(rib, &config->router_id);
	for (uint16_t port = 0; port < config->ports.count; port++) {
		for (size_t i = 0; i < config->ports.items[port].address_count; i++)
			add_own_address(rib, port, &config->ports.items[port].addresses[i]);
	}
	for (size_t i = 0; i < config->route_count; i++) {
		const struct route_config *route = &config->routes[i];
		enum route_kind kind = route->via.family != IP_NONE ? ROUTE_GATEWAY : ROUTE_LINK;

		add(rib, route->prefix, ROUTE_METRIC,
		    (struct route_target){route->via, kind, route->port});
	}
	for (size_t i = 0; i < config->neighbor_count; i++)
		rib_set_neighbor(rib, &config->neighbors[i].key, &config->neighbors[i].mac);
	rib_sweep(rib);
	rib_commit(rib);
	return rib->refused_routes == refused_before ||
	       error_set(error, "routes: the table has no room for so many long prefixes");
}
