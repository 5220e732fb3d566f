/*
 * Replication of one stream by several workers. RSS gives a stream to one worker, so a flow with
 * many outputs is split into shards, and that worker hands each packet once to each other shard's
 * worker. An output never changes its shard, so its packets stay in order.
 */
#pragma once

#include "dataplane/fib/flow.h"

enum {
	/* With fewer, handing a packet over costs more than it saves. */
	SHARD_MIN_OUTPUTS = 64,
};

struct worker;

/* Shard n of a worker's flows goes to the nth worker after it. Both arrays are by shard. */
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

/* Hands the packet to every shard but the first, which the caller serves. It is not changed. */
void shard_distribute(struct worker *worker, const struct packet *packet);
void shard_wake(struct worker *worker);
/* Replicates the packets that other workers have handed over, and returns how many. */
unsigned shard_serve(struct worker *worker);
/* Once the workers have stopped. */
void shard_drain(struct worker *worker);
bool shard_has_work(const struct worker *worker);
/* If so, the worker stops receiving, so that all outputs lose the same packets. */
bool shard_is_backed_up(const struct worker *worker);
