/*
 * Turning a copy of a body into the frame for one output. Headers are written backwards from the
 * body, and nothing is read from the copy, since reading back fresh stores would stall.
 */
#pragma once

#include "dataplane/tx/rewrite_context.h"

HOT_INLINE void rewrite_to_unicast(uint8_t *body, const struct rewrite_context *context,
				   struct output output, const struct adj_header *header)
{
	uint32_t sum = header->sum;

	if (context_is_v4(context)) {
		memcpy(body + IPV4_DESTINATION_AT, header->destination, 4);
		store16(body + IPV4_CHECKSUM_AT, checksum_finish(context->ip_sum + sum));
	} else {
		memcpy(body + IPV6_DESTINATION_AT, header->destination, 16);
	}
	if (output.udp_port != 0 && likely(context->port_at != NOWHERE)) {
		sum += context->port_out + output.udp_port;
		store16(body + context->port_at, output.udp_port);
	}

	uint16_t checksum = checksum_finish(context->transport_sum + sum);

	store16(body + context->checksum_at, checksum);
	if (unlikely(checksum == 0) && context->avoids_zero)
		store16(body + context->checksum_at, checksum_for_udp(checksum));
}

HOT_INLINE void rewrite_push_labels(uint8_t *body, const struct rewrite_context *context,
				    struct output output)
{
	uint32_t bits = output.takes_class ? context->label_bits[true] : context->label_bits[false];

	if (output.action == ACTION_LABEL) {
		store32(body - MPLS_ENTRY_SIZE, output.entry | bits);
		return;
	}

	const uint32_t *label = context->labels + output.first_label;

	for (size_t above = output.overhead; above > MPLS_ENTRY_SIZE; above -= MPLS_ENTRY_SIZE)
		store32(body - above, *label++ | (bits & ~htobe32(MPLS_BOTTOM)));
	store32(body - MPLS_ENTRY_SIZE, *label | bits);
}

HOT_INLINE void rewrite_hbh_udp(uint8_t *udp, const struct rewrite_context *context,
				struct output output)
{
	uint16_t hbh_length = (uint16_t)(HBH_HEADER_SIZE + context->length);

	if (unlikely(output.udp_port != 0))
		store16(udp + UDP_DESTINATION_AT, output.udp_port);
	store_be16(udp + UDP_LENGTH_AT, UDP_HEADER_SIZE + hbh_length);
	store_be16(udp + UDP_HEADER_SIZE + HBH_LENGTH_AT, hbh_length);
}

/* The outer UDP checksum stays zero: the packet inside has its own. */
HOT_INLINE void rewrite_encap_hbh_v4(uint8_t *body, const struct rewrite_context *context,
				     struct output output, const struct adj_header *header)
{
	uint8_t *ip = body - HBH_IPV4_OVERHEAD;
	uint16_t checksum = checksum_finish(context->hbh_v4_sum + header->sum);

	memcpy(ip, header->hbh, HBH_IPV4_OVERHEAD);
	ip[IPV4_TOS_AT] = context->dscp;
	ip[IPV4_TTL_AT] = context->ttl;
	store_be16(ip + IPV4_LENGTH_AT, (uint16_t)(HBH_IPV4_OVERHEAD + context->length));
	store16(ip + IPV4_CHECKSUM_AT, checksum);
	rewrite_hbh_udp(ip + IPV4_HEADER_SIZE, context, output);
}

HOT_INLINE void rewrite_encap_hbh_v6(uint8_t *body, const struct rewrite_context *context,
				     struct output output, const struct adj_header *header)
{
	uint8_t *ip = body - HBH_IPV6_OVERHEAD;
	uint64_t sum = context->hbh_v6_sum + header->sum;

	if (unlikely(output.udp_port != 0))
		sum += output.udp_port + (uint16_t)~htobe16(HBH_UDP_PORT);
	memcpy(ip, header->hbh, HBH_IPV6_OVERHEAD);
	store_be16(ip, (uint16_t)(6 << 12 | context->dscp << 4));
	store_be16(ip + IPV6_LENGTH_AT,
		   (uint16_t)(UDP_HEADER_SIZE + HBH_HEADER_SIZE + context->length));
	ip[IPV6_HOP_LIMIT_AT] = context->ttl;
	rewrite_hbh_udp(ip + IPV6_HEADER_SIZE, context, output);
	store16(ip + IPV6_HEADER_SIZE + UDP_CHECKSUM_AT, checksum_for_udp(checksum_finish(sum)));
}

/* A pop copies the label's TTL into the header below (RFC 3443 section 3.1). */
HOT_INLINE void rewrite_popped_ttl(uint8_t *body, const struct rewrite_context *context)
{
	if (context_is_v4(context)) {
		body[IPV4_TTL_AT] = context->ttl;
		store16(body + IPV4_CHECKSUM_AT, context->ip_checksum);
	} else {
		body[context->body_kind == BODY_LABEL ? MPLS_TTL_AT : IPV6_HOP_LIMIT_AT] =
			context->ttl;
	}
}

/* Returns the EtherType of what it wrote, in network order. */
HOT_INLINE uint16_t rewrite_network_layer(uint8_t *body, const struct rewrite_context *context,
					  struct output output, const struct adj_header *header)
{
	if (output.action == ACTION_LABEL || output.action == ACTION_STACK) {
		rewrite_push_labels(body, context, output);
		return htobe16(ETH_TYPE_MPLS);
	}
	if (context->is_popped)
		rewrite_popped_ttl(body, context);
	if (output.action == ACTION_HBH_V4) {
		rewrite_encap_hbh_v4(body, context, output, header);
		return htobe16(ETH_TYPE_IPV4);
	}
	if (output.action == ACTION_HBH_V6) {
		rewrite_encap_hbh_v6(body, context, output, header);
		return htobe16(ETH_TYPE_IPV6);
	}
	if (output.action == ACTION_UNICAST)
		rewrite_to_unicast(body, context, output, header);
	return context->ethertype;
}

/* Writes the output's overhead and the Ethernet header before `body`, and patches the body. */
HOT_INLINE void rewrite(uint8_t *body, const struct rewrite_context *context, struct output output,
			const struct adj_header *header)
{
	uint16_t type = rewrite_network_layer(body, context, output, header);
	uint8_t *network = body - output.overhead;

	memcpy(network - sizeof(type) - ADJ_ETHERNET_SIZE, header->ethernet, ADJ_ETHERNET_SIZE);
	store16(network - sizeof(type), type);
	if (output.action != ACTION_NATIVE)
		return;

	uint8_t *mac = network - header->ethernet_size;

	store16(mac, context->group_mac_start);
	store32(mac + sizeof(context->group_mac_start), context->group_mac_end);
}
