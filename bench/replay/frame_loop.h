/* Frames kept in memory, which each queue of a device receives over and over. */
#pragma once

#include <rte_mbuf.h>

#include "model/bounds.h"

struct frame_loop {
	uint8_t *records;
	size_t size;
	size_t capacity;
	uint64_t count;
	/* Each queue's offset in the records, on a cache line of its own. */
	size_t positions[MAX_WORKERS][RTE_CACHE_LINE_SIZE / sizeof(size_t)];
};

/* Takes its bytes from `*room`, or sets that to 0 if the frame does not fit. */
void frame_loop_add(struct frame_loop *loop, const struct rte_mbuf *frame, size_t *room);
uint16_t frame_loop_receive(struct frame_loop *loop, uint16_t queue, struct rte_mempool *pool,
			    struct rte_mbuf **frames, uint16_t count);
void frame_loop_free(struct frame_loop *loop);
