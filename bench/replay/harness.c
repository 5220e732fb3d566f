#include "bench/replay/harness.h"

#include <rte_ring_peek.h>

#include "bench/replay/frame_loop.h"
#include "dataplane/base/pools.h"
#include "dataplane/port/device.h"
#include "lib/bytes.h"
#include "lib/clock.h"
#include "model/wire.h"

enum {
	FEED_SLOTS = 1024,
	WAIT_US = 50,
	LOOP_BYTES = 256 << 20,
};

struct replay_device {
	struct device device;
	struct harness *harness;
	uint16_t port;
	struct frame_loop loop;
	uint16_t fed_queue; /* the first worker's: it alone runs the first pass */
};

struct harness {
	struct harness_setup setup;
	struct replay_device **devices; /* by port; NULL for a sub-port */
	unsigned device_count;
	struct rte_ring *feed;
	struct rte_mempool *pool;
	uint16_t longest_frame;
	size_t loop_room;
	bool is_looping;
};

/* One ring serves all devices, so that frames keep their order across ports. */
static uint16_t receive_fed(struct replay_device *device, struct rte_mbuf **frames, uint16_t room)
{
	struct rte_ring *feed = device->harness->feed;
	unsigned waiting = rte_ring_dequeue_burst_start(feed, (void **)frames, room, NULL);
	uint16_t ours = 0;

	while (ours < waiting && frames[ours]->port == device->port)
		ours++;
	if (waiting > 0)
		rte_ring_dequeue_finish(feed, ours);
	return ours;
}

static uint16_t receive(struct device *base, uint16_t queue, struct rte_mbuf **frames,
			uint16_t room)
{
	struct replay_device *device = (struct replay_device *)base;

	if (device->harness->is_looping)
		return frame_loop_receive(&device->loop, queue, device->harness->pool, frames,
					  room);
	return queue == device->fed_queue ? receive_fed(device, frames, room) : 0;
}

static uint16_t transmit(struct device *base, uint16_t queue, struct rte_mbuf **frames,
			 uint16_t count)
{
	const struct harness *harness = ((struct replay_device *)base)->harness;

	(void)queue;
	for (uint16_t i = 0; harness->setup.recorder != NULL && !harness->is_looping && i < count;
	     i++)
		recorder_write(harness->setup.recorder, frames[i]);
	rte_pktmbuf_free_bulk(frames, count);
	return count;
}

static void close_device(struct device *base)
{
	struct replay_device *device = (struct replay_device *)base;

	frame_loop_free(&device->loop);
	free(device);
}

static uint16_t device_port_of(const struct harness *harness, uint16_t port)
{
	uint16_t parent = harness->setup.ports->items[port].parent;

	return parent != PORT_NONE ? parent : port;
}

static bool has_input(const struct harness *harness, uint16_t port)
{
	for (size_t i = 0; i < harness->setup.input_count; i++) {
		if (device_port_of(harness, harness->setup.inputs[i].port) == port)
			return true;
	}
	return false;
}

static bool prepare_feed(struct harness *harness, struct pools *pools, struct error *error)
{
	const struct pool_pair *pair = pools_on_node(pools, SOCKET_ID_ANY, error);

	if (pair == NULL)
		return false;
	harness->pool = pair->frames;
	harness->longest_frame = pools->longest_frame;
	harness->feed =
		rte_ring_create("feed", FEED_SLOTS, SOCKET_ID_ANY, RING_F_SP_ENQ | RING_F_SC_DEQ);
	return harness->feed != NULL || error_set(error, "DPDK is out of memory");
}

struct device *harness_open_device(void *context, const struct device_request *request,
				   struct error *error)
{
	static const struct device_ops ops = {
		.receive = receive, .transmit = transmit, .close = close_device};
	struct harness *harness = context;
	uint16_t port = request->port;
	uint16_t workers = request->worker_count;

	if (harness->feed == NULL && !prepare_feed(harness, request->pools, error))
		return NULL;

	struct replay_device *device = must_calloc(1, sizeof(*device));

