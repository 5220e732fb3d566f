#include "dataplane/base/reclaim.h"

#include <rte_errno.h>
#include <rte_malloc.h>

enum {
	QUEUE_SIZE = 16383,
	/* Looking at the workers' counters takes their cache lines, so it is done in batches. */
	BATCH = 256,
};

struct deferred_free {
	release_fn *release;
	void *owner;
	void *object;
};

static void release_entries(void *context, void *elements, unsigned count)
{
	const struct deferred_free *entries = elements;

	(void)context;
	for (unsigned i = 0; i < count; i++)
		entries[i].release(entries[i].owner, entries[i].object);
}

bool reclaim_init(struct reclaimer *reclaimer, uint16_t worker_count, struct error *error)
{
	reclaimer->readers =
		rte_zmalloc(NULL, rte_rcu_qsbr_get_memsize(worker_count), RTE_CACHE_LINE_SIZE);
	if (reclaimer->readers == NULL)
		return error_set(error, "DPDK is out of memory");
	rte_rcu_qsbr_init(reclaimer->readers, worker_count);
	for (uint16_t i = 0; i < worker_count; i++)
		rte_rcu_qsbr_thread_register(reclaimer->readers, i);
	reclaimer->queue = rte_rcu_qsbr_dq_create(&(struct rte_rcu_qsbr_dq_parameters){
		.name = "retired",
		.flags = RTE_RCU_QSBR_DQ_MT_UNSAFE,
		.size = QUEUE_SIZE,
		.esize = sizeof(struct deferred_free),
		.trigger_reclaim_limit = BATCH,
		.max_reclaim_size = BATCH,
		.free_fn = release_entries,
		.v = reclaimer->readers,
	});
	return reclaimer->queue != NULL ||
	       error_set(error, "cannot make the RCU queue: %s", rte_strerror(rte_errno));
}

void reclaim_free(struct reclaimer *reclaimer)
{
	if (reclaimer->queue != NULL)
		rte_rcu_qsbr_dq_delete(reclaimer->queue);
	rte_free(reclaimer->readers);
}

void reclaim_retire(struct reclaimer *reclaimer, release_fn *release, void *owner, void *object)
{
	struct deferred_free entry = {release, owner, object};

	while (rte_rcu_qsbr_dq_enqueue(reclaimer->queue, &entry) != 0)
		reclaim_drain(reclaimer);
}

void reclaim_poll(struct reclaimer *reclaimer)
{
	if (reclaimer->queue != NULL)
		rte_rcu_qsbr_dq_reclaim(reclaimer->queue, UINT32_MAX, NULL, NULL, NULL);
}

void reclaim_await_workers(const struct reclaimer *reclaimer)
{
	uint64_t token = rte_rcu_qsbr_start(reclaimer->readers);

	/* Spinning would starve a worker that shares this CPU. */
	while (rte_rcu_qsbr_check(reclaimer->readers, token, false) != 1)
		sched_yield();
}

void reclaim_drain(struct reclaimer *reclaimer)
{
	if (reclaimer->readers == NULL)
		return;
	reclaim_await_workers(reclaimer);
	reclaim_poll(reclaimer);
}
