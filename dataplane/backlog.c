#include "dataplane/backlog.h"

#include <rte_cycles.h>

#include "dataplane/state.h"

enum {
	/* So that ports which are stuck cannot empty the pools. */
	MOST_FOR_A_WORKER = 1024,
	/* A device that takes nothing for this long is stuck, and what waits would be stale. */
	PATIENCE_MS = 50,
};

static void drop(struct worker_port *port, struct rte_mbuf **frames, unsigned count)
{
	rte_pktmbuf_free_bulk(frames, count);
	port->drops.by_reason[DROP_TX_QUEUE_FULL] += count;
}

void backlog_add(struct worker_port *port, struct rte_mbuf **frames, unsigned count)
{
	unsigned dropped = 0;

	if (port->backlog_count == 0)
		port->backlog.moved_cycles = rte_rdtsc();
	for (unsigned i = 0; i < count; i++) {
		if (frame_is_reserved(frames[i]) && port->handoff == NULL &&
		    port->backlog_count < BACKLOG_SLOTS &&
		    port->worker->backlog_count < MOST_FOR_A_WORKER) {
			port->backlog.frames[port->backlog_count++] = frames[i];
			port->worker->backlog_count++;
		} else {
			frames[dropped++] = frames[i];
		}
	}
	drop(port, frames, dropped);
}

static void forget_first(struct worker_port *port, uint16_t count)
{
	port->worker->backlog_count -= count;
	port->backlog_count -= count;
	memmove(port->backlog.frames, port->backlog.frames + count,
		port->backlog_count * sizeof(*port->backlog.frames));
}

static void discard(struct worker_port *port)
{
	drop(port, port->backlog.frames, port->backlog_count);
	forget_first(port, port->backlog_count);
}

static void retry(struct worker_port *port)
{
	struct backlog *backlog = &port->backlog;
	uint16_t count = RTE_MIN(port->backlog_count, (uint16_t)TX_BURST);
	uint32_t lengths[TX_BURST];

	if (rte_rdtsc() - backlog->moved_cycles > rte_get_tsc_hz() / MS_PER_S * PATIENCE_MS) {
		discard(port);
		return;
	}
	for (unsigned i = 0; i < count; i++)
		lengths[i] = backlog->frames[i]->pkt_len;

	uint16_t taken =
		port->device->ops->transmit(port->device, port->queue, backlog->frames, count);

	if (taken == 0)
		return;
	for (uint16_t i = 0; i < taken && i < count; i++)
		port->tx_bytes += lengths[i];
	port->tx_packets += taken;
	backlog->moved_cycles = rte_rdtsc();
	forget_first(port, taken);
}

static void visit_waiting(struct worker *worker, void (*visit)(struct worker_port *port))
{
	for (uint16_t i = 0; worker->backlog_count > 0 && i < worker->dataplane->ports.count; i++) {
		if (worker->ports[i].backlog_count > 0)
			visit(&worker->ports[i]);
	}
}

void backlog_retry(struct worker *worker)
{
	visit_waiting(worker, retry);
}

void backlog_discard(struct worker *worker)
{
	visit_waiting(worker, discard);
}
