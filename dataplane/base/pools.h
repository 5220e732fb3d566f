/* Packet buffers: a pair of pools on each NUMA node that has a worker or a device. */
#pragma once

#include <rte_mempool.h>

#include "lib/error.h"

enum {
	/* Up to this size a body is copied whole; past it, sharing the payload is cheaper. */
	SMALL_BODY_MAX = 320,
	/* Copies move whole blocks, so every buffer has this much to spare at its end. */
	COPY_BLOCK = 64,
};

struct pool_pair {
	struct rte_mempool *frames;  /* each holds a whole frame of the largest MTU */
	struct rte_mempool *headers; /* small copies, and the heads of large ones */
};

struct pools {
	uint32_t mbufs; /* in each pool */
	uint16_t longest_frame;
	bool uses_only_frames; /* since a device with fast free must get all from one pool */
	struct pool_pair on_node[RTE_MAX_NUMA_NODES];
};

/* Allocates nothing, so it can run before DPDK starts. `mbufs` of 0 picks a number above `held`. */
void pools_plan(struct pools *pools, uint16_t largest_mtu, uint32_t mbufs, uint32_t held);
uint16_t pools_largest_mtu(const struct pools *pools);
size_t pools_bytes_per_node(const struct pools *pools);
/* Makes the pair on first use. `node` may be SOCKET_ID_ANY. */
const struct pool_pair *pools_on_node(struct pools *pools, int node, struct error *error);
void pools_count(const struct pools *pools, uint32_t *total, uint32_t *in_use);
/* Whether some pool has less than a burst left, not counting the threads' caches. */
bool pools_are_exhausted(const struct pools *pools);
