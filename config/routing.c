#include "config/routing.h"

#include "config/list.h"
#include "config/ports.h"

static bool read_neighbor(const struct field *entry, const struct config *config, void *item)
{
	struct neighbor_config *neighbor = item;

	return field_object(*entry, WORDS("port", "address", "mac")) &&
	       field_require(entry, "port") && field_require(entry, "address") &&
	       field_require(entry, "mac") &&
	       ports_read_name(field_member(entry, "port"), &config->ports, &neighbor->key.port) &&
	       field_host_ip(field_member(entry, "address"), &neighbor->key.address) &&
	       field_unicast_mac(field_member(entry, "mac"), &neighbor->mac);
}

bool routing_read_neighbors(struct field list, struct config *config)
{
	static const struct list_shape shape = {sizeof(struct neighbor_config),
						sizeof(struct neighbor_key), "address",
						read_neighbor};

	if (!field_array(list, MAX_NEIGHBORS, &config->neighbor_count))
		return false;
	config->neighbors = must_calloc(config->neighbor_count, shape.item_size);
	return list_read(&list, &shape, config, config->neighbors);
}

static bool read_route(const struct field *entry, const struct config *config, void *item)
{
	struct route_config *route = item;
	struct field prefix = field_member(entry, "prefix");

	route->port = PORT_NONE;
	if (!field_object(*entry, WORDS("prefix", "via", "port")) ||
	    !field_require(entry, "prefix") || !field_network(prefix, &route->prefix) ||
	    !ports_read_name(field_member(entry, "port"), &config->ports, &route->port) ||
	    !ports_read_next_hop(field_member(entry, "via"), route->port, &route->via))
		return false;
	if (ip_is_multicast(&route->prefix.address))
		return field_fail(prefix, "is multicast; flows forward that, not routes");
	return route->via.family != IP_NONE || route->port != PORT_NONE ||
	       field_fail(*entry, "needs \"via\", \"port\" or both");
}

bool routing_read_routes(struct field list, struct config *config)
{
	static const struct list_shape shape = {sizeof(struct route_config),
						sizeof(struct ip_prefix), "prefix", read_route};

	if (!field_array(list, MAX_ROUTES, &config->route_count))
		return false;
	config->routes = must_calloc(config->route_count, shape.item_size);
	return list_read(&list, &shape, config, config->routes);
}
