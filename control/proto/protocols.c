#include "control/proto/protocols.h"

#include <netinet/in.h>

#include "control/proto/dmr/dmr.h"
#include "control/proto/hbh/hbh.h"
#include "control/proto/rmm/rmm.h"
#include "control/proto/rsvp/rsvp.h"
#include "control/proto/smrp/smrp.h"
#include "control/signalling/link_report.h"
#include "control/te/view.h"
#include "control/tree/sources.h"

const struct protocol_ops *trees_protocol(enum tree_protocol protocol)
{
	static const struct protocol_ops *const table[TREE_PROTOCOL_COUNT] = {
		[TREE_SMRP] = &smrp_ops,
		[TREE_HBH] = &hbh_ops,
		[TREE_RMM] = &rmm_ops,
		[TREE_DMR] = &dmr_ops,
	};

	return table[protocol];
}

void trees_start(struct node *node, unsigned protocols)
{
	peers_start(node);
	multihop_start(node);
	flood_start(node);
	joins_start(node);
	sources_start(node);
	te_start(node);
	if (protocols >> TREE_RMM & 1)
		node->protocols[NODE_RSVP] = rsvp_ops.start(node);
	for (enum tree_protocol i = 0; i < TREE_PROTOCOL_COUNT; i++) {
		if ((protocols >> i & 1) && trees_protocol(i) != NULL)
			node->protocols[i] = trees_protocol(i)->start(node);
	}
	trees_network_changed(node);
}

void trees_stop(struct node *node)
{
	for (size_t i = 0; i < NODE_PROTOCOL_COUNT; i++) {
		if (node->protocols[i] != NULL)
			node->protocols[i]->ops->stop(node->protocols[i]);
		node->protocols[i] = NULL;
	}
	te_stop(node);
	sources_stop(node);
	joins_stop(node);
	flood_stop(node);
	multihop_stop(node);
	peers_stop(node);
}

static void receive_signal(struct node *node, uint16_t port, const struct datagram *datagram)
{
	struct envelope envelope;
	enum drop_reason reason = node_port_is_core(node, port)
					  ? envelope_read(node->settings, datagram, &envelope)
					  : DROP_EDGE_PORT;

	if (reason == DROP_NONE && envelope.type == SIGNAL_LINK) {
		peers_receive(node, port, datagram, &envelope);
	} else if (reason == DROP_NONE &&
		   (envelope.type == SIGNAL_ROUTED || envelope.type == SIGNAL_HOP)) {
		multihop_receive(node, port, datagram, &envelope);
	} else {
		node_count_drop(node, port, reason != DROP_NONE ? reason : DROP_BAD_MESSAGE);
		/* To those with another key or version, this is a plain router. */
		if (multihop_is_in_transit(node, datagram))
			datagram_forward(node, port, datagram);
	}
}

void trees_receive(struct node *node, uint16_t port, const struct datagram *datagram)
{
	(datagram->protocol == IPPROTO_RSVP ? rsvp_receive : receive_signal)(node, port, datagram);
}

void trees_receive_udp(struct node *node, const struct endpoint *from, struct reader bytes)
{
	struct protocol *rmm = node->protocols[TREE_RMM];

	if (rmm != NULL)
		rmm->ops->receive_udp(rmm, from, bytes);
}

void trees_network_changed(struct node *node)
{
	peers_follow_ports(node);
	link_report_subnets_changed(node);
	for (size_t i = 0; i < NODE_PROTOCOL_COUNT; i++) {
		if (node->protocols[i] != NULL)
			node->protocols[i]->ops->network_changed(node->protocols[i]);
	}
	joins_retry_now(node);
}

bool trees_rebuild(struct node *node, const struct channel *channel)
{
	for (size_t i = 0; i < TREE_PROTOCOL_COUNT; i++) {
		struct protocol *protocol = node->protocols[i];

		if (protocol != NULL && protocol->ops->rebuild != NULL &&
		    protocol->ops->rebuild(protocol, channel))
			return true;
	}
	return false;
}

size_t trees_count_state(const struct node *node)
{
	size_t count = 0;

	for (size_t i = 0; i < NODE_PROTOCOL_COUNT; i++) {
		if (node->protocols[i] != NULL)
			count += node->protocols[i]->ops->count_state(node->protocols[i]);
	}
	return count;
}
