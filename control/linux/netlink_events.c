/* Applies netlink messages about links, addresses, routes and neighbours to the RIB. */

#include "control/linux/state.h"

enum {
	LINK_HAS_CARRIER = 1 << 16, /* IFF_LOWER_UP, whose header clashes with <net/if.h> */
	NEIGHBOR_IS_KNOWN =
		NUD_PERMANENT | NUD_REACHABLE | NUD_STALE | NUD_DELAY | NUD_PROBE | NUD_NOARP,
};

static void read_link(const struct nlmsghdr *message, struct interface_state *state)
{
	const struct ifinfomsg *header = mnl_nlmsg_get_payload(message);
	const struct nlattr *attributes[IFLA_MTU + 1];

	if (state->index != (unsigned)header->ifi_index)
		return;
	netlink_index_message(message, sizeof(*header), attributes, IFLA_MTU);
	netlink_mac(attributes[IFLA_ADDRESS], &state->mac);
	state->mtu = netlink_u32(attributes[IFLA_MTU], state->mtu);
	state->is_enabled = message->nlmsg_type == RTM_NEWLINK && (header->ifi_flags & IFF_UP) != 0;
	state->is_running = state->is_enabled && (header->ifi_flags & LINK_HAS_CARRIER) != 0;
}

/* Linux deletes routes without an event when their interface goes down or loses an address. */
static void on_link(struct host *host, const struct nlmsghdr *message)
{
	const struct ifinfomsg *header = mnl_nlmsg_get_payload(message);

	/* A bridge also reports its ports, under AF_BRIDGE. Ignore those. */
	if (header->ifi_family != AF_UNSPEC)
		return;
	for (uint16_t i = 0; i < host->router->config.ports.count; i++) {
		read_link(message, &host->ports[i].device);
		read_link(message, &host->ports[i].l3);
		host->ports[i].is_configured &= host->ports[i].l3.is_enabled;
	}
	host->needs_sync |=
		(header->ifi_change & IFF_UP) != 0 || (header->ifi_flags & LINK_HAS_CARRIER) == 0;
}

static void on_address(struct host *host, const struct nlmsghdr *message)
{
	const struct ifaddrmsg *header = mnl_nlmsg_get_payload(message);
	const struct nlattr *attributes[IFA_LOCAL + 1];
	uint16_t port = host_port_of(host, header->ifa_index);

	netlink_index_message(message, sizeof(*header), attributes, IFA_LOCAL);

	struct ip_address address = netlink_address(
		attributes[attributes[IFA_LOCAL] != NULL ? IFA_LOCAL : IFA_ADDRESS]);

	if (message->nlmsg_type == RTM_DELADDR)
		host->needs_sync = true;
	else if (port != PORT_NONE && address.family != IP_NONE &&
		 !(header->ifa_flags & IFA_F_TENTATIVE))
		rib_add_address(&host->router->rib,
				&(struct rib_address){port, {address, header->ifa_prefixlen}});
}

void host_resolve_neighbor(const struct host *host, const struct neighbor_key *key)
{
	struct netlink_request request;
	struct ndmsg *header = netlink_begin(&request, RTM_NEWNEIGH, NLM_F_CREATE, sizeof(*header));

	header->ndm_family = netlink_family(&key->address);
	header->ndm_ifindex = (int)host->ports[key->port].l3.index;
	header->ndm_flags = NTF_USE;
	netlink_put_address(&request, NDA_DST, &key->address);
	netlink_talk(&request, NULL, NULL, NULL);
}

static void on_neighbor(struct host *host, const struct nlmsghdr *message)
{
	const struct ndmsg *header = mnl_nlmsg_get_payload(message);
	const struct nlattr *attributes[NDA_LLADDR + 1];
	struct mac_address mac;

	netlink_index_message(message, sizeof(*header), attributes, NDA_LLADDR);

	struct neighbor_key key = {.address = netlink_address(attributes[NDA_DST]),
				   .port = host_port_of(host, (unsigned)header->ndm_ifindex)};

	if ((header->ndm_family != AF_INET && header->ndm_family != AF_INET6) ||
	    key.port == PORT_NONE || !ip_is_host(&key.address) ||
	    (header->ndm_flags & NTF_PROXY) != 0)
		return;
	if (message->nlmsg_type == RTM_DELNEIGH || !(header->ndm_state & NEIGHBOR_IS_KNOWN) ||
	    !netlink_mac(attributes[NDA_LLADDR], &mac) || !mac_is_set(&mac) ||
	    (mac.bytes[0] & 1) != 0) {
		rib_delete_neighbor(&host->router->rib, &key);
		return;
	}
	rib_set_neighbor(&host->router->rib, &key, &mac);
	/* Linux does not see the workers' traffic, so it would never check the entry again. */
	if (header->ndm_state == NUD_STALE)
		host_resolve_neighbor(host, &key);
}

static struct ip_address gateway_of(const struct nlattr *const *attributes)
{
	const struct nlattr *via = attributes[RTA_VIA];
	size_t size = via != NULL ? mnl_attr_get_payload_len(via) - sizeof(struct rtvia) : 0;

