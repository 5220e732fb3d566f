/* The descriptor, start, stop, and the checks on a received message. */
#include <netinet/in.h>
#include <stdlib.h>

#include "control/proto/membership/codes.h"
#include "control/proto/membership/state.h"

static void update_link(struct link *link)
{
	if (membership_link_update(link) && link->upstream != NULL)
		membership_host_report_all(link->upstream);
}

static void port_changed(struct proto *protocol, uint16_t port)
{
	update_link(link_of((struct membership *)protocol, port, IP_V4));
	update_link(link_of((struct membership *)protocol, port, IP_V6));
}

static void start(struct proto *protocol)
{
	struct membership *membership = (struct membership *)protocol;
	struct node *node = protocol->node;

	membership->node = node;
	membership->link_count = 2 * (size_t)node->port_count;
	membership->links = must_calloc(membership->link_count, sizeof(struct link));
	membership->ports = must_calloc(node->port_count, sizeof(struct port_usage));
	membership->groups = MAP_KEYED_BY(struct ip_address);
	membership->upstream_port = PORT_NONE;
	membership->outputs = must_calloc(node->port_count, sizeof(struct flow_output));
	for (uint16_t port = 0; port < node->port_count; port++) {
		if (node->ports[port].config->is_upstream)
			membership->upstream_port = port;
		membership_link_init(membership, port, IP_V4);
		membership_link_init(membership, port, IP_V6);
		port_changed(protocol, port);
	}
	membership_reconfigure(protocol, NULL, NULL);
}

/* Sends leaves upstream. The flows stay until the dataplane is closed. */
static void stop(struct proto *protocol)
{
	struct membership *membership = (struct membership *)protocol;

	for (size_t i = 0; i < membership->link_count; i++) {
		if (membership->links[i].upstream != NULL)
			membership_host_stop(membership->links[i].upstream);
		timer_cancel(protocol->node->timers, &membership->links[i].timer);
	}
	map_clear(&membership->groups, membership_group_free);
	free(membership->links);
	free(membership->outputs);
	free(membership->ports);
}

/* IGMPv1 predates the Router Alert option, so it need not carry one. */
static enum drop_reason check_ip_header(const struct link *link, const struct datagram *datagram,
					const struct membership_message *message)
{
	uint8_t version = message->is_query ? message->query.version : message->record.version;

	/* RFC 3810 sections 5.1.14, 5.2.13 and 7.4 */
	if (link->tx.family == IP_V6 &&
	    (!ip_is_link_local(&datagram->source) || datagram->ttl != 1))
		return DROP_NOT_FROM_LINK;
	if (link->config->needs_router_alert && !datagram->has_router_alert &&
	    version > MEMBERSHIP_V1)
		return DROP_NO_ROUTER_ALERT;
	return DROP_NONE;
}

/* Hosts report from :: during duplicate address detection (RFC 3810 section 5.2.13). */
static bool is_from_unspecified(const struct datagram *datagram)
{
	return ip_equal(&datagram->source, &(struct ip_address){.family = IP_V6});
}

static void receive_packet(struct proto *protocol, uint16_t port, const struct datagram *datagram)
{
	struct membership *membership = (struct membership *)protocol;
	struct link *link = link_of(membership, port, datagram->destination.family);
	struct membership_message message;

	if ((link->upstream == NULL && !port_has_hosts(membership->node->ports[port].config)) ||
	    is_from_unspecified(datagram))
		return;

	enum drop_reason reason = membership_decode(datagram, &message);

	if (reason == DROP_NONE)
		reason = check_ip_header(link, datagram, &message);
	if (reason != DROP_NONE) {
		node_count_drop(membership->node, port, reason);
	} else if (link->upstream != NULL) {
		membership_host_receive(link->upstream, &message);
	} else if (message.is_query) {
		membership_elect_querier(link, &datagram->source, &message.query);
		membership_receive_query(link, &message.query);
	} else {
		while (membership_next_record(&message))
			membership_receive_record(link, &datagram->source, &message.record);
	}
}

static const struct protocol_ops ops = {
	.size = sizeof(struct membership),
	.start = start,
	.stop = stop,
	.receive_packet = receive_packet,
	.port_changed = port_changed,
	.reconfigure = membership_reconfigure,
	.member_status = membership_status,
};

static const struct punt_rule punt_rules[] = {
	{IP_V4, IPPROTO_IGMP, .is_snooped = true,
	 .groups = {{IP_V4, {224, 0, 0, ALL_HOSTS}},
		    {IP_V4, {224, 0, 0, ALL_ROUTERS}},
		    {IP_V4, {224, 0, 0, ALL_V3_ROUTERS}}}},
	{IP_V6, IPPROTO_ICMPV6, .types = {MLD_QUERY, MLD_REPORT, MLD_DONE, MLD_V2_REPORT},
	 .is_snooped = true,
	 .groups = {{IP_V6, {0xff, 0x02, [15] = ALL_HOSTS}},
		    {IP_V6, {0xff, 0x02, [15] = ALL_ROUTERS}},
		    {IP_V6, {0xff, 0x02, [15] = ALL_V3_ROUTERS}}}},
	{0},
};

const struct protocol membership_protocol = {
	.name = "membership",
	.title = "IGMP and MLD",
	.owner = FLOW_OWNER_MEMBERSHIP,
	.punt_rules = punt_rules,
	.methods = membership_methods,
	.cli = &membership_cli,
	.port_metrics = membership_port_metrics,
	.count = membership_count_for_metrics,
	.reader = {.keys = WORDS("membership"),
		   .port_keys = WORDS("membership"),
		   .port_size = sizeof(struct membership_config),
		   .read_port = membership_read_port,
		   .release_port = membership_release_port},
	.ops = &ops,
};