	device->device = (struct device){
		.ops = &ops,
		.driver = "replay",
		.mac = {{0x02, 0, 0, 0, (uint8_t)((port + 1) >> 8), (uint8_t)(port + 1)}},
		.rx_queues = has_input(harness, port) ? workers : 0,
		.tx_queues = workers,
		.takes_chains = true,
		.takes_labels_for_any_mac = true,
		.takes_ip_for_any_mac = !mac_is_set(&request->config->mac),
	};
	device->harness = harness;
	device->port = port;
	device->fed_queue = (uint16_t)((workers - harness->device_count++ % workers) % workers);
	harness->devices[port] = device;
	return &device->device;
}

struct harness *harness_create(const struct harness_setup *setup)
{
	struct harness *harness = must_calloc(1, sizeof(*harness));

	harness->setup = *setup;
	harness->devices = must_calloc(setup->ports->count, sizeof(struct replay_device *));
	harness->loop_room = setup->will_loop ? LOOP_BYTES : 0;
	return harness;
}

void harness_free(struct harness *harness)
{
	rte_ring_free(harness->feed);
	free(harness->devices);
	free(harness);
}

/* An untagged frame for a sub-port gets that port's tag. Returns the size of the header. */
static size_t write_header(uint8_t *out, const struct port_list *ports, uint16_t index,
			   const struct link_frame *frame)
{
	const struct port_config *port = &ports->items[index];
	const struct mac_address *destination = &frame->destination;
	bool is_tagged = frame->type == ETH_TYPE_VLAN || frame->type == ETH_TYPE_SERVICE_VLAN;
	size_t size = ETH_ADDRESSES_SIZE;

	if (!mac_is_set(destination))
		destination = mac_is_set(&port->mac) || port->parent == PORT_NONE
				      ? &port->mac
				      : &ports->items[port->parent].mac;
	memcpy(out, destination, sizeof(*destination));
	memcpy(out + sizeof(*destination), &frame->source, sizeof(frame->source));
	if (port->vlan != 0 && !is_tagged) {
		store_be16(out + size, ETH_TYPE_VLAN);
		store_be16(out + size + 2, port->vlan);
		size += VLAN_TAG_SIZE;
	}
	store_be16(out + size, frame->type);
	return size + sizeof(frame->type);
}

/* Of a frame too long for the buffer only the length is passed on, for the worker to refuse. */
static void fill(const struct harness *harness, struct rte_mbuf *mbuf, uint16_t port,
		 const struct link_frame *frame)
{
	uint8_t *data = rte_pktmbuf_mtod(mbuf, uint8_t *);
	size_t header_size = write_header(data, harness->setup.ports, port, frame);

	mbuf->pkt_len = (uint32_t)(header_size + frame->payload_length);
	if (mbuf->pkt_len > harness->longest_frame)
		return;
	mbuf->data_len = (uint16_t)mbuf->pkt_len;
	memcpy(data + header_size, frame->payload, frame->payload_length);
}

void harness_feed(struct harness *harness, uint16_t port, const struct link_frame *frame,
		  uint64_t time_ns)
{
	struct replay_device *device = harness->devices[device_port_of(harness, port)];
	struct rte_mbuf *mbuf;

	while ((mbuf = rte_pktmbuf_alloc(harness->pool)) == NULL)
		clock_sleep_us(WAIT_US);
	if (frame != NULL)
		fill(harness, mbuf, port, frame);
	mbuf->port = device->port;
	frame_set_mark(mbuf, time_ns);
	if (harness->loop_room > 0)
		frame_loop_add(&device->loop, mbuf, &harness->loop_room);
	while (rte_ring_sp_enqueue(harness->feed, mbuf) != 0)
		clock_sleep_us(WAIT_US);
}

void harness_drain(struct harness *harness)
{
	while (!rte_ring_empty(harness->feed))
		clock_sleep_us(WAIT_US);
}

uint64_t harness_start_loop(struct harness *harness)
{
	uint64_t frames = 0;

	harness->is_looping = true;
	for (uint16_t i = 0; i < harness->setup.ports->count; i++) {
		if (harness->devices[i] != NULL)
			frames += harness->devices[i]->loop.count;
	}
	return frames;
}
