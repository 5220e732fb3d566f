#include "dataplane/base/ip.h"

#include "lib/reader.h"

/* Steps over one extension header (RFC 8200 section 4). Returns false at the transport header. */
static bool skip_extension(struct reader *reader, uint8_t *protocol, uint16_t *fragment)
{
	uint8_t kind = *protocol;

	if (kind != IPPROTO_HOPOPTS && kind != IPPROTO_ROUTING && kind != IPPROTO_DSTOPTS &&
	    kind != IPPROTO_FRAGMENT)
		return false;
	*protocol = reader_u8(reader);

	size_t length = reader_u8(reader);

	if (kind != IPPROTO_FRAGMENT)
		return reader_skip(reader, 6 + length * 8);
	*fragment = reader_be16(reader);
	return reader_skip(reader, 4) && (*fragment & IPV6_OFFSET_MASK) == 0;
}

/* Returns the offset and flags of the Fragment header; 0 if there is none. */
static uint16_t walk_v6(const struct packet *packet, struct reader *reader, uint8_t *protocol)
{
	uint16_t fragment = 0;

	*reader = reader_over(packet->body + IPV6_HEADER_SIZE, packet->length - IPV6_HEADER_SIZE);
	*protocol = packet->body[IPV6_NEXT_HEADER_AT];
	while (skip_extension(reader, protocol, &fragment))
		continue;
	return fragment;
}

void ip_find_v6_transport(struct packet *packet)
{
	struct reader reader;
	bool is_first = (walk_v6(packet, &reader, &packet->protocol) & IPV6_OFFSET_MASK) == 0;

	packet->transport_at = is_first && reader.left >= UDP_HEADER_SIZE
				       ? (uint16_t)(packet->length - reader.left)
				       : 0;
}

static bool is_fragment(const struct packet *packet)
{
	struct reader reader;
	uint8_t protocol;

	if (ip_is_v4(packet))
		return (load_be16(packet->body + IPV4_FRAGMENT_AT) &
			(IPV4_MORE_FRAGMENTS | IPV4_OFFSET_MASK)) != 0;
	return walk_v6(packet, &reader, &protocol) != 0;
}

static uint64_t transport_sum(const struct packet *packet)
{
	return checksum_sum(packet->body + packet->transport_at,
			    packet->length - packet->transport_at);
}

bool ip_udp_checksum_holds(const struct packet *packet)
{
	if (load16(packet->body + packet->transport_at + UDP_CHECKSUM_AT) == 0)
		return ip_is_v4(packet);
	return checksum_fold(ip_pseudo_header_sum(packet) + transport_sum(packet)) == 0xffff;
}

void ip_complete_checksum(struct packet *packet, uint16_t checksum_at)
{
	/* Linux completes a checksum before it fragments, so a fragment only looks offloaded. */
	if (is_fragment(packet))
		return;

	uint16_t checksum = checksum_finish(transport_sum(packet));

	store16(packet->body + checksum_at,
		packet->protocol == IPPROTO_UDP ? checksum_for_udp(checksum) : checksum);
}
