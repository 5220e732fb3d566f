/* Writing the configuration's addresses, neighbours and routes into Linux. */
#include <errno.h>
#include <string.h>

#include "control/linux/state.h"
#include "lib/log.h"

enum {
	/* Lower than a router advertisement's 1024, or Linux would combine the two as ECMP. */
	IPV6_METRIC = 1000,
};

struct setting {
	struct setting_key key;
	struct mac_address mac; /* a neighbour's */
	uint32_t generation;	/* of the last configuration that had it */
	struct undo_log undo_log;
};

/* `undo_log` is NULL when a change is made again, since it has been logged already. */
struct change {
	struct host *host;
	struct undo_log *undo_log;
	struct error *error;
};

static bool add_address(const struct change *change, unsigned index, const struct ip_prefix *prefix)
{
	struct netlink_request request;
	struct ifaddrmsg *header =
		netlink_begin(&request, RTM_NEWADDR, NLM_F_CREATE | NLM_F_EXCL, sizeof(*header));

	*header = (struct ifaddrmsg){netlink_family(&prefix->address), prefix->length,
				     prefix->address.family == IP_V6 ? IFA_F_NODAD : 0,
				     RT_SCOPE_UNIVERSE, index};
	netlink_put_address(&request, IFA_LOCAL, &prefix->address);
	netlink_put_address(&request, IFA_ADDRESS, &prefix->address);
	mnl_attr_put_u8(&request.header, IFA_PROTO, PROTOCOL_RAMIFY);

	int failure = netlink_talk(&request, NULL, NULL, change->error);

	if (change->undo_log != NULL &&
	    (failure == 0 || (failure == EEXIST && host_has_marked(index, &prefix->address))))
		undo_add_deletion(change->undo_log, &request, RTM_DELADDR);
	return failure == 0 || failure == EEXIST;
}

static bool add_router_id(const struct change *change)
{
	const struct ip_address *router_id = &change->host->router->config.router_id;
	struct ip_prefix prefix = prefix_of_host(router_id);
	struct interface_state loopback;

	if (router_id->family == IP_NONE || !interface_get("lo", &loopback))
		return true;
	if (!loopback.is_enabled) {
		struct netlink_request undo;
		struct ifinfomsg *link = netlink_begin(&undo, RTM_SETLINK, 0, sizeof(*link));

		*link = (struct ifinfomsg){.ifi_index = (int)loopback.index, .ifi_change = IFF_UP};
		undo_add_request(change->undo_log, &undo);
	}
	return (host_set_interface(loopback.index, &(struct interface_state){.is_enabled = true},
				   change->error) &&
		add_address(change, loopback.index, &prefix)) ||
	       error_locate(change->error, "router_id: \"%s\"", ip_format(router_id).text);
}

static void write_neighbor(struct netlink_request *request, uint16_t type, const struct host *host,
			   const struct setting_key *key)
{
	struct ndmsg *header = netlink_begin(
		request, type, type == RTM_NEWNEIGH ? NLM_F_CREATE | NLM_F_REPLACE : 0,
		sizeof(*header));

	header->ndm_family = netlink_family(&key->address);
	header->ndm_ifindex = (int)host->ports[key->port].l3.index;
	header->ndm_state = type == RTM_NEWNEIGH ? NUD_PERMANENT : 0;
	netlink_put_address(request, NDA_DST, &key->address);
}

static int on_static_neighbor(const struct nlmsghdr *message, void *mac)
{
	const struct ndmsg *header = mnl_nlmsg_get_payload(message);
	const struct nlattr *attributes[NDA_PROTOCOL + 1];

	netlink_index_message(message, sizeof(*header), attributes, NDA_PROTOCOL);
	if (header->ndm_state == NUD_PERMANENT &&
	    (attributes[NDA_PROTOCOL] == NULL ||
	     mnl_attr_get_u8(attributes[NDA_PROTOCOL]) != PROTOCOL_RAMIFY))
		netlink_mac(attributes[NDA_LLADDR], mac);
	return MNL_CB_OK;
}

