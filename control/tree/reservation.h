/*
 * Bandwidth that a protocol reserves for a channel on a downstream link. Each branch has a
 * reservation. A protocol may also take one before the branch exists, while it sets up a path.
 * All for one channel and link share the bandwidth, which is released with the last of them.
 */
#pragma once

#include "control/tree/tree.h"

/* No padding. */
struct reservation_key {
	struct channel channel;
	uint16_t port;
	uint32_t peer_id; /* 0 for the whole link */
};

/* Whether the port has that much free, or the channel has just that much reserved already. */
bool reservation_fits(const struct tree_table *table, const struct channel *channel,
		      struct tree_link link, uint64_t kbps);
enum join_failure reservation_add(struct tree_table *table, const struct channel *channel,
				  struct tree_link link, uint64_t kbps);
void reservation_release(struct tree_table *table, const struct channel *channel,
			 struct tree_link link);
