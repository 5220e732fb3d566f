/* Gathering copies into a burst for each port. queue/tx_queue.h takes over if it must wait. */
#pragma once

#include "dataplane/worker/worker.h"

/* Gives each worker a transmit queue on each port, or a ring to a worker that has one. */
bool transmit_connect(struct dataplane *dataplane, struct error *error);
void transmit_disconnect(struct dataplane *dataplane);
/* After a port's rate_kbps has changed. */
void transmit_refresh_rates(struct dataplane *dataplane);
/* Once the workers have stopped: gives what waits a moment to leave, and drops the rest. */
void transmit_finish(struct dataplane *dataplane);

void transmit_flush(struct worker *worker);
/* Sends what other workers and the control core have handed over, and returns how many frames. */
unsigned transmit_handed_off(struct worker *worker);

static inline bool transmit_is_backed_up(const struct worker *worker)
{
	return tx_queue_handoff_count(worker) >= HANDOFF_BACKLOG;
}

/* Adds the port to busy_ports at its first copy, and flushes it at a full burst. */
void transmit_check(struct worker_port *port);

HOT_INLINE struct worker_port *transmit_port(struct worker_port *ports,
					     const struct adj_header *header)
{
	return (struct worker_port *)((uint8_t *)ports + header->port_offset);
}

HOT_INLINE void transmit_add(struct worker_port *port, struct rte_mbuf *frame, uint32_t length)
{
	port->pending_bytes += length;
	port->pending[port->pending_count++] = frame;
	if (unlikely(port->pending_count == port->check_at))
		transmit_check(port);
}
