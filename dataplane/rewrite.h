/*
 * Turning a copy of a body into the frame for one output. Headers are written backwards from the
 * body. Old values are read from the original, since reading back fresh stores would stall.
 */
#pragma once

#include "dataplane/flow.h"
#include "dataplane/ip.h"

/* Where the checksum is that covers the destination address, or 0. */
HOT_INLINE uint16_t rewrite_checksum_at(const struct packet *packet)
{
	if (unlikely(packet->transport_at == 0))
		return 0;
	if (likely(packet->protocol == IPPROTO_UDP) || packet->protocol == IPPROTO_UDPLITE)
		return packet->transport_at + UDP_CHECKSUM_AT;
	return packet->protocol == IPPROTO_ICMPV6 ? packet->transport_at + ICMP_CHECKSUM_AT : 0;
}

/* The checksum is adjusted and not computed, so it stays valid for a fragmented datagram. */
HOT_INLINE void rewrite_transport(uint8_t *body, const struct packet *packet, uint16_t udp_port,
				  uint64_t difference)
{
	uint16_t checksum_at = rewrite_checksum_at(packet);

	if (unlikely(checksum_at == 0))
		return;

	uint16_t checksum = load16(body + checksum_at);
	uint8_t *port = body + packet->transport_at + UDP_DESTINATION_AT;

	if (unlikely(packet->protocol == IPPROTO_ICMPV6)) {
		store16(body + checksum_at, checksum_adjust(checksum, difference));
		return;
	}
	if (udp_port != 0) {
		difference += (uint16_t)~load16(port) + udp_port;
		store16(port, udp_port);
	}
	if (checksum != 0)
		store16(body + checksum_at,
			checksum_for_udp(checksum_adjust(checksum, difference)));
}

HOT_INLINE void rewrite_to_unicast(uint8_t *body, const struct packet *packet,
				   const struct output *output, const struct hop_header *header)
{
	uint64_t difference = header->sum;

	if (ip_is_v4(packet)) {
		difference += (uint32_t)~load32(packet->body + IPV4_DESTINATION_AT);
		memcpy(body + IPV4_DESTINATION_AT, header->destination, 4);
		store16(body + IPV4_CHECKSUM_AT,
			checksum_adjust(load16(body + IPV4_CHECKSUM_AT), difference));
	} else {
		difference += checksum_negate(checksum_sum(packet->body + IPV6_DESTINATION_AT, 16));
		memcpy(body + IPV6_DESTINATION_AT, header->destination, 16);
	}
	rewrite_transport(body, packet, output->udp_port, difference);
}

HOT_INLINE void rewrite_push_labels(uint8_t *body, const struct packet *packet,
				    const struct output *output)
{
	const uint32_t *label = flow_labels(packet->flow) + output->first_label;
	uint32_t common =
		htobe32((uint32_t)(packet->traffic_class & output->class_mask) << MPLS_CLASS_SHIFT |
			(uint8_t)(packet->ttl - 1));
	uint32_t bottom = packet->body_kind == BODY_LABEL ? 0 : htobe32(MPLS_BOTTOM);
	uint8_t *entry = body - output->overhead;

	for (; unlikely(entry < body - MPLS_ENTRY_SIZE); entry += MPLS_ENTRY_SIZE)
		store32(entry, *label++ | common);
	store32(entry, *label | common | bottom);
}

HOT_INLINE void rewrite_hbh_udp(uint8_t *udp, const struct packet *packet,
				const struct output *output)
{
	uint16_t hbh_length = HBH_HEADER_SIZE + packet->length;

	if (unlikely(output->udp_port != 0))
		store16(udp + UDP_DESTINATION_AT, output->udp_port);
	store_be16(udp + UDP_LENGTH_AT, UDP_HEADER_SIZE + hbh_length);
	store_be16(udp + UDP_HEADER_SIZE + HBH_LENGTH_AT, hbh_length);
}

/* The outer UDP checksum stays zero: the packet inside has its own. */
HOT_INLINE void rewrite_wrap_hbh_v4(uint8_t *body, const struct packet *packet,
				    const struct output *output, const struct hop_header *header)
{
	uint8_t *ip = body - HBH_IPV4_OVERHEAD;
	uint8_t dscp = ip_dscp_byte(packet);
	uint8_t ttl = packet->ttl - 1;
	uint16_t length = HBH_IPV4_OVERHEAD + packet->length;

	memcpy(ip, header->hbh, HBH_IPV4_OVERHEAD);
	ip[IPV4_TOS_AT] = dscp;
	ip[IPV4_TTL_AT] = ttl;
	store_be16(ip + IPV4_LENGTH_AT, length);
	store16(ip + IPV4_CHECKSUM_AT,
		checksum_finish((uint32_t)header->sum + htobe16(dscp) + htobe16(length) +
				htobe16((uint16_t)(ttl << 8))));
	rewrite_hbh_udp(ip + IPV4_HEADER_SIZE, packet, output);
}

