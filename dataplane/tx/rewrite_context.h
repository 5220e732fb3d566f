/*
 * What all copies of a packet have in common, worked out once. It is a local value, so no store
 * into a frame makes the compiler load it again.
 */
#pragma once

#include "dataplane/base/ip.h"
#include "dataplane/fib/flow.h"
#include "dataplane/port/device.h"

enum {
	/*
	 * The EtherType's offset from the body. It is written last, so a store there is harmless.
	 */
	NOWHERE = -2,
};

struct rewrite_context {
	struct rte_mbuf *mbuf;
	uint8_t *body;
	uint32_t length;
	uint16_t split_horizon_port; /* the arrival port, if the packet came native; or PORT_NONE */
	uint16_t ethertype;	     /* of the body, in network order */
	uint16_t body_kind;
	uint8_t ttl;	/* of the copies */
	bool is_popped; /* so the body still needs that TTL */
	uint16_t tag;
	uint16_t ip_checksum; /* with that TTL */

	/* The rest is set only for the actions that need it. */
	const uint32_t *labels;
	uint32_t label_bits[2]; /* of the last entry, by takes_class; in network order */

	uint16_t group_mac_start;
	uint32_t group_mac_end;

	/* Sums that lack the destination. */
	uint32_t ip_sum;
	uint32_t transport_sum;
	uint32_t port_out;     /* added to a sum, it removes the old UDP port */
	ptrdiff_t checksum_at; /* of the one that covers the destination; or NOWHERE */
	ptrdiff_t port_at;     /* or NOWHERE */
	bool avoids_zero;

	uint8_t dscp;
	uint32_t hbh_v4_sum; /* of the fields that the adjacency's header lacks */
	uint64_t hbh_v6_sum;
};

HOT_INLINE bool context_is_v4(const struct rewrite_context *context)
{
	return (context->body_kind & BODY_IPV4) != 0;
}

HOT_INLINE void context_add_labels(struct rewrite_context *context, const struct packet *packet,
				   const struct flow *flow)
{
	context->labels = flow_labels(flow);
	context->label_bits[false] =
		htobe32(context->ttl | (packet->body_kind == BODY_LABEL ? 0 : MPLS_BOTTOM));
	context->label_bits[true] = context->label_bits[false] |
				    htobe32((uint32_t)packet->traffic_class << MPLS_CLASS_SHIFT);
}

/* RFC 1112 section 6.4 and RFC 2464 section 7 */
HOT_INLINE void context_add_group_mac(struct rewrite_context *context)
{
	if (context_is_v4(context)) {
		context->group_mac_start = htobe16(0x0100);
		context->group_mac_end =
			(load32(context->body + IPV4_DESTINATION_AT) & htobe32(0x007fffff)) |
			htobe32(0x5e000000);
	} else {
		context->group_mac_start = htobe16(0x3333);
		context->group_mac_end = load32(context->body + IPV6_DESTINATION_AT + 12);
	}
}

/* Checksums are adjusted and not computed, so they stay valid for a fragmented datagram. */
HOT_INLINE void context_add_unicast(struct rewrite_context *context, const struct packet *packet)
{
	const uint8_t *body = context->body;
	uint32_t group_out =
		context_is_v4(context)
			? checksum_negate(load32(body + IPV4_DESTINATION_AT))
			: checksum_negate(checksum_sum(body + IPV6_DESTINATION_AT, 16));

	context->ip_sum = group_out + (uint16_t)~context->ip_checksum;
	context->checksum_at = context->port_at = NOWHERE;
	if (unlikely(packet->transport_at == 0))
		return;
	if (likely(packet->protocol == IPPROTO_UDP) || packet->protocol == IPPROTO_UDPLITE) {
		context->port_at = packet->transport_at + UDP_DESTINATION_AT;
		context->port_out = (uint16_t)~load16(body + context->port_at);
		context->avoids_zero = true;
		if (load16(body + packet->transport_at + UDP_CHECKSUM_AT) != 0)
			context->checksum_at = packet->transport_at + UDP_CHECKSUM_AT;
	} else if (packet->protocol == IPPROTO_ICMPV6) {
		context->checksum_at = packet->transport_at + ICMP_CHECKSUM_AT;
	}
	context->transport_sum = group_out + (uint16_t)~load16(body + context->checksum_at);
}

/* IPv6 needs a UDP checksum (RFC 8200 section 8.1). An inner IPv4 header's sum ignores its TTL. */
HOT_INLINE void context_add_hbh_v6(struct rewrite_context *context)
{
	uint16_t udp_length = (uint16_t)(UDP_HEADER_SIZE + HBH_HEADER_SIZE + context->length);

	context->hbh_v6_sum = checksum_sum(context->body, context->length) +
			      2 * (uint64_t)htobe16(udp_length) +
			      htobe16(udp_length - UDP_HEADER_SIZE);
	if (!context_is_v4(context))
		context->hbh_v6_sum += htobe16(context->ttl) +
				       (uint16_t)~htobe16(context->body[IPV6_HOP_LIMIT_AT]);
}

/* `actions` has a bit for each action to serve. If it is constant, the compiler drops the rest. */
HOT_INLINE struct rewrite_context rewrite_context_of(const struct packet *packet,
						     const struct flow *flow, unsigned actions)
{
	struct rewrite_context context = {
		.mbuf = packet->mbuf,
		.body = packet->body,
		.length = packet->length,
		.split_horizon_port = packet->was_encapsulated ? PORT_NONE : packet->port,
		.ethertype = htobe16(packet->body_kind == BODY_LABEL ? ETH_TYPE_MPLS
								     : ip_ethertype(packet)),
		.body_kind = packet->body_kind,
		.ttl = packet->ttl - 1,
		.is_popped = packet->table == TABLE_LABELS,
		.tag = packet->tag,
		.ip_checksum = load16(packet->body + IPV4_CHECKSUM_AT),
	};

	if (actions & ACTIONS_WITH_LABELS)
		context_add_labels(&context, packet, flow);
	if (!(actions & ~ACTIONS_WITH_LABELS) || !(packet->body_kind & BODY_IP))
		return context;
	if (context.is_popped)
		context.ip_checksum = ipv4_checksum_with_ttl(packet->body, context.ttl);
	if (actions & 1 << ACTION_NATIVE)
		context_add_group_mac(&context);
	if (actions & 1 << ACTION_UNICAST)
		context_add_unicast(&context, packet);
	if (actions & (1 << ACTION_HBH_V4 | 1 << ACTION_HBH_V6))
		context.dscp = ip_dscp_byte(packet);
	if (actions & 1 << ACTION_HBH_V4)
		context.hbh_v4_sum = (uint32_t)htobe16(context.dscp) +
				     htobe16(HBH_IPV4_OVERHEAD + packet->length) +
				     htobe16((uint16_t)(context.ttl << 8));
	if (actions & 1 << ACTION_HBH_V6)
		context_add_hbh_v6(&context);
	return context;
}
