/*
 * Several workers on one stream. RSS gives a stream to one worker, so a flow with many outputs is
 * cut into shares, and that worker hands each packet once to each of the workers that follow it.
 * An output never changes its share, so its packets stay in order.
 */
#pragma once

#include "dataplane/fib/flow.h"

enum {
	/* With fewer, handing a packet over costs more than it saves. */
	TEAM_MIN_OUTPUTS = 64,
};

struct worker;

/* Share n of a worker's flows is for the nth worker after it. Both arrays are by share. */
struct team {
	uint8_t size;
	bool has_shared; /* in this burst */
	struct rte_ring *outboxes[TEAM_MAX_WORKERS];
	struct rte_ring *inboxes[TEAM_MAX_WORKERS];
};

static inline uint8_t team_size(uint16_t worker_count)
{
	return (uint8_t)RTE_MIN(worker_count, (uint16_t)TEAM_MAX_WORKERS);
}

void team_connect(struct worker *worker);
void team_free(struct worker *worker);

/* Hands out all shares but the first, which is the caller's. The packet stays as it is. */
void team_share(struct worker *worker, const struct packet *packet);
void team_wake(struct worker *worker);
/* Sends this worker's shares of other workers' packets, and returns how many those were. */
unsigned team_serve(struct worker *worker);
/* Once the workers have stopped. */
void team_drain(struct worker *worker);
bool team_has_work(const struct worker *worker);
/* Then the worker takes in no more, so that any loss is the same for all outputs. */
bool team_is_backed_up(const struct worker *worker);