/* IPv6 demands a UDP checksum (RFC 8200 section 8.1). `body` must be a whole copy. */
HOT_INLINE void rewrite_wrap_hbh_v6(uint8_t *body, const struct packet *packet,
				    const struct output *output, const struct hop_header *header)
{
	uint8_t *ip = body - HBH_IPV6_OVERHEAD;
	uint16_t udp_length = UDP_HEADER_SIZE + HBH_HEADER_SIZE + packet->length;
	uint64_t sum = checksum_sum(body, packet->length) + header->sum +
		       2 * (uint64_t)htobe16(udp_length) + htobe16(udp_length - UDP_HEADER_SIZE);

	if (unlikely(output->udp_port != 0))
		sum += output->udp_port + (uint16_t)~htobe16(HBH_UDP_PORT);
	memcpy(ip, header->hbh, HBH_IPV6_OVERHEAD);
	store_be16(ip, (uint16_t)(6 << 12 | ip_dscp_byte(packet) << 4));
	store_be16(ip + IPV6_LENGTH_AT, udp_length);
	ip[IPV6_HOP_LIMIT_AT] = packet->ttl - 1;
	rewrite_hbh_udp(ip + IPV6_HEADER_SIZE, packet, output);
	store16(ip + IPV6_HEADER_SIZE + UDP_CHECKSUM_AT, checksum_for_udp(checksum_finish(sum)));
}

/* RFC 1112 section 6.4 and RFC 2464 section 7 */
HOT_INLINE void rewrite_group_mac(uint8_t *mac, const struct packet *packet)
{
	if (ip_is_v4(packet)) {
		store_be16(mac, 0x0100);
		store32(mac + 2,
			(load32(packet->body + IPV4_DESTINATION_AT) & htobe32(0x007fffff)) |
				htobe32(0x5e000000));
	} else {
		store_be16(mac, 0x3333);
		memcpy(mac + 2, packet->body + IPV6_DESTINATION_AT + 12, 4);
	}
}

/* A pop hands the label's TTL down (RFC 3443 section 3.1). */
HOT_INLINE void rewrite_popped_ttl(uint8_t *body, const struct packet *packet)
{
	if (packet->body_kind == BODY_LABEL)
		body[MPLS_TTL_AT] = packet->ttl - 1;
	else
		ip_set_ttl(body, ip_is_v4(packet), packet->ttl - 1);
}

/* Returns the EtherType of what it wrote. */
HOT_INLINE uint16_t rewrite_network_layer(uint8_t *body, const struct packet *packet,
					  const struct output *output,
					  const struct hop_header *header)
{
	if (output->action == ACTION_PUSH) {
		rewrite_push_labels(body, packet, output);
		return ETH_TYPE_MPLS;
	}
	if (packet->table == TABLE_LABELS)
		rewrite_popped_ttl(body, packet);
	switch (output->action) {
	case ACTION_UNICAST:
		rewrite_to_unicast(body, packet, output, header);
		return ip_ethertype(packet);
	case ACTION_HBH_V4:
		rewrite_wrap_hbh_v4(body, packet, output, header);
		return ETH_TYPE_IPV4;
	case ACTION_HBH_V6:
		rewrite_wrap_hbh_v6(body, packet, output, header);
		return ETH_TYPE_IPV6;
	default:
		return packet->body_kind == BODY_LABEL ? ETH_TYPE_MPLS : ip_ethertype(packet);
	}
}

/* Writes rewrite_header_size bytes before `body`, and patches the body. */
HOT_INLINE void rewrite(uint8_t *body, const struct packet *packet, const struct output *output,
			const struct hop_header *header)
{
	uint16_t type = rewrite_network_layer(body, packet, output, header);
	uint8_t *network = body - output->overhead;

	memcpy(network - sizeof(type) - HOP_ETHERNET_SIZE, header->ethernet, HOP_ETHERNET_SIZE);
	store_be16(network - sizeof(type), type);
	if (output->action == ACTION_NATIVE)
		rewrite_group_mac(network - header->ethernet_size, packet);
}

HOT_INLINE uint16_t rewrite_header_size(const struct output *output,
					const struct hop_header *header)
{
	return header->ethernet_size + output->overhead;
}
