#include "dataplane/worker/worker.h"

#include <sys/prctl.h>

#include "dataplane/base/thread.h"
#include "dataplane/eal.h"
#include "dataplane/rx/classify.h"
#include "dataplane/rx/lookup.h"
#include "dataplane/state.h"
#include "dataplane/tx/label_swap.h"
#include "dataplane/tx/replicate.h"
#include "dataplane/tx/transmit.h"

enum {
	TIMER_SLACK_NS = 5000,
	/* A device that takes fewer frames in a turn is slow enough for the worker to sleep. */
	FRAMES_WORTH_POLLING = MIN_RING / 4,
};

static unsigned forward_burst(struct worker *worker, const struct rx_queue *rx)
{
	struct rte_mbuf *frames[RX_BURST];
	struct packet packets[RX_BURST];
	unsigned received = rx->device->ops->receive(rx->device, rx->queue, frames, RX_BURST);

	if (received == 0)
		return 0;
#pragma GCC unroll 8
	for (unsigned i = 0; i < received; i++)
		rte_prefetch0((const uint8_t *)(frames[i] + 1) + RTE_PKTMBUF_HEADROOM);

	unsigned done = label_swap_burst(worker, rx->port, frames, received);

	if (done < received) {
		unsigned count =
			classify_burst(worker, rx->port, frames + done, received - done, packets);

		worker->replicate(worker, packets, lookup_burst(worker, packets, count));
	}
	transmit_flush(worker);
	if (unlikely(worker->shards.has_distributed))
		shard_wake(worker);
	if (unlikely(worker->has_punted))
		punt_ring_doorbell(worker);
	return received;
}

static bool poll_queues(struct worker *worker)
{
	unsigned work = transmit_handed_off(worker) + shard_serve(worker);

	if (unlikely(worker->unfinished_queues != NULL))
		work += tx_queue_serve_all(worker) >= FRAMES_WORTH_POLLING;
	for (unsigned i = 0; i < worker->rx_queue_count; i++) {
		if (worker->dataplane->worker_count > 1 &&
		    (transmit_is_backed_up(worker) || shard_is_backed_up(worker)))
			break;
		work += forward_burst(worker, &worker->rx_queues[i]);
	}
	return work > 0;
}

static struct rte_mempool_cache *cache_in(struct rte_mempool *pool)
{
	static struct rte_mempool_cache empty;
	struct rte_mempool_cache *cache = rte_mempool_default_cache(pool, rte_lcore_id());

	return cache != NULL ? cache : &empty;
}

static void *run(void *argument)
{
	struct worker *worker = argument;
	struct dataplane *dataplane = worker->dataplane;
	struct rte_rcu_qsbr *readers = dataplane->reclaimer.readers;
	bool may_sleep = dataplane->tuning->idle == IDLE_SLEEP;

	/* An lcore id brings a cache in each pool. Without one the pools still work, slowly. */
	rte_thread_register();
	prctl(PR_SET_TIMERSLACK, TIMER_SLACK_NS);
	worker->frames.cache = cache_in(worker->frames.pool);
	worker->headers.cache = cache_in(worker->headers.pool);
	rte_rcu_qsbr_thread_online(readers, worker->index);
	while (!__atomic_load_n(&dataplane->is_stopping, __ATOMIC_ACQUIRE)) {
		if (poll_queues(worker))
			worker->idle.since_cycles = 0;
		else if (may_sleep)
			idle_rest(worker);
		rte_rcu_qsbr_quiescent(readers, worker->index);
		__atomic_store_n(&worker->turns, worker->turns + 1, __ATOMIC_RELAXED);
	}
	rte_rcu_qsbr_thread_offline(readers, worker->index);
	rte_thread_unregister();
	return NULL;
}

