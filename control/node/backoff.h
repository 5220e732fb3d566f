/* Exponential back-off, for retransmissions and for retries. */
#pragma once

#include "control/node/node.h"

/* The wait starts at `first_us`, and doubles with each retry up to `longest_us`. */
static inline uint64_t backoff_us(uint64_t first_us, unsigned retries, uint64_t longest_us)
{
	return MIN(first_us << MIN(retries, 20U), longest_us);
}

struct backoff {
	uint64_t first_us;
	uint64_t longest_us;
	uint64_t spacing_us; /* between any two retries, on average, however many things fail */
};

/* The wait, with jitter, for one of `failing` things that are all being retried. */
static inline uint64_t backoff_spaced_us(struct node *node, const struct backoff *backoff,
					 unsigned retries, size_t failing)
{
	uint64_t longest_us = MAX(backoff->longest_us, failing * backoff->spacing_us);

	return node_jitter(node, backoff_us(backoff->first_us, retries, longest_us));
}
