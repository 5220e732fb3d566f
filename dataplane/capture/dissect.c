#include "dataplane/capture/dissect.h"

#include <netinet/in.h>

#include "model/wire.h"

/* Leaves the frame after its Ethernet header, and returns the type of what follows. */
static uint16_t take_ethernet(struct reader *frame, uint16_t *vlan)
{
	reader_skip(frame, ETH_ADDRESSES_SIZE);

	uint16_t type = reader_be16(frame);

	*vlan = 0;
	if (type != ETH_TYPE_VLAN && type != ETH_TYPE_SERVICE_VLAN)
		return type;
	*vlan = reader_be16(frame) & VLAN_ID_MASK;
	return reader_be16(frame);
}

uint16_t dissect_vlan(struct reader frame)
{
	uint16_t vlan;

	take_ethernet(&frame, &vlan);
	return vlan;
}

static void take_labels(struct reader *frame, struct outer_header *outer)
{
	uint32_t entry = reader_be32(frame);

	outer->ttl = (uint8_t)entry;
	for (;; entry = reader_be32(frame)) {
		if (outer->label == 0 && !label_is_explicit_null(entry >> MPLS_LABEL_SHIFT))
			outer->label = entry >> MPLS_LABEL_SHIFT;
		if ((entry & MPLS_BOTTOM) || frame->overran)
			return;
	}
}

/* Returns whether what follows the header is UDP. */
static bool take_ip(struct reader *frame, struct dissection *found)
{
	uint8_t first = reader_peek(frame);
	bool is_v4 = first >> 4 == IP_V4;
	struct reader header = reader_take(frame, is_v4 ? (first & 0x0fU) * 4 : IPV6_HEADER_SIZE);
	const uint8_t *bytes = header.next;

	found->channel = (struct channel){0};
	if (frame->overran || header.left < IPV4_HEADER_SIZE || (!is_v4 && first >> 4 != IP_V6))
		return false;
	if (found->outer.ttl == 0)
		found->outer.ttl = bytes[is_v4 ? IPV4_TTL_AT : IPV6_HOP_LIMIT_AT];
	reader_skip(&header, is_v4 ? IPV4_SOURCE_AT : IPV6_SOURCE_AT);
	found->channel.source = ip_read(&header, first >> 4);
	found->channel.group = ip_read(&header, first >> 4);
	return bytes[is_v4 ? IPV4_PROTOCOL_AT : IPV6_NEXT_HEADER_AT] == IPPROTO_UDP;
}

static bool take_hbh_header(struct reader *frame)
{
	struct reader headers = reader_take(frame, UDP_HEADER_SIZE + HBH_HEADER_SIZE);

	return !frame->overran && load_be16(headers.next + UDP_DESTINATION_AT) == HBH_UDP_PORT &&
	       headers.next[UDP_HEADER_SIZE + HBH_TYPE_AT] == HBH_TYPE_DATA;
}

struct dissection dissect_frame(struct reader frame)
{
	struct dissection found = {0};
	uint16_t type = take_ethernet(&frame, &(uint16_t){0});

	if (type == ETH_TYPE_MPLS || type == ETH_TYPE_MPLS_UPSTREAM)
		take_labels(&frame, &found.outer);
	else if (type != ETH_TYPE_IPV4 && type != ETH_TYPE_IPV6)
		return found;
	if (take_ip(&frame, &found) && !ip_is_multicast(&found.channel.group) &&
	    take_hbh_header(&frame))
		take_ip(&frame, &found);
	if (!ip_is_multicast(&found.channel.group))
		found.channel = (struct channel){0};
	return found;
}
