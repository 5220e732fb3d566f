/*
 * Several workers on one stream. RSS gives a stream to one worker, so a flow with many outputs is
 * cut into shares, and that worker hands each packet once to each of the workers that follow it.
 * An output never changes its share, so its packets stay in order.
 */
#pragma once

#include "dataplane/fib/flow.h"

enum {
	/* With fewer, handing a packet over costs more than it saves. */
	SHARD_MIN_OUTPUTS = 64,
};

struct worker;

/* Share n of a worker's flows is for the nth worker after it. Both arrays are by share. */
struct shards {
	uint8_t count;
	bool has_distributed; /* in this burst */
	struct rte_ring *outboxes[MAX_SHARDS];
	struct rte_ring *inboxes[MAX_SHARDS];
};

static inline uint8_t shard_count(uint16_t worker_count)
{
	return (uint8_t)RTE_MIN(worker_count, (uint16_t)MAX_SHARDS);
}

void shard_connect(struct worker *worker);
void shard_free(struct worker *worker);

/* Hands out all shares but the first, which is the caller's. The packet stays as it is. */
void shard_distribute(struct worker *worker, const struct packet *packet);
void shard_wake(struct worker *worker);
/* Sends this worker's shares of other workers' packets, and returns how many those were. */
unsigned shard_serve(struct worker *worker);
/* Once the workers have stopped. */
void shard_drain(struct worker *worker);
bool shard_has_work(const struct worker *worker);
/* Then the worker takes in no more, so that any loss is the same for all outputs. */
bool shard_is_backed_up(const struct worker *worker);
