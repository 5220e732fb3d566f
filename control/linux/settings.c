/* Writing the configuration's addresses, neighbours and routes into Linux. */
#include <errno.h>
#include <string.h>

#include "control/linux/state.h"
#include "lib/log.h"

enum {
	/* Below that of a route from a router advertisement, so that the two do not share the load.
	 */
	IPV6_METRIC = 1000,
};

/* Where changes are noted: the host's journal at the start, and later nowhere. */
struct change {
	struct host *host;
	struct journal *journal;
	struct error *error;
};

struct our_address {
	unsigned index;
	struct ip_address address;
	bool is_marked;
};

static int note_mark(const struct nlmsghdr *message, void *context)
{
	const struct ifaddrmsg *header = mnl_nlmsg_get_payload(message);
	const struct nlattr *attributes[IFA_PROTO + 1];
	struct our_address *ours = context;

	netlink_index_message(message, sizeof(*header), attributes, IFA_PROTO);

	struct ip_address address = netlink_address(attributes[IFA_ADDRESS]);

	if (header->ifa_index == ours->index && ip_equal(&address, &ours->address) &&
	    attributes[IFA_PROTO] != NULL)
		ours->is_marked = mnl_attr_get_u8(attributes[IFA_PROTO]) == PROTOCOL_RAMIFY;
	return MNL_CB_OK;
}

static bool was_left_by_us(unsigned index, const struct ip_address *address)
{
	struct our_address ours = {index, *address, false};
	struct request request;
	struct error ignored;

	netlink_begin(&request, RTM_GETADDR, NLM_F_DUMP, sizeof(struct ifaddrmsg));
	netlink_ask(&request, note_mark, &ours, &ignored);
	return ours.is_marked;
}

static bool add_address(const struct change *change, unsigned index, const struct ip_prefix *prefix)
{
	struct request request;
	struct ifaddrmsg *header =
		netlink_begin(&request, RTM_NEWADDR, NLM_F_CREATE | NLM_F_EXCL, sizeof(*header));

	*header = (struct ifaddrmsg){netlink_family(&prefix->address), prefix->length,
				     prefix->address.family == IP_V6 ? IFA_F_NODAD : 0,
				     RT_SCOPE_UNIVERSE, index};
	netlink_put_address(&request, IFA_LOCAL, &prefix->address);
	netlink_put_address(&request, IFA_ADDRESS, &prefix->address);
	mnl_attr_put_u8(&request.header, IFA_PROTO, PROTOCOL_RAMIFY);

	int failure = netlink_ask(&request, NULL, NULL, change->error);

	if (change->journal != NULL &&
	    (failure == 0 || (failure == EEXIST && was_left_by_us(index, &prefix->address))))
		journal_add_deletion(change->journal, &request, RTM_DELADDR);
	return failure == 0 || failure == EEXIST;
}

static bool add_addresses(const struct change *change, const struct host_port *port)
{
	for (size_t i = 0; i < port->config->address_count; i++) {
		const struct ip_prefix *prefix = &port->config->addresses[i];

		if (!add_address(change, port->face.index, prefix))
			return error_locate(change->error, "ports[%u].addresses[%zu]: \"%s\"",
					    port->number, i, prefix_format(prefix).text);
	}
	return true;
}

static bool add_router_id(const struct change *change)
{
	const struct ip_address *router_id = &change->host->router->config.router_id;
	struct ip_prefix prefix = prefix_of_host(router_id);
	struct interface_state loopback;

	if (router_id->family == IP_NONE || !interface_get("lo", &loopback))
		return true;
	if (!loopback.is_enabled) {
		struct request undo;
		struct ifinfomsg *link = netlink_begin(&undo, RTM_SETLINK, 0, sizeof(*link));

		*link = (struct ifinfomsg){.ifi_index = (int)loopback.index, .ifi_change = IFF_UP};
		journal_add_request(change->journal, &undo);
	}
	return (interfaces_set(loopback.index, &(struct interface_state){.is_enabled = true},
			       change->error) &&
		add_address(change, loopback.index, &prefix)) ||
	       error_locate(change->error, "router_id: \"%s\"", ip_format(router_id).text);
}

static void write_neighbor(struct request *request, uint16_t type, const struct host *host,
			   const struct neighbor_key *key)
{
	struct ndmsg *header = netlink_begin(
		request, type, type == RTM_NEWNEIGH ? NLM_F_CREATE | NLM_F_REPLACE : 0,
		sizeof(*header));

	header->ndm_family = netlink_family(&key->address);
	header->ndm_ifindex = (int)host->ports[key->port].face.index;
	header->ndm_state = type == RTM_NEWNEIGH ? NUD_PERMANENT : 0;
	netlink_put_address(request, NDA_DST, &key->address);
}

static int note_fixed_mac(const struct nlmsghdr *message, void *mac)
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

