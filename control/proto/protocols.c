#include "control/proto/protocols.h"

#include <stdlib.h>

#include "control/signalling/link_report.h"
#include "control/signalling/multihop.h"
#include "control/te/view.h"
#include "control/tree/joins.h"
#include "control/tree/sources.h"

static void start(struct node *node, const struct protocol *protocol)
{
	if (protocol->needs != NULL)
		start(node, protocol->needs);
	if (node->protocols[protocol->owner] != NULL)
		return;

	struct proto *proto = must_calloc(1, protocol->ops->size);

	*proto = (struct proto){.ops = protocol->ops, .node = node};
	node->protocols[protocol->owner] = proto;
	proto->ops->start(proto);
}

void protocols_start(struct node *node, unsigned owners)
{
	peers_start(node, joins_retry_now);
	multihop_start(node);
	flood_start(node, sources_lsa_changed);
	joins_start(node);
	sources_start(node);
	te_start(node);
	PROTOCOL_FOREACH (protocol) {
		if (owners >> protocol->owner & 1)
			start(node, protocol);
	}
	protocols_network_changed(node);
}

/* Last first, so that each stops before what it needs. */
static void stop_from(struct node *node, const struct protocol *const *table)
{
	if (*table == NULL)
		return;
	stop_from(node, table + 1);

	struct proto **proto = &node->protocols[(*table)->owner];

	if (*proto != NULL)
		(*proto)->ops->stop(*proto);
	free(*proto);
	*proto = NULL;
}

void protocols_stop(struct node *node)
{
	stop_from(node, protocols);
	te_stop(node);
	sources_stop(node);
	joins_stop(node);
	flood_stop(node);
	multihop_stop(node);
	peers_stop(node);
}

/* To those with another key or version, this is a plain router. */
static void refuse(struct node *node, uint16_t port, const struct datagram *datagram,
		   enum drop_reason reason)
{
	node_count_drop(node, port, reason);
	if (multihop_is_in_transit(node, datagram))
		datagram_forward(node, port, datagram);
}

static void receive_signal(struct node *node, uint16_t port, const struct datagram *datagram)
{
	struct envelope envelope;
	enum drop_reason reason = node_port_is_core(node, port)
					  ? envelope_read(node->settings, datagram, &envelope)
					  : DROP_EDGE_PORT;

	if (reason != DROP_NONE)
		refuse(node, port, datagram, reason);
	else if (envelope.type == SIGNAL_LINK)
		peers_receive(node, port, datagram, &envelope);
	else if (envelope.type == SIGNAL_ROUTED || envelope.type == SIGNAL_HOP)
		multihop_receive(node, port, datagram, &envelope);
	else
		refuse(node, port, datagram, DROP_BAD_MESSAGE);
}

void protocols_receive(struct node *node, uint16_t port, const struct datagram *datagram)
{
	struct punt_key key = punt_key_of(datagram->destination.family, datagram->protocol,
					  datagram->payload, datagram->length);

	if (punt_matches(&envelope_punt_rule, key)) {
		receive_signal(node, port, datagram);
		return;
	}
	PROTOCOL_FOREACH (protocol) {
		struct proto *proto = node->protocols[protocol->owner];

		if (punt_find(protocol->punt_rules, key) == NULL)
			continue;
		if (proto != NULL)
			proto->ops->receive_packet(proto, port, datagram);
		return;
	}
	/* The workers look behind more IPv6 extension headers than a message may have. */
	refuse(node, port, datagram, DROP_BAD_MESSAGE);
}

void protocols_receive_udp(struct node *node, const struct endpoint *from, struct reader bytes)
{
	PROTO_FOREACH (proto, node) {
		if (proto->ops->receive_udp != NULL)
			proto->ops->receive_udp(proto, from, bytes);
	}
}

void protocols_port_changed(struct node *node, uint16_t port)
{
	PROTO_FOREACH (proto, node) {
		if (proto->ops->port_changed != NULL)
			proto->ops->port_changed(proto, port);
	}
}

void protocols_network_changed(struct node *node)
{
	peers_ports_changed(node);
	link_report_subnets_changed(node);
	PROTO_FOREACH (proto, node) {
		if (proto->ops->network_changed != NULL)
			proto->ops->network_changed(proto);
	}
	joins_retry_now(node);
}

void protocols_reconfigure(struct node *node, const struct config *before, json_t *changed)
{
	joins_rules_changed(node);
	sources_rules_changed(node);
	PROTO_FOREACH (proto, node) {
		if (proto->ops->reconfigure != NULL)
			proto->ops->reconfigure(proto, before, changed);
	}
	node->link_changes++;
	link_report_all(node);
	protocols_network_changed(node);
}

void protocols_save(const struct node *node, json_t *document)
{
	PROTO_FOREACH (proto, node) {
		if (proto->ops->save != NULL)
			proto->ops->save(proto, document);
	}
}

void protocols_saved(struct node *node)
{
	PROTO_FOREACH (proto, node) {
		if (proto->ops->saved != NULL)
			proto->ops->saved(proto);
	}
}

bool protocols_rebuild(struct node *node, const struct channel *channel)
{
	PROTO_FOREACH (proto, node) {
		if (proto->ops->rebuild != NULL && proto->ops->rebuild(proto, channel))
			return true;
	}
	return false;
}

size_t protocols_count_state(const struct node *node)
{
	size_t count = 0;

	PROTO_FOREACH (proto, node)
		count += proto->ops->count_state != NULL ? proto->ops->count_state(proto) : 0;
	return count;
}
