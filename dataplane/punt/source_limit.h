/*
 * Tells the loud senders on a link from the quiet ones. A sender runs up a debt of time with each
 * packet, and the table forgets the smallest debt first. So it keeps those that flood, and no
 * sender pays for another's packets.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
	SOURCE_SLOTS = 32
};

struct source_limit {
	uint32_t ids[SOURCE_SLOTS];
	uint64_t paid_at[SOURCE_SLOTS];
};

/* Whether the sender could pay `cost` and owe no more than `credit`. All are times in one unit. */
bool source_limit_charge(struct source_limit *source_limit, uint32_t id, uint64_t now,
			 uint64_t cost, uint64_t credit);
