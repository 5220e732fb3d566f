#include "dataplane/tx/transmit.h"

#include <rte_errno.h>
#include <rte_ring.h>

#include "dataplane/state.h"
#include "lib/clock.h"

enum {
	INJECTED_SLOTS = 4096,
	FINISH_US = 100000,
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

static bool connect_device(struct worker *worker, uint16_t index)
{
	struct dataplane *dataplane = worker->dataplane;
	const struct port *port = &dataplane->ports.items[index];
	struct tx_queue *queue = &worker->tx_queues[port->device_index];
	unsigned workers = dataplane->worker_count;
	unsigned first = port->device_index % workers;
	unsigned rank = (worker->index + workers - first) % workers;

	*queue = (struct tx_queue){.device = port->device,
				   .egress = &dataplane->egresses[index],
				   .index = rank % port->device->tx_queues,
				   .worker = worker};
	if (queue->index != rank)
		queue->handoff =
			ring_between(worker, dataplane->workers[(first + queue->index) % workers]);
	tx_queue_init(queue);
	return queue->index == rank || queue->handoff != NULL;
}

static bool connect_worker(struct worker *worker)
{
	struct dataplane *dataplane = worker->dataplane;
	uint16_t count = dataplane->ports.count;

	fifo_memory_init(&worker->fifo_memory, (size_t)dataplane->tuning->queue_mb << 20);
	worker->tx_queues = must_map_zeros(count, sizeof(*worker->tx_queues));
	worker->backlogs = must_map_zeros(count, sizeof(*worker->backlogs));
	for (uint16_t i = 0; i < count; i++) {
		const struct port *port = &dataplane->ports.items[i];
		struct worker_port *own = &worker->ports[i];

		own->index = i;
		own->worker = worker;
		own->check_at = 1;
		own->queue = &worker->tx_queues[port->device_index];
		own->egress = &dataplane->egresses[i];
		own->backlog = &worker->backlogs[i];
		if (!port_is_sub_port(port) && !connect_device(worker, i))
			return false;
	}
	return true;
}

bool transmit_connect(struct dataplane *dataplane, struct error *error)
{
	dataplane->egresses = must_map_zeros(dataplane->ports.count, sizeof(struct egress));
	dataplane->injected = rte_ring_create("injected", INJECTED_SLOTS, SOCKET_ID_ANY,
					      RING_F_SP_ENQ | RING_F_SC_DEQ);
	if (dataplane->injected == NULL)
		return error_set(error, "DPDK is out of memory");
	for (uint16_t i = 0; i < dataplane->worker_count; i++) {
		if (!connect_worker(dataplane->workers[i]))
			return error_set(error, "cannot connect the workers: %s",
					 rte_strerror(rte_errno));
	}
	return true;
}

void transmit_disconnect(struct dataplane *dataplane)
{
	uint16_t count = dataplane->ports.count;

	for (uint16_t i = 0; i < dataplane->worker_count; i++) {
		struct worker *worker = dataplane->workers[i];

		for (unsigned ring = 0; ring < worker->outbox_count; ring++)
			rte_ring_free(worker->outboxes[ring]);
		fifo_memory_free(&worker->fifo_memory);
		unmap_zeros(worker->tx_queues, count, sizeof(*worker->tx_queues));
		unmap_zeros(worker->backlogs, count, sizeof(*worker->backlogs));
	}
	rte_ring_free(dataplane->injected);
	unmap_zeros(dataplane->egresses, count, sizeof(struct egress));
}

void transmit_refresh_rates(struct dataplane *dataplane)
{
	bool is_shaped[MAX_PORTS] = {0};

	for (uint16_t i = 0; i < dataplane->ports.count; i++) {
		const struct port_config *port = dataplane->ports.items[i].config;

		shaper_set_rate(&dataplane->egresses[i].shaper, port->rate_kbps);
		is_shaped[port->parent != PORT_NONE ? port->parent : i] |= port->rate_kbps != 0;
	}
	for (uint16_t i = 0; i < dataplane->ports.count; i++)
		__atomic_store_n(&dataplane->egresses[i].is_shaped, is_shaped[i], __ATOMIC_RELAXED);
}

static void flush_port(struct worker_port *port)
{
	unsigned count = port->pending_count;
	uint32_t bytes = port->pending_bytes;

	port->pending_count = 0;
	port->pending_bytes = 0;
	if (unlikely(!tx_queue_is_clear(port->queue))) {
		tx_queue_send(port, port->pending, count);
		return;
	}

	struct device *device = port->queue->device;
	unsigned taken =
		device->ops->transmit(device, port->queue->index, port->pending, (uint16_t)count);

	if (unlikely(taken < count)) {
		for (unsigned i = taken; i < count; i++)
			bytes -= port->pending[i]->pkt_len;
		tx_queue_keep(port, port->pending + taken, count - taken);
	}
	port->tx_packets += taken;
	port->tx_bytes += bytes;
}

void transmit_check(struct worker_port *port)
{
	if (port->check_at == TX_BURST) {
		flush_port(port);
		return;
	}
	port->check_at = TX_BURST;
	port->next_busy = port->worker->busy_ports;
	port->worker->busy_ports = port;
}

void transmit_flush(struct worker *worker)
{
	for (struct worker_port *port = worker->busy_ports; port != NULL; port = port->next_busy) {
		port->check_at = 1;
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

/* Returns whether anything was left to do. */
static bool serve_stopped_workers(struct dataplane *dataplane)
{
	bool has_work = false;

	for (uint16_t i = 0; i < dataplane->worker_count; i++) {
		struct worker *worker = dataplane->workers[i];

		has_work |= transmit_handed_off(worker) + tx_queue_serve_all(worker) > 0 ||
			    worker->unfinished_queues != NULL;
	}
	return has_work;
}

void transmit_finish(struct dataplane *dataplane)
{
	uint64_t end_us = clock_now_us() + FINISH_US;

	while (serve_stopped_workers(dataplane)) {
		for (uint16_t i = 0; clock_now_us() > end_us && i < dataplane->worker_count; i++)
			tx_queue_discard_all(dataplane->workers[i]);
	}
}
