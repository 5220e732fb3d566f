/*
 * The fields of an outgoing mbuf, as two words. Each is the sum of a hop's part and a packet's, so
 * a copy is described with two additions and two stores.
 */
#pragma once

#include <rte_mbuf.h>

#include "dataplane/packet.h"

_Static_assert(RTE_BYTE_ORDER == RTE_LITTLE_ENDIAN, "the first field is the lowest part of a word");
_Static_assert(offsetof(struct rte_mbuf, port) == offsetof(struct rte_mbuf, data_off) + 6 &&
		       offsetof(struct rte_mbuf, vlan_tci) ==
			       offsetof(struct rte_mbuf, pkt_len) + 6,
	       "DPDK has moved the fields");

struct descriptor {
	uint64_t place;	  /* data_off, refcnt, nb_segs and port */
	uint64_t lengths; /* pkt_len, data_len, and what frame_is_reserved reads */
};

/* The part of `size` bytes that are put before the body. */
HOT_INLINE struct descriptor descriptor_of_header(uint64_t size)
{
	return (struct descriptor){-size, size << 32 | size};
}

HOT_INLINE struct descriptor descriptor_of_hop(uint16_t port, uint8_t ethernet_size)
{
	struct descriptor part = descriptor_of_header(ethernet_size);

	part.place += (uint64_t)port << 48;
	return part;
}

/* The mbuf holds the first `held` bytes at `offset`. Any rest is in a second segment. */
HOT_INLINE struct descriptor descriptor_of_body(uint64_t offset, uint64_t length, uint64_t held,
						uint64_t segments, bool is_reserved)
{
	return (struct descriptor){segments << 32 | 1 << 16 | offset,
				   (uint64_t)is_reserved << 48 | held << 32 | length};
}

HOT_INLINE struct descriptor descriptor_add(struct descriptor a, struct descriptor b)
{
	return (struct descriptor){a.place + b.place, a.lengths + b.lengths};
}

/* Returns the frame's length. */
HOT_INLINE uint32_t descriptor_store(struct rte_mbuf *mbuf, struct descriptor descriptor)
{
	memcpy((uint8_t *)mbuf + offsetof(struct rte_mbuf, data_off), &descriptor.place,
	       sizeof(uint64_t));
	memcpy((uint8_t *)mbuf + offsetof(struct rte_mbuf, pkt_len), &descriptor.lengths,
	       sizeof(uint64_t));
	return (uint32_t)descriptor.lengths;
}
