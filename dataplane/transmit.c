#include "dataplane/transmit.h"

#include <rte_errno.h>
#include <rte_ring.h>

#include "dataplane/backlog.h"
#include "dataplane/state.h"

enum {
	HANDOFF_SLOTS = 16384,
	INJECTED_SLOTS = 4096,
};

static struct rte_ring *ring_between(struct worker *from, struct worker *to)
{
	char name[RTE_RING_NAMESIZE];

	snprintf(name, sizeof(name), "handoff_%u_%u", from->index, to->index);

	struct rte_ring *ring = rte_ring_lookup(name);

	if (ring != NULL)
		return ring;
	ring = rte_ring_create(name, HANDOFF_SLOTS, SOCKET_ID_ANY, RING_F_SP_ENQ | RING_F_SC_DEQ);
	if (ring != NULL) {
		from->outboxes[from->outbox_count++] = ring;
		to->inboxes[to->inbox_count++] = ring;
	}
	return ring;
}

static bool connect_port(struct worker *worker, uint16_t index)
{
	struct dataplane *dataplane = worker->dataplane;
	const struct port *port = &dataplane->ports.items[index];
	struct worker_port *own = &worker->ports[index];
	unsigned workers = dataplane->worker_count;
	unsigned first = port->device_index % workers;
	unsigned rank = (worker->index + workers - first) % workers;

	own->worker = worker;
	own->attend_at = 1;
	own->device = port->device;
	own->queue = rank % port->device->tx_queues;
	if (own->queue == rank)
		return true;
	own->handoff = ring_between(worker, dataplane->workers[(first + own->queue) % workers]);
	return own->handoff != NULL;
}

bool transmit_connect(struct dataplane *dataplane, struct error *error)
{
	dataplane->injected = rte_ring_create("injected", INJECTED_SLOTS, SOCKET_ID_ANY,
					      RING_F_SP_ENQ | RING_F_SC_DEQ);
	if (dataplane->injected == NULL)
		return error_set(error, "DPDK is out of memory");
	for (uint16_t worker = 0; worker < dataplane->worker_count; worker++) {
		for (uint16_t port = 0; port < dataplane->ports.count; port++) {
			if (!connect_port(dataplane->workers[worker], port))
				return error_set(error, "cannot connect the workers: %s",
						 rte_strerror(rte_errno));
		}
	}
	return true;
}

static void flush_port(struct worker_port *port)
{
	unsigned count = port->pending_count;
	uint32_t bytes = port->pending_bytes;
	unsigned taken = 0;

	if (unlikely(port->handoff != NULL))
		taken = rte_ring_sp_enqueue_burst(port->handoff, (void **)port->pending, count,
						  NULL);
	else if (likely(port->backlog_count == 0))
		taken = port->device->ops->transmit(port->device, port->queue, port->pending,
						    (uint16_t)count);
	port->pending_count = 0;
	port->pending_bytes = 0;
	if (unlikely(taken < count)) {
		for (unsigned i = taken; i < count; i++)
			bytes -= port->pending[i]->pkt_len;
		backlog_add(port, port->pending + taken, count - taken);
	}
	/* A copy that was handed off is counted by the worker that sends it. */
	if (port->handoff == NULL) {
		port->tx_packets += taken;
		port->tx_bytes += bytes;
	}
}

void transmit_attend(struct worker_port *port)
{
	if (port->attend_at == TX_BURST) {
		flush_port(port);
		return;
	}
	port->attend_at = TX_BURST;
	port->next_busy = port->worker->busy_ports;
	port->worker->busy_ports = port;
}

void transmit_flush(struct worker *worker)
{
	for (struct worker_port *port = worker->busy_ports; port != NULL; port = port->next_busy) {
		port->attend_at = 1;
		if (port->pending_count > 0)
			flush_port(port);
	}
	worker->busy_ports = NULL;
}

static unsigned send_from(struct worker *worker, struct rte_ring *ring)
{
	struct rte_mbuf *frames[HANDOFF_BACKLOG];
	unsigned count = rte_ring_sc_dequeue_burst(ring, (void **)frames, RTE_DIM(frames), NULL);

	for (unsigned i = 0; i < count; i++)
		transmit_add(&worker->ports[frames[i]->port], frames[i], frames[i]->pkt_len);
	transmit_flush(worker);
	return count;
}

unsigned transmit_handed_off(struct worker *worker)
{
	unsigned total = worker->index == 0 ? send_from(worker, worker->dataplane->injected) : 0;

	for (unsigned i = 0; i < worker->inbox_count; i++)
		total += send_from(worker, worker->inboxes[i]);
	return total;
}

bool transmit_is_backed_up(const struct worker *worker)
{
	unsigned waiting = 0;

	for (unsigned i = 0; i < worker->outbox_count; i++)
		waiting += rte_ring_count(worker->outboxes[i]);
	return waiting >= HANDOFF_BACKLOG;
}
