/*
 * A worker: one thread that polls its own queues and runs each burst to completion. Only it
 * writes its counters; the control core adds up those of all workers when asked.
 */
#pragma once

#include <pthread.h>

#include <rte_meter.h>

#include "dataplane/base/packet.h"
#include "dataplane/fib/flow.h"
#include "dataplane/punt/source_limit.h"
#include "dataplane/queue/tx_queue.h"
#include "dataplane/worker/idle.h"
#include "dataplane/worker/shard.h"

enum {
	CACHE_MISS_SLOTS = 4096,
};

struct worker;

typedef void replicate_fn(struct worker *worker, struct packet *packets, unsigned count);
typedef void emit_fn(struct worker *worker, struct packet *packet);

struct flow_traffic {
	uint64_t packets;
	uint64_t bytes;
};

/* One port, as one worker sees it. */
struct worker_port {
	uint32_t pending_count;
	uint32_t pending_bytes;
	uint32_t check_at; /* 1 until it is in busy_ports, then TX_BURST */
	uint16_t index;
	struct worker *worker;
	struct worker_port *next_busy;
	struct tx_queue *queue;
	uint64_t rx_packets;
	uint64_t rx_bytes;
	uint64_t tx_packets;
	uint64_t tx_bytes;
	struct rte_mbuf *pending[TX_BURST];
	struct egress *egress;
	struct port_backlog *backlog;
	uint64_t queue_depth; /* copies that wait, there or in the queue's ready burst */
	uint64_t checksums_finished;
	uint64_t control_packets;
	struct drop_counters drops;
	struct rte_meter_srtcm_profile punt_limit;
	struct rte_meter_srtcm punt_meters[PUNT_CLASS_COUNT];
	struct source_limit source_limit;
	uint32_t source_pps;
	struct rte_meter_srtcm_profile conforming_limit; /* for all conforming sources together */
	struct rte_meter_srtcm conforming_meter;
} __rte_cache_aligned;

struct rx_queue {
	struct device *device;
	uint16_t port;
	uint16_t queue;
};

struct buffer_source {
	struct rte_mempool *pool;
	struct rte_mempool_cache *cache; /* never NULL */
};

struct worker {
	struct dataplane *dataplane;
	replicate_fn *replicate;
	emit_fn *emit;
	struct buffer_source frames;
	struct buffer_source headers;
	struct worker_port *ports;
	/* By flow id. Drops are apart, so their pages stay untouched while nothing is dropped. */
	struct flow_traffic *flow_traffic;
	struct drop_counters *flow_drops;
	struct rte_meter_srtcm *flow_meters; /* zeros are a full bucket */
	struct worker_port *busy_ports;	     /* a list of those with copies waiting to be sent */
	struct tx_queue *unfinished_queues;  /* a list of those that have to be served again */
	bool has_punted;
	uint64_t turns; /* of its loop, for the watchdog */

	struct rx_queue *rx_queues;
	unsigned rx_queue_count;
	/* Rings of copies to and from other workers; mostly there are none. */
	struct rte_ring *outboxes[MAX_WORKERS];
	struct rte_ring *inboxes[MAX_WORKERS];
	unsigned outbox_count;
	unsigned inbox_count;

	struct tx_queue *tx_queues; /* by device */
	struct port_backlog *backlogs;
	struct fifo_memory fifo_memory;

	struct shards shards;

	uint32_t cache_misses[CACHE_MISS_SLOTS]; /* which channels were reported, and when */
	struct idle_state idle;
	uint16_t index;
	bool is_running;
	pthread_t thread;
} __rte_cache_aligned;

/* NULL on failure. */
struct worker *worker_create(struct dataplane *dataplane, uint16_t index, struct error *error);
bool worker_start(struct worker *worker, struct error *error);
void worker_join(struct worker *worker);
void worker_free(struct worker *worker);
/* For the control core, once no worker can see the flow. */
void worker_clear_flow_counters(struct worker *worker, uint32_t id);

/* `flow` may be NULL. */
static inline void worker_count_drop(struct worker *worker, uint16_t port, const struct flow *flow,
				     enum drop_reason reason)
{
	worker->ports[port].drops.by_reason[reason]++;
	if (flow != NULL)
		worker->flow_drops[flow->id].by_reason[reason]++;
}
