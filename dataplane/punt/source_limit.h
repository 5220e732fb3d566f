/*
 * Tells the loud senders on a link from the quiet ones. A sender runs up a debt of time with each
 * packet, and the table forgets the smallest debt first. So it keeps those that flood, and no
 * sender pays for another's packets.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
	SENDER_SLOTS = 32
};

struct senders {
	uint32_t ids[SENDER_SLOTS];
	uint64_t paid_at[SENDER_SLOTS];
};

/* Whether the sender could pay `cost` and owe no more than `credit`. All are times in one unit. */
bool senders_charge(struct senders *senders, uint32_t id, uint64_t now, uint64_t cost,
		    uint64_t credit);
