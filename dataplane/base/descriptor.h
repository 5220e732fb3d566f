/*
 * The fields of an outgoing mbuf, as one vector. It is the sum of an adjacency's part and a
 * packet's part, so one addition and one store fill in a copy's mbuf.
 */
#pragma once

#include "dataplane/base/packet.h"

#define DESCRIPTOR_AT(field)                                                                       \
	(offsetof(struct rte_mbuf, field) - offsetof(struct rte_mbuf, data_off))

_Static_assert(RTE_BYTE_ORDER == RTE_LITTLE_ENDIAN, "the first field is the lowest part of a word");
_Static_assert(DESCRIPTOR_AT(port) == 6 && DESCRIPTOR_AT(packet_type) == 16 &&
		       DESCRIPTOR_AT(pkt_len) == 20 && DESCRIPTOR_AT(vlan_tci) == 26 &&
		       DESCRIPTOR_AT(hash) == 28,
	       "DPDK has moved the fields");

typedef uint64_t descriptor_words __attribute__((vector_size(32), aligned(8), may_alias));

/* data_off, refcnt, nb_segs, port; ol_flags; packet_type, pkt_len; data_len, vlan_tci, hash.rss */
struct descriptor {
	descriptor_words words;
};

/* What a header of `size` bytes before the body adds. */
HOT_INLINE struct descriptor descriptor_of_header(uint64_t size)
{
	return (struct descriptor){{-size, 0, size << 32, size}};
}

HOT_INLINE struct descriptor descriptor_of_adj(uint16_t port, uint32_t ethernet_size)
{
	struct descriptor part = descriptor_of_header(ethernet_size);

	part.words[0] += (uint64_t)port << 48;
	return part;
}

struct body_place {
	uint64_t offset;
	uint64_t length;
	uint64_t held; /* the rest is in a second segment */
	uint64_t segments;
};

/* `mark` and `tag` are stored where frame_mark and frame_tag read them. */
HOT_INLINE struct descriptor descriptor_of_body(struct body_place body, uint64_t mark, uint16_t tag)
{
	return (struct descriptor){{body.segments << 32 | 1 << 16 | body.offset, 0,
				    body.length << 32 | (uint32_t)mark,
				    mark >> 32 << 32 | (uint64_t)tag << 16 | body.held}};
}

HOT_INLINE void descriptor_store(struct rte_mbuf *mbuf, const struct descriptor *body,
				 uint8_t overhead, const struct descriptor *adj)
{
	*(descriptor_words *)((uint8_t *)mbuf + offsetof(struct rte_mbuf, data_off)) =
		body->words + descriptor_of_header(overhead).words + adj->words;
}
