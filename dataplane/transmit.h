/* Gathering copies into a burst for each port. A port that is full loses only its own. */
#pragma once

#include "dataplane/worker.h"

enum {
	/* With this many copies waiting for other workers, a worker takes in no more. */
	HANDOFF_BACKLOG = 1024,
};

/* Gives each worker a transmit queue on each port, or a ring to a worker that has one. */
bool transmit_connect(struct dataplane *dataplane, struct error *error);

void transmit_flush_port(struct worker_port *port);
void transmit_flush(struct worker *worker);
/* Sends what other workers and the control core have handed over, and returns how many frames. */
unsigned transmit_handed_off(struct worker *worker);
bool transmit_is_backed_up(const struct worker *worker);

struct transmit_slot {
	struct worker_port *port;
	uint32_t position;
};

/* The two halves are apart so that these loads run while the frame is being written. */
HOT_INLINE struct transmit_slot transmit_reserve(struct worker *worker, uint16_t index)
{
	struct worker_port *port = &worker->ports[index];

	if (unlikely(!port->is_listed)) {
		port->is_listed = true;
		worker->busy_ports[worker->busy_port_count++] = index;
	}
	return (struct transmit_slot){port, port->pending_count};
}

HOT_INLINE void transmit_commit(struct transmit_slot slot, struct rte_mbuf *frame, uint32_t length)
{
	struct worker_port *port = slot.port;

	port->pending_bytes += length;
	port->pending_count = slot.position + 1;
	port->pending[slot.position] = frame;
	if (unlikely(slot.position + 1 == TX_BURST))
		transmit_flush_port(port);
}
