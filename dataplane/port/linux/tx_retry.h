/*
 * Linux drops a frame with the same error whether a ring is full for a moment or the frame will
 * never pass, as when it is too long for a veth's peer. This tells the two apart by time.
 */
#pragma once

#include <stdbool.h>

#include "lib/clock.h"

struct tx_retry {
	uint32_t limit_us;
	uint32_t given_up_length; /* frames this long have been given up; 0: none */
	uint32_t dropped_length;  /* of the frame that is being tried again; 0: none */
	uint64_t since_us;
};

/* Half of queue_ms. Otherwise the frame would expire before we found that it can never pass. */
static inline struct tx_retry tx_retry_for_queue(uint32_t queue_us)
{
	return (struct tx_retry){.limit_us = queue_us / 2};
}

static inline void tx_retry_note_sent(struct tx_retry *retry, uint32_t length)
{
	/* A shorter frame that overtakes it says nothing about it. */
	if (length >= retry->dropped_length)
		retry->dropped_length = 0;
	if (length >= retry->given_up_length)
		retry->given_up_length = 0;
}

/* Linux has dropped a frame of this length. Returns false if it should be sent again. */
static inline bool tx_retry_gives_up(struct tx_retry *retry, uint32_t length)
{
	if (retry->given_up_length != 0 && length >= retry->given_up_length)
		return true;

	uint64_t now_us = clock_now_us();

	if (length != retry->dropped_length) {
		retry->dropped_length = length;
		retry->since_us = now_us;
	}
	if (now_us - retry->since_us < retry->limit_us)
		return false;
	retry->given_up_length = length;
	return true;
}
