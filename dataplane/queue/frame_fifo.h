/*
 * Frames that wait to be sent, first in and first out. They are packed into memory of their own and
 * hold no mbuf, so no port can starve a pool. The copies of a packet keep its payload once.
 */
#pragma once

#include <rte_mbuf.h>

struct fifo_chunk;

/* What all of a worker's FIFOs draw on. A page costs nothing until it is first used. */
struct fifo_memory {
	struct fifo_chunk *chunks;
	struct fifo_chunk *returned; /* a list */
	uint32_t count;
	uint32_t ever_used;
	uint32_t free_count;
};

/* The frame's head follows this; then its payload, unless an earlier entry has the same. */
struct fifo_entry {
	uint32_t arrived_us;
	uint16_t tag;  /* as frame_tag */
	uint16_t size; /* of all that, up to the next entry */
	uint16_t head_length;
	uint16_t payload_length;
	int32_t payload_at; /* from this entry */
};

struct frame_fifo {
	const struct fifo_entry *first; /* NULL if it is empty */
	struct fifo_chunk *first_chunk;
	struct fifo_chunk *last_chunk;
	uint32_t chunk_count;
	uint64_t bytes; /* of the frames as they will be sent */
};

/* Makes entries into mbufs again. It lasts for one burst, whose copies may share a payload. */
struct fifo_unpacker {
	struct rte_mempool *headers;
	struct rte_mempool *frames;
	bool may_chain;
	const uint8_t *payload;
	struct rte_mbuf *payload_mbuf;
};

void fifo_memory_init(struct fifo_memory *memory, size_t bytes);
void fifo_memory_free(struct fifo_memory *memory);

/* Copies the frames in, and returns how many found room. They stay the caller's. */
unsigned fifo_push(struct frame_fifo *fifo, struct fifo_memory *memory,
		   struct rte_mbuf *const *frames, unsigned count, uint32_t now_us);
void fifo_pop(struct frame_fifo *fifo, struct fifo_memory *memory);
/* NULL if a pool is empty. */
struct rte_mbuf *fifo_unpack(struct fifo_unpacker *unpacker, const struct fifo_entry *entry,
			     uint16_t port);

static inline uint32_t fifo_frame_length(const struct fifo_entry *entry)
{
	return (uint32_t)entry->head_length + entry->payload_length;
}