/* An entry that the administrator had fixed comes back at the stop. */
static bool add_neighbor(const struct change *change, const struct neighbor_config *neighbor)
{
	struct mac_address fixed = {0};
	struct request request;

	write_neighbor(&request, RTM_GETNEIGH, change->host, &neighbor->key);
	netlink_ask(&request, note_fixed_mac, &fixed, change->error);
	write_neighbor(&request, mac_is_set(&fixed) ? RTM_NEWNEIGH : RTM_DELNEIGH, change->host,
		       &neighbor->key);
	if (mac_is_set(&fixed))
		mnl_attr_put(&request.header, NDA_LLADDR, sizeof(fixed), &fixed);
	if (change->journal != NULL)
		journal_add_request(change->journal, &request);
	write_neighbor(&request, RTM_NEWNEIGH, change->host, &neighbor->key);
	mnl_attr_put(&request.header, NDA_LLADDR, sizeof(neighbor->mac), &neighbor->mac);
	if (!mac_is_set(&fixed))
		mnl_attr_put_u8(&request.header, NDA_PROTOCOL, PROTOCOL_RAMIFY);
	return netlink_ask(&request, NULL, NULL, change->error) == 0;
}

static uint16_t port_of_route(const struct config *config, const struct route_config *route)
{
	for (size_t i = 0; route->port == PORT_NONE && i < config->neighbor_count; i++) {
		if (ip_equal(&config->neighbors[i].key.address, &route->via))
			return config->neighbors[i].key.port;
	}
	return route->port;
}

static void put_gateway(struct request *request, const struct route_config *route)
{
	struct {
		sa_family_t family;
		uint8_t bytes[16];
	} via = {.family = netlink_family(&route->via)};

	memcpy(via.bytes, route->via.bytes, sizeof(via.bytes));
	if (route->via.family == route->prefix.address.family)
		netlink_put_address(request, RTA_GATEWAY, &route->via);
	else if (route->via.family != IP_NONE)
		mnl_attr_put(&request->header, RTA_VIA, sizeof(via.family) + ip_size(&route->via),
			     &via);
}

/* It goes before any route that Linux has to the same prefix, and replaces none. */
static bool add_route(const struct change *change, const struct route_config *route)
{
	uint16_t port = port_of_route(&change->host->router->config, route);
	bool has_gateway = route->via.family != IP_NONE;
	struct request request;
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
		mnl_attr_put_u32(&request.header, RTA_OIF, change->host->ports[port].face.index);
	if (route->prefix.address.family == IP_V6)
		mnl_attr_put_u32(&request.header, RTA_PRIORITY, IPV6_METRIC);
	if (change->journal != NULL)
		journal_add_deletion(change->journal, &request, RTM_DELROUTE);

	int failure = netlink_ask(&request, NULL, NULL, change->error);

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

/* Before Linux 6.17 IPv6 has one switch for the whole machine, so it is thrown only at need. */
static void enable_forwarding(struct host_port *port)
{
	struct journal *journal = &port->host->journal;
	const char *name = port->face_name;
	bool is_on = journal_set_sysctl(journal, 1, "ipv4/conf/%s/forwarding", name);

	if (has_ipv6_address(port->config) || port->twin >= 0)
		journal_set_sysctl(journal, 1, "ipv6/conf/%s/forwarding", name);
	if (!journal_set_sysctl(journal, 1, "ipv6/conf/%s/force_forwarding", name) &&
	    has_ipv6_address(port->config))
		is_on &= journal_set_sysctl(journal, 1, "ipv6/conf/all/forwarding");
	if (!is_on)
		log_warning("%s: cannot turn on forwarding in /proc/sys/net; unicast needs it",
			    name);
}

bool settings_apply(struct host *host, struct error *error)
{
	const struct config *config = &host->router->config;
	const struct change change = {host, &host->journal, error};

	for (uint16_t i = 0; i < config->ports.count; i++) {
		enable_forwarding(&host->ports[i]);
		if (!add_addresses(&change, &host->ports[i]))
			return false;
		host->ports[i].is_configured = true;
	}
	for (size_t i = 0; i < config->neighbor_count; i++) {
		if (!add_neighbor(&change, &config->neighbors[i]))
			return error_locate(error, "neighbors[%zu]: \"%s\"", i,
					    ip_format(&config->neighbors[i].key.address).text);
	}
	for (size_t i = 0; i < config->route_count; i++) {
		if (!add_route(&change, &config->routes[i]))
			return error_locate(error, "routes[%zu]: \"%s\"", i,
					    prefix_format(&config->routes[i].prefix).text);
	}
	return add_router_id(&change);
}

void settings_restore(struct host *host, uint16_t port)
{
	const struct config *config = &host->router->config;
	struct error error;
	const struct change change = {host, NULL, &error};

	if (!add_addresses(&change, &host->ports[port]))
		log_warning("%s", error.message);
	for (size_t i = 0; i < config->neighbor_count; i++) {
		if (config->neighbors[i].key.port == port)
			add_neighbor(&change, &config->neighbors[i]);
	}
	/* Those by other ports are there already, or fail while their port is down. */
	for (size_t i = 0; i < config->route_count; i++)
		add_route(&change, &config->routes[i]);
}