static void take_rx_queues(struct worker *worker)
{
	const struct dataplane *dataplane = worker->dataplane;

	for (uint16_t i = 0; i < dataplane->ports.count; i++) {
		const struct port *port = &dataplane->ports.items[i];

		for (uint16_t queue = 0; !port_is_sub_port(port) && queue < port->device->rx_queues;
		     queue++) {
			if ((port->device_index + queue) % dataplane->tuning->worker_count !=
			    worker->index)
				continue;
			worker->rx_queues = must_have(reallocarray(worker->rx_queues,
								   worker->rx_queue_count + 1,
								   sizeof(struct rx_queue)));
			worker->rx_queues[worker->rx_queue_count++] =
				(struct rx_queue){port->device, i, queue};
		}
	}
}

/* Whole cache lines, so that no other thread's data shares one. */
static void *allocate_lines(size_t size)
{
	size = RTE_CACHE_LINE_ROUNDUP(size);
	return memset(must_have(aligned_alloc(RTE_CACHE_LINE_SIZE, size)), 0, size);
}

struct worker *worker_create(struct dataplane *dataplane, uint16_t index, struct error *error)
{
	int node = eal_node_of_cpu(dataplane->tuning->worker_cpus[index]);
	const struct pool_pair *pools = pools_on_node(&dataplane->pools, node, error);
	size_t ids = (size_t)dataplane->tuning->max_flows + 1;

	if (pools == NULL)
		return NULL;

	struct worker *worker = allocate_lines(sizeof(*worker));

	worker->dataplane = dataplane;
	worker->index = index;
	worker->replicate = replicate_choose().function;
	worker->emit = replicate_choose().emit;
	worker->frames.pool = pools->frames;
	worker->headers.pool = dataplane->pools.uses_only_frames ? pools->frames : pools->headers;
	worker->ports = allocate_lines(dataplane->ports.count * sizeof(*worker->ports));
	worker->flow_traffic = must_map_zeros(ids, sizeof(*worker->flow_traffic));
	worker->flow_drops = must_map_zeros(ids, sizeof(*worker->flow_drops));
	worker->flow_meters = must_map_zeros(ids, sizeof(*worker->flow_meters));
	if (ids > FLOWS_FOR_LARGE_PAGES)
		prefer_large_pages(worker->flow_traffic, ids, sizeof(*worker->flow_traffic));
	take_rx_queues(worker);
	return worker;
}

bool worker_start(struct worker *worker, struct error *error)
{
	int cpu = worker->dataplane->tuning->worker_cpus[worker->index];
	int failure = thread_start(&worker->thread, cpu, run, worker);
	char name[16];

	if (failure == EINVAL)
		return error_set(error,
				 "dataplane.workers[%u]: %d is not a CPU that this process may use",
				 worker->index, cpu);
	if (failure != 0)
		return error_set(error, "cannot start a worker: %s", strerror(failure));
	snprintf(name, sizeof(name), "worker-%u", worker->index);
	pthread_setname_np(worker->thread, name);
	worker->is_running = true;
	return true;
}

void worker_join(struct worker *worker)
{
	if (!worker->is_running)
		return;
	idle_wake(worker);
	pthread_join(worker->thread, NULL);
	worker->is_running = false;
}

void worker_free(struct worker *worker)
{
	size_t ids = (size_t)worker->dataplane->tuning->max_flows + 1;

	idle_free(worker);
	free(worker->ports);
	shard_free(worker);
	unmap_zeros(worker->flow_traffic, ids, sizeof(*worker->flow_traffic));
	unmap_zeros(worker->flow_drops, ids, sizeof(*worker->flow_drops));
	unmap_zeros(worker->flow_meters, ids, sizeof(*worker->flow_meters));
	free(worker->rx_queues);
	free(worker);
}

void worker_clear_flow_counters(struct worker *worker, uint32_t id)
{
	static const struct drop_counters none;
	struct drop_counters *drops = &worker->flow_drops[id];

	worker->flow_traffic[id] = (struct flow_traffic){0};
	/* Writing zeros over zeros would make the kernel back the page. */
	if (memcmp(drops->by_reason, none.by_reason, sizeof(none.by_reason)) != 0)
		*drops = none;
	if (worker->flow_meters[id].time != 0)
		worker->flow_meters[id] = (struct rte_meter_srtcm){0};
}
