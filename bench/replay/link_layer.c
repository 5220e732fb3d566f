#include "bench/replay/link_layer.h"

#include <pcap/dlt.h>

#include "lib/reader.h"
#include "lib/util.h"
#include "model/wire.h"

enum {
	PPP_ALL_STATIONS = 0xff,
	PPP_IPV4 = 0x0021,
	PPP_IPV6 = 0x0057,
	PPP_MPLS = 0x0281,
	PPP_MPLS_UPSTREAM = 0x0283,
	CISCO_HDLC_ADDRESS_MASK = 0x7f,
	CISCO_HDLC_ADDRESS = 0x0f,
	COOKED_BEFORE_TYPE = 14,
	COOKED2_AFTER_TYPE = 18,
	LOOPBACK_HEADER_SIZE = 4,
};

static void read_ethernet(struct reader *reader, struct link_frame *frame)
{
	reader_copy(reader, &frame->destination, sizeof(frame->destination));
	reader_copy(reader, &frame->source, sizeof(frame->source));
	frame->type = reader_be16(reader);
}

static void read_cooked(struct reader *reader, struct link_frame *frame)
{
	reader_skip(reader, COOKED_BEFORE_TYPE);
	frame->type = reader_be16(reader);
}

static void read_cooked2(struct reader *reader, struct link_frame *frame)
{
	frame->type = reader_be16(reader);
	reader_skip(reader, COOKED2_AFTER_TYPE);
}

static uint16_t type_of_ppp(uint16_t protocol)
{
	switch (protocol) {
	case PPP_IPV4:
		return ETH_TYPE_IPV4;
	case PPP_IPV6:
		return ETH_TYPE_IPV6;
	case PPP_MPLS:
		return ETH_TYPE_MPLS;
	case PPP_MPLS_UPSTREAM:
		return ETH_TYPE_MPLS_UPSTREAM;
	default:
		return 0;
	}
}

/* The address and control bytes, and the protocol's first, may be left out (RFC 1661 section 6). */
static void read_ppp(struct reader *reader, struct link_frame *frame)
{
	if ((reader_peek(reader) & CISCO_HDLC_ADDRESS_MASK) == CISCO_HDLC_ADDRESS) {
		reader_skip(reader, 2);
		frame->type = reader_be16(reader);
		return;
	}
	if (reader_peek(reader) == PPP_ALL_STATIONS)
		reader_skip(reader, 2);
	frame->type =
		type_of_ppp(reader_peek(reader) & 1 ? reader_u8(reader) : reader_be16(reader));
}

static void read_raw_ip(struct reader *reader, struct link_frame *frame)
{
	if (reader_peek(reader) >> 4 == 4)
		frame->type = ETH_TYPE_IPV4;
	else if (reader_peek(reader) >> 4 == 6)
		frame->type = ETH_TYPE_IPV6;
}

/* Systems number IPv6 differently in this header, so the IP version is the surer guide. */
static void read_loopback(struct reader *reader, struct link_frame *frame)
{
	reader_skip(reader, LOOPBACK_HEADER_SIZE);
	read_raw_ip(reader, frame);
}

static const struct link {
	int type;
	void (*read)(struct reader *reader, struct link_frame *frame);
} links[] = {
	{DLT_EN10MB, read_ethernet}, {DLT_LINUX_SLL, read_cooked}, {DLT_LINUX_SLL2, read_cooked2},
	{DLT_PPP, read_ppp},	     {DLT_PPP_SERIAL, read_ppp},   {DLT_C_HDLC, read_ppp},
	{DLT_RAW, read_raw_ip},	     {DLT_IPV4, read_raw_ip},	   {DLT_IPV6, read_raw_ip},
	{DLT_NULL, read_loopback},   {DLT_LOOP, read_loopback},
};

static const struct link *find_link(int link_type)
{
	for (size_t i = 0; i < ARRAY_SIZE(links); i++) {
		if (links[i].type == link_type)
			return &links[i];
	}
	return NULL;
}

bool link_type_is_known(int link_type)
{
	return find_link(link_type) != NULL;
}

bool link_parse(int link_type, const uint8_t *bytes, size_t length, struct link_frame *frame)
{
	struct reader reader = reader_over(bytes, length);

	*frame = (struct link_frame){0};
	find_link(link_type)->read(&reader, frame);
	frame->payload = reader.next;
	frame->payload_length = reader.left;
	return !reader.overran;
}

void link_untag(struct link_frame *frame)
{
	while ((frame->type == ETH_TYPE_VLAN || frame->type == ETH_TYPE_SERVICE_VLAN) &&
	       frame->payload_length >= VLAN_TAG_SIZE) {
		frame->type = load_be16(frame->payload + 2);
		frame->payload += VLAN_TAG_SIZE;
		frame->payload_length -= VLAN_TAG_SIZE;
	}
}
