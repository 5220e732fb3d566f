/*
 * Control-plane policing for each source address on a link. Each packet adds to its source's debt
 * of time (a leaky bucket). A full table evicts the smallest debt, so it remembers the sources that
 * flood, and no source pays for another's packets.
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

/* Charges `cost` unless the debt would pass `credit`, and returns whether it did. All are times. */
bool source_limit_charge(struct source_limit *source_limit, uint32_t id, uint64_t now,
			 uint64_t cost, uint64_t credit);