/* A permanent entry that the administrator had made is restored when we stop. */
static bool add_neighbor(const struct change *change, const struct setting_key *key,
			 const struct mac_address *mac)
{
	struct mac_address fixed = {0};
	struct netlink_request request;

	write_neighbor(&request, RTM_GETNEIGH, change->host, key);
	netlink_talk(&request, on_static_neighbor, &fixed, change->error);
	write_neighbor(&request, mac_is_set(&fixed) ? RTM_NEWNEIGH : RTM_DELNEIGH, change->host,
		       key);
	if (mac_is_set(&fixed))
		mnl_attr_put(&request.header, NDA_LLADDR, sizeof(fixed), &fixed);
	if (change->undo_log != NULL)
		undo_add_request(change->undo_log, &request);
	write_neighbor(&request, RTM_NEWNEIGH, change->host, key);
	mnl_attr_put(&request.header, NDA_LLADDR, sizeof(*mac), mac);
	if (!mac_is_set(&fixed))
		mnl_attr_put_u8(&request.header, NDA_PROTOCOL, PROTOCOL_RAMIFY);
	return netlink_talk(&request, NULL, NULL, change->error) == 0;
}

static uint16_t port_of_route(const struct config *config, const struct route_config *route)
{
	for (size_t i = 0; route->port == PORT_NONE && i < config->neighbor_count; i++) {
		if (ip_equal(&config->neighbors[i].key.address, &route->via))
			return config->neighbors[i].key.port;
	}
	return route->port;
}

static void put_gateway(struct netlink_request *request, const struct setting_key *route)
{
	struct {
		sa_family_t family;
		uint8_t bytes[16];
	} via = {.family = netlink_family(&route->address)};

	memcpy(via.bytes, route->address.bytes, sizeof(via.bytes));
	if (route->address.family == route->prefix.address.family)
		netlink_put_address(request, RTA_GATEWAY, &route->address);
	else if (route->address.family != IP_NONE)
		mnl_attr_put(&request->header, RTA_VIA,
			     sizeof(via.family) + ip_size(&route->address), &via);
}

/* The route is preferred to any that Linux has for the prefix, but does not replace it. */
static bool add_route(const struct change *change, const struct setting_key *route)
{
	uint16_t port = route->port;
	bool has_gateway = route->address.family != IP_NONE;
	struct netlink_request request;
	struct rtmsg *header = netlink_begin(&request, RTM_NEWROUTE, NLM_F_CREATE, sizeof(*header));

	*header = (struct rtmsg){
		.rtm_family = netlink_family(&route->prefix.address),
		.rtm_dst_len = route->prefix.length,
		.rtm_table = RT_TABLE_MAIN,
		.rtm_protocol = PROTOCOL_RAMIFY,
		.rtm_scope = has_gateway ? RT_SCOPE_UNIVERSE : RT_SCOPE_LINK,
		.rtm_type = RTN_UNICAST,
		.rtm_flags = has_gateway && port != PORT_NONE ? RTNH_F_ONLINK : 0,
	};
	netlink_put_address(&request, RTA_DST, &route->prefix.address);
	put_gateway(&request, route);
	if (port != PORT_NONE)
		mnl_attr_put_u32(&request.header, RTA_OIF, change->host->ports[port].l3.index);
	if (route->prefix.address.family == IP_V6)
		mnl_attr_put_u32(&request.header, RTA_PRIORITY, IPV6_METRIC);
	if (change->undo_log != NULL)
		undo_add_deletion(change->undo_log, &request, RTM_DELROUTE);

	int failure = netlink_talk(&request, NULL, NULL, change->error);

	return failure == 0 || failure == EEXIST;
}

static bool has_ipv6_address(const struct port_config *port)
{
	for (size_t i = 0; i < port->address_count; i++) {
		if (port->addresses[i].address.family == IP_V6)
			return true;
	}
	return false;
}

/* Before Linux 6.17, IPv6 forwarding is one global switch, so it is set only if needed. */
static void enable_forwarding(struct host_port *port)
{
	struct undo_log *undo_log = &port->host->undo_log;
	const char *name = port->l3_name;
	bool is_on = undo_set_sysctl(undo_log, "ipv4", name, "forwarding", "1");

	if (has_ipv6_address(port->config) || port->tap >= 0)
		undo_set_sysctl(undo_log, "ipv6", name, "forwarding", "1");
	if (!undo_set_sysctl(undo_log, "ipv6", name, "force_forwarding", "1") &&
	    has_ipv6_address(port->config))
		is_on &= undo_set_sysctl(undo_log, "ipv6", "all", "forwarding", "1");
	if (!is_on)
		log_warning("%s: cannot turn on forwarding in /proc/sys/net; unicast needs it",
			    name);
}

/* `mac` is only for a neighbour. */
static bool write_setting(const struct change *change, const struct setting_key *key,
			  const struct mac_address *mac)
{
	if (key->kind == SETTING_ADDRESS)
		return add_address(change, change->host->ports[key->port].l3.index, &key->prefix);
	if (key->kind == SETTING_ROUTE)
		return add_route(change, key);
	return add_neighbor(change, key, mac);
}

