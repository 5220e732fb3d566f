/*
 * The fast path of classification, for the frames that streams consist of: untagged, and UDP to a
 * group or under one label. It makes no call. Every other frame, and every frame that must be
 * dropped, is left unchanged for classify.c to take from the start.
 */
#pragma once

#include "dataplane/base/ip.h"
#include "dataplane/state.h"

/* The port's values, loaded once for each burst. */
struct fast_port {
	uint64_t mac; /* as the first eight bytes of a frame have it */
	uint64_t mac_mask;
	uint32_t longest_frame;
	uint16_t index;
};

HOT_INLINE struct fast_port fast_port_of(const struct dataplane *dataplane, uint16_t index)
{
	const struct port *port = &dataplane->ports.items[index];

	return (struct fast_port){load32(port->mac.bytes) |
					  (uint64_t)load16(port->mac.bytes + sizeof(uint32_t))
						  << 32,
				  port->device->takes_labels_for_any_mac ? 0 : UINT64_MAX >> 16,
				  dataplane->pools.longest_frame, index};
}

HOT_INLINE bool frame_has_verified_ipv4(const struct rte_mbuf *frame)
{
	return (frame->ol_flags & RTE_MBUF_F_RX_IP_CKSUM_MASK) == RTE_MBUF_F_RX_IP_CKSUM_GOOD;
}

/* What follows the Ethernet header; or NULL. One load checks the headroom and the references. */
HOT_INLINE uint8_t *fast_body(struct rte_mbuf *frame, const struct fast_port *port)
{
	enum {
		SHORTEST = ETH_HEADER_SIZE + MPLS_ENTRY_SIZE + IPV4_HEADER_SIZE
	};
	const uint8_t *fields = (const uint8_t *)frame + offsetof(struct rte_mbuf, data_off);

	if (unlikely(frame->pkt_len - SHORTEST > port->longest_frame - SHORTEST ||
		     load32(fields) != (1 << 16 | RTE_PKTMBUF_HEADROOM) || frame->nb_segs != 1 ||
		     frame->buf_addr != frame + 1))
		return NULL;
	return (uint8_t *)(frame + 1) + RTE_PKTMBUF_HEADROOM + ETH_HEADER_SIZE;
}

HOT_INLINE bool fast_is_one_label(const uint8_t *body, const struct fast_port *port)
{
	return load16(body - sizeof(uint16_t)) == htobe16(ETH_TYPE_MPLS) &&
	       likely(((load64(body - ETH_HEADER_SIZE) ^ port->mac) & port->mac_mask) == 0 &&
		      (load_be32(body) & MPLS_BOTTOM));
}

HOT_INLINE void fast_finish(struct packet *packet, enum packet_table table)
{
	packet->table = table;
	packet->labels_in_body = 0;
	packet->rpf_passed_by_label = false;
	packet->was_encapsulated = table == TABLE_LABELS;
}

HOT_INLINE bool fast_group(struct packet *restrict packet, bool is_v4)
{
	packet->ttl = packet->body[is_v4 ? IPV4_TTL_AT : IPV6_HOP_LIMIT_AT];
	if (unlikely(packet->body_kind != (is_v4 ? BODY_IPV4_GROUP : BODY_IPV6_GROUP) ||
		     packet->protocol != IPPROTO_UDP || packet->transport_at == 0 ||
		     packet->ttl <= 1 || !ip_address_is_routable(ip_source(packet), is_v4) ||
		     ip_looks_offloaded(packet, packet->transport_at + UDP_CHECKSUM_AT)))
		return false;
	packet->traffic_class = ip_dscp_byte(packet) >> 5;
	fast_finish(packet, is_v4 ? TABLE_IPV4_CHANNELS : TABLE_IPV6_CHANNELS);
	ip_set_ttl(packet->body, is_v4, packet->ttl - 1);
	return true;
}

HOT_INLINE bool fast_label(struct packet *restrict packet, uint8_t *stack, uint16_t length)
{
	uint32_t top = load_be32(stack);

	if (unlikely(top < LABEL_FIRST_UNRESERVED << MPLS_LABEL_SHIFT))
		return false;
	packet->length = ip_length_under_labels(stack + MPLS_ENTRY_SIZE, length - MPLS_ENTRY_SIZE);
	packet->body = stack + MPLS_ENTRY_SIZE;
	packet->label = top >> MPLS_LABEL_SHIFT;
	packet->ttl = (uint8_t)top;
	packet->traffic_class = top >> MPLS_CLASS_SHIFT & MPLS_CLASS_MASK;
	packet->transport_at = 0;
	packet->protocol = 0;
	packet->body_kind = BODY_OPAQUE;
	fast_finish(packet, TABLE_LABELS);
	return true;
}

HOT_INLINE bool classify_fast(struct rte_mbuf *frame, const struct fast_port *port,
			      struct packet *restrict packet)
{
	uint8_t *body = fast_body(frame, port);

	if (unlikely(body == NULL))
		return false;

	uint16_t length = (uint16_t)(frame->pkt_len - ETH_HEADER_SIZE);
	uint16_t type = load16(body - sizeof(type));

	packet->mbuf = frame;
	packet->port = port->index;
	if (fast_is_one_label(body, port))
		return fast_label(packet, body, length);
	packet->body = body;
	packet->length = length;
	if (type == htobe16(ETH_TYPE_IPV4))
		return likely(body[0] == IPV4_PLAIN_START) &&
		       ip_parse_v4(packet, frame_has_verified_ipv4(frame)) == DROP_NONE &&
		       fast_group(packet, true);
	return likely(type == htobe16(ETH_TYPE_IPV6) && ipv6_has_udp_next(body)) &&
	       ip_parse_v6(packet) == DROP_NONE && fast_group(packet, false);
}
