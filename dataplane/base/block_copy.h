/* Copying a body into an mbuf in whole blocks, which needs no test for a short last part. */
#pragma once

#include "dataplane/base/packet.h"
#include "dataplane/base/pools.h"

/* One register where the CPU has them that wide, and two or more where it does not. */
typedef uint8_t copy_vector __attribute__((vector_size(32), aligned(1), may_alias));

HOT_INLINE void copy_block(uint8_t *to, const uint8_t *from)
{
	copy_vector low = ((const copy_vector *)from)[0];
	copy_vector high = ((const copy_vector *)from)[1];

	((copy_vector *)to)[0] = low;
	((copy_vector *)to)[1] = high;
}

/* At least `length` bytes. */
HOT_INLINE void copy_blocks(uint8_t *to, const uint8_t *from, size_t length)
{
	copy_block(to, from);
	for (size_t at = COPY_BLOCK; at < length; at += COPY_BLOCK)
		copy_block(to + at, from + at);
}

/* Our pools have no private area, so this is buf_addr without waiting for the mbuf's cache line. */
HOT_INLINE uint8_t *copy_buffer(struct rte_mbuf *mbuf)
{
	return (uint8_t *)(mbuf + 1);
}

HOT_INLINE uint8_t *copy_body(struct rte_mbuf *mbuf)
{
	return copy_buffer(mbuf) + RTE_PKTMBUF_HEADROOM;
}

/* Puts at least the first `length` bytes of `body` at copy_body. */
HOT_INLINE void copy_fill(struct rte_mbuf *mbuf, const uint8_t *body, size_t length)
{
	copy_blocks(copy_body(mbuf), body, length);
}
