/*
 * A worker's transmit queue on one device, shared by the device's port and its sub-ports. What the
 * device refuses, or a port's shaper holds back, waits in the port's backlog. Backlogs are served
 * by strict priority, and round-robin within a priority.
 */
#pragma once

#include "dataplane/port/device.h"
#include "dataplane/queue/backlog.h"
#include "dataplane/queue/shaper.h"

enum {
	/* With this many copies waiting for other workers, a worker takes in no more. */
	HANDOFF_BACKLOG = 1024,
	/* Copies that the current burst makes beyond this many wait, as for a busy device. */
	HANDOFF_SLOTS = 2 * HANDOFF_BACKLOG,
};

struct worker;

/* A port's transmit state that all workers share. Sub-ports use only the shaper. */
struct egress {
	struct shaper shaper;
	bool is_shaped; /* it, or a sub-port */
	/* Set while reserved copies wait for the device on some worker, so that others give way. */
	uint64_t yield_until_ns;
} __rte_cache_aligned;

STAILQ_HEAD(backlog_list, backlog);

struct tx_queue {
	struct device *device;
	struct egress *egress; /* of the device's own port */
	uint16_t index;	       /* among the device's queues */
	bool is_direct;	       /* its driver needs no push, it has no handoff, and nothing waits */
	bool is_listed;	       /* in the worker's unfinished_queues */
	bool has_asked_to_yield;
	/* If the device has fewer queues than there are workers: a ring to a worker with one. */
	struct rte_ring *handoff;
	struct worker *worker;
	struct tx_queue *next_unfinished;
	struct backlog_list waiting[TX_PRIORITIES];
	unsigned waiting_counts[TX_PRIORITIES];
	uint64_t expired_at_ns;
	uint64_t filled_at_ns;
	struct ready_burst ready;
	struct rte_mbuf *ready_frames[TX_BURST];
	struct ready_frame ready_notes[TX_BURST];
};

/* Call it once device, egress, index, handoff and worker are set. */
void tx_queue_init(struct tx_queue *queue);

/* Whether frames may simply be offered to the device. */
static inline bool tx_queue_is_clear(const struct tx_queue *queue)
{
	return queue->is_direct && !__atomic_load_n(&queue->egress->is_shaped, __ATOMIC_RELAXED) &&
	       __atomic_load_n(&queue->egress->yield_until_ns, __ATOMIC_RELAXED) == 0;
}

/* Both take the frames over. The second is for those that the device has just refused. */
void tx_queue_send(struct worker_port *port, struct rte_mbuf **frames, unsigned count);
void tx_queue_keep(struct worker_port *port, struct rte_mbuf **frames, unsigned count);

/* Serves the worker's unfinished_queues. Returns how many frames have left. */
unsigned tx_queue_serve_all(struct worker *worker);
void tx_queue_discard_all(struct worker *worker);
/* How many frames this worker has handed to others that they have not taken yet. */
unsigned tx_queue_handoff_count(const struct worker *worker);
