/*
 * Checking and patching the IP packet in a body. Lengths are checked once, in ip_parse_v4 and
 * ip_parse_v6; everything after that reads at fixed offsets.
 */
#pragma once

#include <netinet/in.h>

#include "dataplane/base/packet.h"
#include "lib/checksum.h"

enum {
	IPV4_PLAIN_START = 0x45, /* the version, and no options */
};

/* Walks the extension headers to the transport header. */
void ip_find_v6_transport(struct packet *packet);
/* Whether the UDP checksum is right, or absent over IPv4. */
bool ip_udp_checksum_holds(const struct packet *packet);
void ip_complete_checksum(struct packet *packet, uint16_t checksum_at);

HOT_INLINE uint16_t ipv4_header_size(const uint8_t *header)
{
	return (header[0] & 0x0f) * 4;
}

HOT_INLINE bool ipv4_checksum_holds(const uint8_t *header)
{
	uint64_t sum = checksum_sum(header, IPV4_HEADER_SIZE);

	if (unlikely(ipv4_header_size(header) > IPV4_HEADER_SIZE))
		sum = checksum_sum(header, ipv4_header_size(header));
	return checksum_fold(sum) == 0xffff;
}

/* Validates the header (RFC 1812 section 5.2.2) and trims padding. A failure changes nothing. */
HOT_INLINE enum drop_reason ip_parse_v4(struct packet *packet, bool checksum_is_verified)
{
	const uint8_t *header = packet->body;

	if (unlikely(packet->length < IPV4_HEADER_SIZE))
		return DROP_TRUNCATED;

	uint16_t header_size = ipv4_header_size(header);
	uint16_t length = load_be16(header + IPV4_LENGTH_AT);

	if (unlikely(header[0] >> 4 != 4 || header_size < IPV4_HEADER_SIZE || length < header_size))
		return DROP_BAD_IP_HEADER;
	if (unlikely(length > packet->length))
		return DROP_TRUNCATED;
	if (!checksum_is_verified && unlikely(!ipv4_checksum_holds(header)))
		return DROP_BAD_IP_CHECKSUM;

	bool is_first = (load16(header + IPV4_FRAGMENT_AT) & htobe16(IPV4_OFFSET_MASK)) == 0;

	packet->length = length;
	packet->protocol = header[IPV4_PROTOCOL_AT];
	packet->transport_at =
		is_first && length >= header_size + UDP_HEADER_SIZE ? header_size : 0;
	packet->body_kind = ipv4_is_routable_group(header + IPV4_DESTINATION_AT) ? BODY_IPV4_GROUP
										 : BODY_IPV4_OTHER;
	return DROP_NONE;
}

HOT_INLINE bool ipv6_has_udp_next(const uint8_t *header)
{
	return header[IPV6_NEXT_HEADER_AT] == IPPROTO_UDP &&
	       load_be16(header + IPV6_LENGTH_AT) >= UDP_HEADER_SIZE;
}

/* Likewise for IPv6 (RFC 8200 section 3). */
HOT_INLINE enum drop_reason ip_parse_v6(struct packet *packet)
{
	const uint8_t *header = packet->body;

	if (unlikely(packet->length < IPV6_HEADER_SIZE))
		return DROP_TRUNCATED;
	if (unlikely(header[0] >> 4 != 6))
		return DROP_BAD_IP_HEADER;

	uint32_t length = IPV6_HEADER_SIZE + load_be16(header + IPV6_LENGTH_AT);

	if (unlikely(length > packet->length))
		return DROP_TRUNCATED;
	packet->length = (uint16_t)length;
	packet->protocol = header[IPV6_NEXT_HEADER_AT];
	packet->transport_at = IPV6_HEADER_SIZE;
	if (unlikely(!ipv6_has_udp_next(header)))
		ip_find_v6_transport(packet);
	packet->body_kind = ipv6_is_routable_group(header + IPV6_DESTINATION_AT) ? BODY_IPV6_GROUP
										 : BODY_IPV6_OTHER;
	return DROP_NONE;
}

/* A label does not name its payload's protocol, so go by the IP version. */
HOT_INLINE enum drop_reason ip_parse_by_version(struct packet *packet)
{
	uint8_t version = packet->length > 0 ? packet->body[0] >> 4 : 0;

	if (version == 4)
		return ip_parse_v4(packet, false);
	return version == 6 ? ip_parse_v6(packet) : DROP_UNKNOWN_PROTOCOL;
}

HOT_INLINE bool ip_is_v4(const struct packet *packet)
{
	return (packet->body_kind & BODY_IPV4) != 0;
}

HOT_INLINE uint16_t ip_ethertype(const struct packet *packet)
{
	return ip_is_v4(packet) ? ETH_TYPE_IPV4 : ETH_TYPE_IPV6;
}

HOT_INLINE uint8_t ip_dscp_byte(const struct packet *packet)
{
	uint16_t first = load_be16(packet->body);

	return (ip_is_v4(packet) ? first : first >> 4) & DSCP_MASK;
}

/* Not martian (RFC 1812 section 5.3.7) or link-local (RFC 3927 section 2.7, RFC 4291 2.5.6). */
HOT_INLINE bool ip_address_is_routable(const uint8_t *address, bool is_v4)
{
	return is_v4 ? ipv4_is_host(address) && !ipv4_is_link_local(address)
		     : ipv6_is_host(address) && !ipv6_is_link_local(address);
}

