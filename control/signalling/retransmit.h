/*
 * Delivers records to one peer, exactly once and in order. They are packed into numbered segments,
 * which are retransmitted from the first unacknowledged one (go-back-N).
 */
#pragma once

#include "lib/timer.h"
#include "lib/writer.h"

struct segment {
	struct segment *next;
	uint32_t sequence;
	uint8_t times_sent;
	uint64_t sent_us;
	struct writer records;
};

/* A zeroed struct is an empty queue. */
struct retransmit_queue {
	struct segment *first; /* the oldest that is not acknowledged */
	struct segment *last;
	struct segment *unsent; /* the next to go out */
	uint32_t acknowledged;
	uint32_t segment_count;
	uint64_t round_trip_us;
	uint64_t progress_us; /* when `first` was first sent, or became first */
	uint8_t timeouts;     /* since a segment was acknowledged without retransmission */
};

/* Room for `length` bytes at the end; NULL if the peer is too far behind or memory ran out. */
struct writer *retransmit_reserve(struct retransmit_queue *queue, size_t length,
				  size_t segment_size);
/* The next segment to send now, or NULL. */
const struct segment *retransmit_next(struct retransmit_queue *queue, uint64_t now_us);
void retransmit_acknowledge(struct retransmit_queue *queue, uint32_t sequence, uint64_t now_us);
/* When the retransmission timer expires, or TIME_NEVER. */
uint64_t retransmit_timeout_us(const struct retransmit_queue *queue);
void retransmit_free(struct retransmit_queue *queue);