	if (size != 4 && size != 16)
		return netlink_address(attributes[RTA_GATEWAY]);
	return ip_from_bytes(size == 4 ? IP_V4 : IP_V6,
			     ((const struct rtvia *)mnl_attr_get_payload(via))->rtvia_addr);
}

/* What needs more than an Ethernet header, such as an encapsulation, is left to Linux. */
static struct route_target target_of(const struct host *host, uint8_t type, unsigned index,
				     const struct nlattr *const *attributes)
{
	uint16_t port = host_port_of(host, index);
	struct ip_address via = gateway_of(attributes);

	if (type == RTN_LOCAL || type == RTN_BROADCAST || type == RTN_ANYCAST)
		return (struct route_target){.kind = ROUTE_LOCAL, .port = PORT_NONE};
	if (type != RTN_UNICAST || port == PORT_NONE || attributes[RTA_ENCAP] != NULL)
		return (struct route_target){.kind = ROUTE_ELSEWHERE, .port = PORT_NONE};
	return (struct route_target){via, via.family != IP_NONE ? ROUTE_GATEWAY : ROUTE_LINK, port};
}

static void change_route(struct host *host, const struct nlmsghdr *message,
			 const struct rib_route *route, unsigned flags)
{
	if (message->nlmsg_type == RTM_DELROUTE || (flags & RTNH_F_DEAD) != 0)
		rib_delete_route(&host->router->rib, route);
	else
		rib_add_route(&host->router->rib, route);
}

/* Each ECMP path is stored as a route, since IPv6 deletes them singly. The first is used. */
static void change_paths(struct host *host, const struct nlmsghdr *message, struct rib_route *route,
			 const struct nlattr *paths)
{
	const struct rtnexthop *path = mnl_attr_get_payload(paths);
	const struct nlattr *attributes[RTA_ENCAP + 1];

	for (int left = mnl_attr_get_payload_len(paths);
	     left >= (int)sizeof(*path) && RTNH_OK(path, left);
	     left -= RTNH_ALIGN(path->rtnh_len), path = RTNH_NEXT(path)) {
		netlink_index(path + 1, path->rtnh_len - sizeof(*path), attributes, RTA_ENCAP);
		route->target =
			target_of(host, RTN_UNICAST, (unsigned)path->rtnh_ifindex, attributes);
		change_route(host, message, route, path->rtnh_flags);
	}
}

static bool belongs_in_fib(const struct rtmsg *header, uint32_t table,
			   const struct ip_prefix *prefix)
{
	const struct ip_address *address = &prefix->address;

	if ((header->rtm_family != AF_INET && header->rtm_family != AF_INET6) ||
	    header->rtm_src_len != 0 || header->rtm_tos != 0 ||
	    (header->rtm_flags & RTM_F_CLONED) != 0 || ip_is_multicast(address))
		return false;
	return table == RT_TABLE_LOCAL ? ip_is_host(address)
				       : table == RT_TABLE_MAIN && !ip_is_link_local(address);
}

static void on_route(struct host *host, const struct nlmsghdr *message)
{
	const struct rtmsg *header = mnl_nlmsg_get_payload(message);
	const struct nlattr *attributes[RTA_ENCAP + 1];
	bool replaces = (message->nlmsg_flags & (NLM_F_REPLACE | NLM_F_MULTI)) == NLM_F_REPLACE;

	netlink_index_message(message, sizeof(*header), attributes, RTA_ENCAP);

	struct ip_prefix prefix = {netlink_address(attributes[RTA_DST]), header->rtm_dst_len};

	prefix.address.family = header->rtm_family == AF_INET6 ? IP_V6 : IP_V4;
	if (!belongs_in_fib(header, netlink_u32(attributes[RTA_TABLE], header->rtm_table), &prefix))
		return;

	struct rib_route route = rib_route_to(
		prefix, netlink_u32(attributes[RTA_PRIORITY], 0),
		target_of(host, header->rtm_type, netlink_u32(attributes[RTA_OIF], 0), attributes));

	if (replaces)
		rib_mark(&host->router->rib);
	if (attributes[RTA_MULTIPATH] != NULL)
		change_paths(host, message, &route, attributes[RTA_MULTIPATH]);
	else
		change_route(host, message, &route, header->rtm_flags);
	if (replaces)
		rib_sweep_like(&host->router->rib, &route);
}

int netlink_events_apply(const struct nlmsghdr *message, void *context)
{
	struct host *host = context;

	switch (message->nlmsg_type) {
	case RTM_NEWLINK:
	case RTM_DELLINK:
		on_link(host, message);
		break;
	case RTM_NEWADDR:
	case RTM_DELADDR:
		on_address(host, message);
		break;
	case RTM_NEWROUTE:
	case RTM_DELROUTE:
		on_route(host, message);
		break;
	case RTM_NEWNEIGH:
	case RTM_DELNEIGH:
		on_neighbor(host, message);
		break;
	case RTM_DELNEXTHOP:
		host->needs_sync = true;
		break;
	default:
		break;
	}
	return MNL_CB_OK;
}
