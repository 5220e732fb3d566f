/*
 * What all copies of a packet have in common, worked out once. It is a local value, so no store
 * into a frame makes the compiler load it again.
 */
#pragma once

#include "dataplane/base/ip.h"
#include "dataplane/fib/flow.h"
#include "dataplane/port/device.h"

enum {
	/* In a body, the place of the EtherType, which is written last. A store there needs no
	 * test. */
	NOWHERE = -2,
};

struct stencil {
	struct rte_mbuf *mbuf;
	uint8_t *body;
	uint32_t length;
	uint16_t echo_port; /* whose hosts have heard the packet already; or PORT_NONE */
	uint16_t ethertype; /* of the body, in network order */
	uint8_t body_kind;
	uint8_t ttl;	/* of the copies */
	bool is_popped; /* so the body has yet to be given that TTL */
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
	uint32_t port_out;     /* what takes the port out of a sum */
	ptrdiff_t checksum_at; /* of the one that covers the destination; or NOWHERE */
	ptrdiff_t port_at;     /* or NOWHERE */
	bool avoids_zero;

	uint8_t dscp;
	uint32_t hbh_v4_sum; /* of the fields that the hop's header lacks */
	uint64_t hbh_v6_sum;
};

HOT_INLINE bool stencil_is_v4(const struct stencil *stencil)
{
	return (stencil->body_kind & BODY_IPV4) != 0;
}

HOT_INLINE void stencil_add_labels(struct stencil *stencil, const struct packet *packet,
				   const struct flow *flow)
{
	stencil->labels = flow_labels(flow);
	stencil->label_bits[false] =
		htobe32(stencil->ttl | (packet->body_kind == BODY_LABEL ? 0 : MPLS_BOTTOM));
	stencil->label_bits[true] = stencil->label_bits[false] |
				    htobe32((uint32_t)packet->traffic_class << MPLS_CLASS_SHIFT);
}

/* RFC 1112 section 6.4 and RFC 2464 section 7 */
HOT_INLINE void stencil_add_group_mac(struct stencil *stencil)
{
	if (stencil_is_v4(stencil)) {
		stencil->group_mac_start = htobe16(0x0100);
		stencil->group_mac_end =
			(load32(stencil->body + IPV4_DESTINATION_AT) & htobe32(0x007fffff)) |
			htobe32(0x5e000000);
	} else {
		stencil->group_mac_start = htobe16(0x3333);
		stencil->group_mac_end = load32(stencil->body + IPV6_DESTINATION_AT + 12);
	}
}

/* Checksums are adjusted and not computed, so they stay valid for a fragmented datagram. */
HOT_INLINE void stencil_add_unicast(struct stencil *stencil, const struct packet *packet)
{
	const uint8_t *body = stencil->body;
	uint32_t group_out =
		stencil_is_v4(stencil)
			? checksum_negate(load32(body + IPV4_DESTINATION_AT))
			: checksum_negate(checksum_sum(body + IPV6_DESTINATION_AT, 16));

	stencil->ip_sum = group_out + (uint16_t)~stencil->ip_checksum;
	stencil->checksum_at = stencil->port_at = NOWHERE;
	if (unlikely(packet->transport_at == 0))
		return;
	if (likely(packet->protocol == IPPROTO_UDP) || packet->protocol == IPPROTO_UDPLITE) {
		stencil->port_at = packet->transport_at + UDP_DESTINATION_AT;
		stencil->port_out = (uint16_t)~load16(body + stencil->port_at);
		stencil->avoids_zero = true;
		if (load16(body + packet->transport_at + UDP_CHECKSUM_AT) != 0)
			stencil->checksum_at = packet->transport_at + UDP_CHECKSUM_AT;
	} else if (packet->protocol == IPPROTO_ICMPV6) {
		stencil->checksum_at = packet->transport_at + ICMP_CHECKSUM_AT;
	}
	stencil->transport_sum = group_out + (uint16_t)~load16(body + stencil->checksum_at);
}

/* IPv6 demands a UDP checksum (RFC 8200 section 8.1). An IPv4 header's sum is the same at any TTL.
 */
HOT_INLINE void stencil_add_hbh_v6(struct stencil *stencil)
{
	uint16_t udp_length = (uint16_t)(UDP_HEADER_SIZE + HBH_HEADER_SIZE + stencil->length);

	stencil->hbh_v6_sum = checksum_sum(stencil->body, stencil->length) +
			      2 * (uint64_t)htobe16(udp_length) +
			      htobe16(udp_length - UDP_HEADER_SIZE);
	if (!stencil_is_v4(stencil))
		stencil->hbh_v6_sum += htobe16(stencil->ttl) +
				       (uint16_t)~htobe16(stencil->body[IPV6_HOP_LIMIT_AT]);
}

/* `actions` has a bit for each that is to be served. Where it is a constant, the rest falls away.
 */
HOT_INLINE struct stencil stencil_of(const struct packet *packet, const struct flow *flow,
				     unsigned actions)
{
	struct stencil stencil = {
		.mbuf = packet->mbuf,
		.body = packet->body,
		.length = packet->length,
		.echo_port = packet->was_wrapped ? PORT_NONE : packet->port,
		.ethertype = htobe16(packet->body_kind == BODY_LABEL ? ETH_TYPE_MPLS
								     : ip_ethertype(packet)),
		.body_kind = packet->body_kind,
		.ttl = packet->ttl - 1,
		.is_popped = packet->table == TABLE_LABELS,
		.tag = packet->tag,
		.ip_checksum = load16(packet->body + IPV4_CHECKSUM_AT),
	};

	if (actions & ACTIONS_WITH_LABELS)
		stencil_add_labels(&stencil, packet, flow);
	if (!(actions & ~ACTIONS_WITH_LABELS) || !(packet->body_kind & BODY_IP))
		return stencil;
	if (stencil.is_popped)
		stencil.ip_checksum = ipv4_checksum_with_ttl(packet->body, stencil.ttl);
	if (actions & 1 << ACTION_NATIVE)
		stencil_add_group_mac(&stencil);
	if (actions & 1 << ACTION_UNICAST)
		stencil_add_unicast(&stencil, packet);
	if (actions & (1 << ACTION_HBH_V4 | 1 << ACTION_HBH_V6))
		stencil.dscp = ip_dscp_byte(packet);
	if (actions & 1 << ACTION_HBH_V4)
		stencil.hbh_v4_sum = (uint32_t)htobe16(stencil.dscp) +
				     htobe16(HBH_IPV4_OVERHEAD + packet->length) +
				     htobe16((uint16_t)(stencil.ttl << 8));
	if (actions & 1 << ACTION_HBH_V6)
		stencil_add_hbh_v6(&stencil);
	return stencil;
}
