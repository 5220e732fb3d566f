/* The three ways to make a copy: whole, as a head on a shared payload, or from the original. */
#pragma once

#include "dataplane/base/block_copy.h"
#include "dataplane/port/device.h"
#include "dataplane/tx/rewrite.h"
#include "dataplane/tx/transmit.h"

enum {
	/* Each copy of a large packet owns this much of the body, for the headers to be patched. */
	HEAD_SIZE = COPY_BLOCK,
};

/* Refills the pool's cache if it is empty, and returns whether it did. */
static inline bool copy_refill(struct buffer_source source)
{
	void *mbuf;

	if (source.cache->len > 0 || source.cache->size == 0 ||
	    rte_mempool_generic_get(source.pool, &mbuf, 1, source.cache) != 0)
		return false;
	rte_mempool_generic_put(source.pool, &mbuf, 1, source.cache);
	return true;
}

HOT_INLINE struct buffer_source copy_source(const struct worker *worker, size_t length)
{
	return length <= SMALL_BODY_MAX ? worker->headers : worker->frames;
}

/* Gives the packet an mbuf of its own. Returns false if the pool is empty. */
HOT_INLINE bool copy_packet(const struct worker *worker, struct packet *packet)
{
	struct rte_mbuf *copy = rte_mbuf_raw_alloc(copy_source(worker, packet->length).pool);

	if (copy == NULL)
		return false;
	copy_fill(copy, packet->body, packet->length);
	frame_set_mark(copy, frame_mark(packet->mbuf));
	packet->mbuf = copy;
	packet->body = copy_body(copy);
	return true;
}

/* Makes the original into the payload that `users` copies will share. Its head stays readable. */
HOT_INLINE void copy_share_payload(const struct rewrite_context *context, uint16_t users)
{
	struct rte_mbuf *payload = context->mbuf;

	payload->data_off = (uint16_t)(context->body + HEAD_SIZE - copy_buffer(payload));
	payload->data_len = (uint16_t)(context->length - HEAD_SIZE);
	rte_mbuf_refcnt_set(payload, users);
}

/* Describes a copy that holds the first `held` bytes of the body, after `overhead` bytes. */
HOT_INLINE struct descriptor copy_describe(const struct rewrite_context *context, uint64_t held,
					   uint64_t segments, uint8_t overhead)
{
	struct body_place place = {RTE_PKTMBUF_HEADROOM - overhead, context->length + overhead,
				   held + overhead, segments};

	return descriptor_of_body(place, frame_mark(context->mbuf), context->tag);
}

/* Points the mbuf at an Ethernet header and the `length` bytes at `network`. Returns the sum. */
HOT_INLINE uint32_t copy_reuse(struct rte_mbuf *mbuf, const uint8_t *network, uint32_t length,
			       const struct adj_header *header, uint16_t tag)
{
	uint32_t ethernet_size = header->ethernet_size;

	length += ethernet_size;
	mbuf->port = header->port;
	mbuf->data_off = (uint16_t)(network - copy_buffer(mbuf) - ethernet_size);
	mbuf->pkt_len = length;
	mbuf->data_len = (uint16_t)length;
	frame_set_tag(mbuf, tag);
	return length;
}

HOT_INLINE void copy_send_original(struct worker_port *ports, const struct rewrite_context *context,
				   struct output output, const struct adj_header *header)
{
	uint32_t length = copy_reuse(context->mbuf, context->body - output.overhead,
				     context->length + output.overhead, header, context->tag);

	rewrite(context->body, context, output, header);
	transmit_add(transmit_port(ports, header), context->mbuf, length);
}
