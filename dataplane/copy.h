/* The three ways to make a copy: whole, as a head on a shared payload, or from the original. */
#pragma once

#include "dataplane/device.h"
#include "dataplane/pools.h"
#include "dataplane/rewrite.h"
#include "dataplane/transmit.h"

enum {
	/* Each copy of a large packet owns this much of the body, for the headers to be patched. */
	HEAD_SIZE = COPY_BLOCK,
};

/* One register where the CPU has them that wide, and two or more where it does not. */
typedef uint8_t copy_vector __attribute__((vector_size(32), aligned(1), may_alias));

HOT_INLINE void copy_block(uint8_t *to, const uint8_t *from)
{
	copy_vector low = ((const copy_vector *)from)[0];
	copy_vector high = ((const copy_vector *)from)[1];

	((copy_vector *)to)[0] = low;
	((copy_vector *)to)[1] = high;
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

/* An mbuf with the first `length` bytes of the body at copy_body; NULL if the pool is empty. */
HOT_INLINE struct rte_mbuf *copy_make(const struct buffer_source *source,
				      const struct packet *packet, uint16_t length)
{
	struct rte_mempool_cache *cache = source->cache;
	uint64_t mark = frame_mark(packet->mbuf);
	struct rte_mbuf *mbuf = likely(cache != NULL && cache->len > 0)
					? cache->objs[--cache->len]
					: rte_mbuf_raw_alloc(source->pool);

	if (unlikely(mbuf == NULL))
		return NULL;

	uint8_t *body = copy_body(mbuf);

	copy_block(body, packet->body);
	for (size_t at = COPY_BLOCK; at < length; at += COPY_BLOCK)
		copy_block(body + at, packet->body + at);
	/* A pool keeps refcnt, next and nb_segs as a lone mbuf has them. */
	mbuf->ol_flags = 0;
	frame_set_mark(mbuf, mark);
	return mbuf;
}

HOT_INLINE struct rte_mbuf *copy_whole(struct worker *worker, const struct packet *packet)
{
	return copy_make(packet->length <= SMALL_BODY_MAX ? &worker->smalls : &worker->frames,
			 packet, packet->length);
}

/* Makes the original into the payload that `users` copies will share. Its head stays readable. */
HOT_INLINE void copy_share_payload(const struct packet *packet, uint16_t users)
{
	struct rte_mbuf *payload = packet->mbuf;

	payload->data_off = (uint16_t)(packet->body + HEAD_SIZE - copy_buffer(payload));
	payload->data_len = packet->length - HEAD_SIZE;
	rte_mbuf_refcnt_set(payload, users);
}

/* Sends `mbuf`, which holds the first `held` bytes of the body at `body`. */
HOT_INLINE void copy_send(struct worker *worker, struct rte_mbuf *mbuf, uint8_t *body,
			  uint16_t held, const struct packet *packet, const struct output *output,
			  const struct hop_header *header)
{
	uint16_t header_size = rewrite_header_size(output, header);
	uint32_t length = (uint32_t)header_size + packet->length;
	struct transmit_slot slot = transmit_reserve(worker, header->port);

	mbuf->data_off = (uint16_t)(body - copy_buffer(mbuf) - header_size);
	mbuf->port = header->port;
	mbuf->pkt_len = length;
	mbuf->data_len = header_size + held;
	frame_set_reserved(mbuf, packet->flow->is_reserved);
	rewrite(body, packet, output, header);
	transmit_commit(slot, mbuf, length);
}