HOT_INLINE const uint8_t *ip_source(const struct packet *packet)
{
	return packet->body + (ip_is_v4(packet) ? IPV4_SOURCE_AT : IPV6_SOURCE_AT);
}

HOT_INLINE const uint8_t *ip_destination(const struct packet *packet)
{
	return packet->body + (ip_is_v4(packet) ? IPV4_DESTINATION_AT : IPV6_DESTINATION_AT);
}

HOT_INLINE bool ip_is_to_group(const struct packet *packet)
{
	return (ip_is_v4(packet) ? ipv4_is_multicast : ipv6_is_multicast)(ip_destination(packet));
}

HOT_INLINE bool ip_is_hbh_data(const struct packet *packet)
{
	const uint8_t *udp = packet->body + packet->transport_at;

	return packet->protocol == IPPROTO_UDP && packet->transport_at != 0 &&
	       load_be16(udp + UDP_DESTINATION_AT) == HBH_UDP_PORT &&
	       packet->length >= packet->transport_at + UDP_HEADER_SIZE + HBH_HEADER_SIZE &&
	       udp[UDP_HEADER_SIZE + HBH_TYPE_AT] == HBH_TYPE_DATA;
}

HOT_INLINE bool ip_may_be_fragmented(const struct packet *packet)
{
	return ip_is_v4(packet) &&
	       (load_be16(packet->body + IPV4_FRAGMENT_AT) & IPV4_DONT_FRAGMENT) == 0;
}

HOT_INLINE uint16_t ipv4_checksum_with_ttl(const uint8_t *header, uint8_t ttl)
{
	return checksum_adjust(load16(header + IPV4_CHECKSUM_AT),
			       htobe16((uint16_t)(ttl << 8)) +
				       (uint16_t)~htobe16((uint16_t)(header[IPV4_TTL_AT] << 8)));
}

HOT_INLINE void ip_set_ttl(uint8_t *header, bool is_v4, uint8_t ttl)
{
	if (is_v4)
		store16(header + IPV4_CHECKSUM_AT, ipv4_checksum_with_ttl(header, ttl));
	header[is_v4 ? IPV4_TTL_AT : IPV6_HOP_LIMIT_AT] = ttl;
}

HOT_INLINE uint64_t ip_pseudo_header_sum(const struct packet *packet)
{
	uint64_t addresses = ip_is_v4(packet) ? checksum_sum(packet->body + IPV4_SOURCE_AT, 8)
					      : checksum_sum(packet->body + IPV6_SOURCE_AT, 32);

	return addresses + htobe16(packet->protocol) +
	       htobe16(packet->length - packet->transport_at);
}

HOT_INLINE bool ip_looks_offloaded(const struct packet *packet, uint16_t checksum_at)
{
	return load16(packet->body + checksum_at) == checksum_fold(ip_pseudo_header_sum(packet));
}

/*
 * A sender that offloads its checksum leaves the pseudo-header's sum in the field, and on veth or
 * virtio nothing completes it. A correct checksum can have that value too; computing it again gives
 * the same result. Returns whether it computed one.
 */
HOT_INLINE bool ip_finish_offloaded_checksum(struct packet *packet)
{
	uint16_t checksum_at = packet->transport_at + UDP_CHECKSUM_AT;

	if (unlikely(packet->transport_at == 0))
		return false;
	if (unlikely(packet->protocol != IPPROTO_UDP)) {
		checksum_at = packet->transport_at + TCP_CHECKSUM_AT;
		if (packet->protocol != IPPROTO_TCP || checksum_at + 2 > packet->length)
			return false;
	}
	if (likely(!ip_looks_offloaded(packet, checksum_at)))
		return false;
	ip_complete_checksum(packet, checksum_at);
	return true;
}

/* The packet's length by its own header. Meaningless unless that is IP. */
HOT_INLINE uint32_t ip_declared_length(const uint8_t *ip)
{
	return ip[0] >> 4 == 4 ? load_be16(ip + IPV4_LENGTH_AT)
			       : IPV6_HEADER_SIZE + (uint32_t)load_be16(ip + IPV6_LENGTH_AT);
}

/*
 * MPLS has no length field, so only the IP header below shows where padding or an FCS begins. The
 * payload need not be IP, so that header is trusted only if it passes further checks.
 */
HOT_INLINE uint16_t ip_length_under_labels(const uint8_t *ip, uint16_t room)
{
	if (unlikely(room < IPV4_HEADER_SIZE))
		return room;

	uint32_t length = ip_declared_length(ip);

	if (likely(length >= room))
		return room;
	if (ip[0] >> 4 == 4)
		return length >= IPV4_HEADER_SIZE && length >= ipv4_header_size(ip) &&
				       ipv4_checksum_holds(ip)
			       ? (uint16_t)length
			       : room;
	return ip[0] >> 4 == 6 && (room - length == ETH_FCS_SIZE ||
				   room <= ETH_MIN_PAYLOAD + ETH_FCS_SIZE)
		       ? (uint16_t)length
		       : room;
}
