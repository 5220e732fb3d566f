/* Freeing by RCU: what the control core retires is released once no worker can still see it. */
#pragma once

#include <rte_rcu_qsbr.h>

#include "lib/error.h"

struct reclaimer {
	struct rte_rcu_qsbr *readers;
	struct rte_rcu_qsbr_dq *queue;
};

typedef void release_fn(void *owner, void *object);

bool reclaim_init(struct reclaimer *reclaimer, uint16_t worker_count, struct error *error);
void reclaim_free(struct reclaimer *reclaimer);

/* Call it after the object has been unpublished. `release` must not retire anything itself. */
void reclaim_retire(struct reclaimer *reclaimer, release_fn *release, void *owner, void *object);
/* Releases what is ready. */
void reclaim_poll(struct reclaimer *reclaimer);
/* Waits for a grace period. Any thread but a worker may call it. */
void reclaim_await_workers(const struct reclaimer *reclaimer);
/* Waits for the workers, and releases everything. */
void reclaim_drain(struct reclaimer *reclaimer);
