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
	for (size_t i = 0; i < COPY_BLOCK / sizeof(copy_vector); i++)
		((copy_vector *)to)[i] = ((const copy_vector *)from)[i];
}

HOT_INLINE uint8_t *copy_body(const struct rte_mbuf *mbuf)
{
	return (uint8_t *)mbuf->buf_addr + RTE_PKTMBUF_HEADROOM;
}

/* An mbuf with the first `length` bytes of the body at copy_body; NULL if the pool is empty. */
HOT_INLINE struct rte_mbuf *copy_make(const struct buffer_source *source,
				      const struct packet *packet, uint16_t length)
{
	struct rte_mempool_cache *cache = source->cache;
	void *object;

	if (likely(cache != NULL && cache->len > 0))
		object = cache->objs[--cache->len];
	else if (rte_mempool_generic_get(source->pool, &object, 1, cache) != 0)
		return NULL;

	/* A pool keeps refcnt, next and nb_segs as a lone mbuf has them. */
	struct rte_mbuf *mbuf = object;
	uint8_t *body = copy_body(mbuf);

	mbuf->ol_flags = 0;
	frame_set_mark(mbuf, frame_mark(packet->mbuf));
	copy_block(body, packet->body);
	for (uint16_t at = COPY_BLOCK; at < length; at += COPY_BLOCK)
		copy_block(body + at, packet->body + at);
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

	payload->data_off = (uint16_t)(packet->body + HEAD_SIZE - (uint8_t *)payload->buf_addr);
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
	uint16_t port = header->port;

	mbuf->data_off = (uint16_t)(body - (uint8_t *)mbuf->buf_addr - header_size);
	mbuf->port = port;
	mbuf->pkt_len = length;
	mbuf->data_len = header_size + held;
	rewrite(body, packet, output, header);
	transmit_enqueue(worker, port, mbuf, length);
}
