/*
 * Linux drops a frame with the same error whether a ring is full for a moment or the frame will
 * never pass, as when it is too long for a veth's peer. This tells the two apart by time.
 */
#pragma once

#include <stdbool.h>

#include "lib/clock.h"

struct patience {
	uint32_t limit_us;
	uint32_t hopeless_length; /* frames this long have been given up; 0: none */
	uint32_t dropped_length;  /* of the frame that is being tried again; 0: none */
	uint64_t since_us;
};

/* Half of the time in the queue, or the queue would give up first and we would never learn. */
static inline struct patience patience_for_queue(uint32_t queue_us)
{
	return (struct patience){.limit_us = queue_us / 2};
}

static inline void patience_note_sent(struct patience *patience, uint32_t length)
{
	/* A shorter frame that overtakes it says nothing about it. */
	if (length >= patience->dropped_length)
		patience->dropped_length = 0;
	if (length >= patience->hopeless_length)
		patience->hopeless_length = 0;
}

/* Linux has dropped a frame of this length. Returns false if it should be sent again. */
static inline bool patience_gives_up(struct patience *patience, uint32_t length)
{
	if (patience->hopeless_length != 0 && length >= patience->hopeless_length)
		return true;

	uint64_t now_us = clock_now_us();

	if (length != patience->dropped_length) {
		patience->dropped_length = length;
		patience->since_us = now_us;
	}
	if (now_us - patience->since_us < patience->limit_us)
		return false;
	patience->hopeless_length = length;
	return true;
}