static void remove_setting(struct host *host, struct setting *setting)
{
	undo_all(&setting->undo_log);
	map_delete(&host->settings, setting);
}

static bool apply_setting(struct host *host, struct setting_key key, struct mac_address mac,
			  struct error *error)
{
	struct setting *setting = map_find(&host->settings, &key);
	bool is_new = setting == NULL;

	if (is_new && (setting = map_add(&host->settings, &key, sizeof(*setting))) == NULL)
		return error_set(error, "out of memory");
	if ((is_new || memcmp(&setting->mac, &mac, sizeof(mac)) != 0) &&
	    !write_setting(&(struct change){host, is_new ? &setting->undo_log : NULL, error}, &key,
			   &mac)) {
		if (is_new)
			remove_setting(host, setting);
		return false;
	}
	setting->mac = mac;
	setting->generation = host->generation;
	return true;
}

static bool apply_addresses(struct host_port *port, struct error *error)
{
	enable_forwarding(port);
	for (size_t i = 0; i < port->config->address_count; i++) {
		const struct ip_prefix *prefix = &port->config->addresses[i];

		if (!apply_setting(
			    port->host,
			    (struct setting_key){SETTING_ADDRESS, {0}, *prefix, port->number},
			    (struct mac_address){0}, error))
			return error_locate(error, "ports[%u].addresses[%zu]: \"%s\"", port->number,
					    i, prefix_format(prefix).text);
	}
	return true;
}

static bool apply_all(struct host *host, struct error *error)
{
	const struct config *config = &host->router->config;

	for (uint16_t i = 0; i < config->ports.count; i++) {
		if (!apply_addresses(&host->ports[i], error))
			return false;
	}
	for (size_t i = 0; i < config->neighbor_count; i++) {
		const struct neighbor_key *key = &config->neighbors[i].key;

		if (!apply_setting(host,
				   (struct setting_key){.kind = SETTING_NEIGHBOR,
							.address = key->address,
							.port = key->port},
				   config->neighbors[i].mac, error))
			return error_locate(error, "neighbors[%zu]: \"%s\"", i,
					    ip_format(&key->address).text);
	}
	for (size_t i = 0; i < config->route_count; i++) {
		const struct route_config *route = &config->routes[i];

		if (!apply_setting(host,
				   (struct setting_key){SETTING_ROUTE, route->via, route->prefix,
							port_of_route(config, route)},
				   (struct mac_address){0}, error))
			return error_locate(error, "routes[%zu]: \"%s\"", i,
					    prefix_format(&route->prefix).text);
	}
	return true;
}

/* Returns whether an address or a route has gone. */
static bool remove_stale(struct host *host)
{
	bool is_any_removed = false;

	MAP_FOREACH (struct setting, setting, &host->settings) {
		if (setting->generation != host->generation) {
			is_any_removed |= setting->key.kind != SETTING_NEIGHBOR;
			remove_setting(host, setting);
		}
	}
	return is_any_removed;
}

bool host_settings_apply(struct host *host, struct error *error)
{
	bool is_first = host->generation++ == 0;

	if (!apply_all(host, error))
		return false;
	/* Deleting an address or a route can make Linux delete others, so write all again. */
	if (remove_stale(host))
		host_settings_restore(host, PORT_NONE);
	for (uint16_t i = 0; is_first && i < host->router->config.ports.count; i++)
		host->ports[i].is_configured = true;
	return !is_first || add_router_id(&(struct change){host, &host->undo_log, error});
}

void host_settings_undo(struct host *host)
{
	host->generation++;
	remove_stale(host);
}

/* Routes through other ports either exist already, or fail because their port is down. */
void host_settings_restore(struct host *host, uint16_t port)
{
	struct error error;

	for (int kind = SETTING_ADDRESS; kind >= SETTING_ROUTE; kind--) {
		uint8_t first_byte = (uint8_t)kind;

		MAP_FOREACH_UNDER (const struct setting, setting, &host->settings, &first_byte) {
			const struct setting_key *key = &setting->key;

			if ((kind == SETTING_ROUTE || port == PORT_NONE || key->port == port) &&
			    !write_setting(&(struct change){host, NULL, &error}, key,
					   &setting->mac) &&
			    kind == SETTING_ADDRESS)
				log_warning("address %s: %s", prefix_format(&key->prefix).text,
					    error.message);
		}
	}
}
