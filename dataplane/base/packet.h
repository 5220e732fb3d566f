/* A received frame on its way through a worker. */
#pragma once

#include <rte_mbuf.h>

#include "lib/inline.h"
#include "model/drop.h"
#include "model/flow.h"
#include "model/wire.h"

/* The table in which the packet's flow is to be found. */
enum packet_table {
	TABLE_LABELS,
	TABLE_IPV4_CHANNELS,
	TABLE_IPV6_CHANNELS,
	TABLE_ROUTES, /* already looked up, since the answer may be "this router" */
};

/* One bit each, so that an output can hold the set that it accepts. */
enum body_kind {
	BODY_IPV4_GROUP = 1 << 0, /* to a group that may be routed */
	BODY_IPV6_GROUP = 1 << 1,
	BODY_IPV4_OTHER = 1 << 2,
	BODY_IPV6_OTHER = 1 << 3,
	BODY_LABEL = 1 << 4,
	BODY_OPAQUE = 1 << 5,	  /* under the last label: not IP, or not looked at */
	BODY_IPV4_FINAL = 1 << 6, /* to such a group, after a lookup with is_final */
	BODY_IPV6_FINAL = 1 << 7,
	BODY_KINDS_END, /* one above the last kind */

	BODY_FINAL = BODY_IPV4_FINAL | BODY_IPV6_FINAL,
	BODY_GROUP = BODY_IPV4_GROUP | BODY_IPV6_GROUP | BODY_FINAL,
	BODY_IPV4 = BODY_IPV4_GROUP | BODY_IPV4_OTHER | BODY_IPV4_FINAL,
	BODY_IPV6 = BODY_IPV6_GROUP | BODY_IPV6_OTHER | BODY_IPV6_FINAL,
	BODY_IP = BODY_IPV4 | BODY_IPV6,
	BODY_ANY = BODY_IP | BODY_LABEL | BODY_OPAQUE,
};

enum {
	BODY_KIND_BITS = 15,
};

_Static_assert(BODY_KINDS_END < 1 << BODY_KIND_BITS, "a set of body kinds must fit its fields");
_Static_assert(BODY_ANY == 2 * (BODY_KINDS_END - 1) - 1, "BODY_ANY must have every kind");

/* The "body" is what copies carry: the IP packet, or all that is under the matched label. */
struct packet {
	struct rte_mbuf *mbuf; /* one segment that nothing else refers to */
	const struct flow *flow;
	uint8_t *body;
	uint16_t length;       /* of the body, without padding */
	uint16_t port;	       /* of arrival */
	uint32_t label;	       /* in TABLE_LABELS */
	uint16_t transport_at; /* in the body; 0 if this packet holds no transport header */
	uint16_t tag;	       /* for its copies, as in frame_tag.h; set when its flow admits it */
	uint16_t body_kind;    /* enum body_kind */
	uint8_t protocol;
	uint8_t table; /* enum packet_table */
	uint8_t labels_in_body;
	bool rpf_passed_by_label; /* a label flow has accepted it on this port */
	bool was_encapsulated;	  /* came under a label or as HBH data */
	uint8_t ttl;		  /* as it came, in its outermost header */
	uint8_t traffic_class;	  /* for the labels that it is given */
};

HOT_INLINE void packet_skip(struct packet *packet, uint16_t length)
{
	packet->body += length;
	packet->length -= length;
}
