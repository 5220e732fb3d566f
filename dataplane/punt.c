#include "dataplane/punt.h"

#include <sys/eventfd.h>

#include <rte_cycles.h>
#include <rte_errno.h>
#include <rte_ring.h>

#include "dataplane/ip.h"
#include "dataplane/state.h"

enum {
	RING_SLOTS = 4096,
	/* A quarter of the ring, so that one port cannot fill it at a stroke. */
	BURST = RING_SLOTS / 4,
	FRAMES_IN_A_TURN = 256,
};

/* Each worker that reads the device has its share of the rate. */
static void set_limits(struct worker *worker, uint16_t index)
{
	const struct port *port = &worker->dataplane->ports.items[index];
	unsigned readers = LEAST(port->device->rx_queues, worker->dataplane->worker_count);
	uint32_t rate = MOST(1U, port->config->control_pps / MOST(1U, readers));
	struct rte_meter_srtcm_params limit = {.cir = rate, .cbs = LEAST(rate, (uint32_t)BURST)};
	struct worker_port *own = &worker->ports[index];

	rte_meter_srtcm_profile_config(&own->punt_limit, &limit);
	for (size_t class = 0; class < PUNT_CLASS_COUNT; class ++)
		rte_meter_srtcm_config(&own->punt_meters[class], &own->punt_limit);
}

bool punt_open(struct dataplane *dataplane, struct error *error)
{
	struct punt_queue *queue = &dataplane->punted;

	queue->ring = rte_ring_create("punted", RING_SLOTS, SOCKET_ID_ANY, RING_F_SC_DEQ);
	if (queue->ring == NULL)
		return error_set(error, "cannot make the control queue: %s",
				 rte_strerror(rte_errno));
	queue->doorbell = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
	for (uint16_t worker = 0; worker < dataplane->worker_count; worker++) {
		for (uint16_t port = 0; port < dataplane->ports.count; port++)
			set_limits(dataplane->workers[worker], port);
	}
	return queue->doorbell >= 0 ||
	       error_set(error, "cannot make an eventfd: %s", strerror(errno));
}

void punt_close(struct punt_queue *queue)
{
	if (queue->ring != NULL)
		close_keeping_errno(queue->doorbell);
	rte_ring_free(queue->ring);
}

/* What came wrapped is not from the link, so it may not pose as a message of the link. */
static enum punt_class class_of(const struct packet *packet, enum drop_reason reason)
{
	bool is_unicast = (packet->body_kind & BODY_IP) != 0 && !ip_is_to_group(packet);

	if (packet->was_wrapped && (!is_unicast || reason == DROP_TTL_EXPIRED))
		return PUNT_NONE;
	if ((reason == DROP_FOR_HOST || reason == DROP_LINK_LOCAL_GROUP) &&
	    ip_is_signalling(packet))
		return PUNT_SIGNAL;
	switch (reason) {
	case DROP_FOR_HOST:
		if (!packet->was_wrapped && (packet->body_kind & BODY_IP) != 0 &&
		    ip_is_membership(packet))
			return PUNT_MEMBERSHIP;
		return is_unicast ? PUNT_HOST : PUNT_LINK;
	case DROP_LINK_LOCAL_GROUP:
	case DROP_UNKNOWN_PROTOCOL:
		return PUNT_LINK;
	case DROP_BAD_DESTINATION:
	case DROP_NO_ROUTE:
	case DROP_NO_NEIGHBOR:
	case DROP_TTL_EXPIRED:
	case DROP_MTU_EXCEEDED:
		return PUNT_TRANSIT;
	default:
		return PUNT_NONE;
	}
}

/* Leaves the body behind a plain Ethernet header, with no tag and no wrapping. */
static void reframe(const struct packet *packet, const struct port *port)
{
	struct rte_mbuf *mbuf = packet->mbuf;
	uint8_t *frame = packet->body - ETH_HEADER_SIZE;

	if (packet->was_wrapped) {
		memcpy(frame, &port->mac, sizeof(port->mac));
		memcpy(frame + sizeof(port->mac), &port->mac, sizeof(port->mac));
		store_be16(frame + ETH_ADDRESSES_SIZE, ip_ethertype(packet));
	} else {
		memmove(frame, rte_pktmbuf_mtod(mbuf, void *), ETH_ADDRESSES_SIZE);
	}
	mbuf->data_off = (uint16_t)(frame - (uint8_t *)mbuf->buf_addr);
	mbuf->data_len = ETH_HEADER_SIZE + packet->length;
	mbuf->pkt_len = mbuf->data_len;
	mbuf->port = packet->port;
}

static bool is_within_limit(struct worker *worker, uint16_t port, enum punt_class class)
{
	struct worker_port *own = &worker->ports[port];

	return rte_meter_srtcm_color_blind_check(&own->punt_meters[class], &own->punt_limit,
						 rte_rdtsc(), 1) == RTE_COLOR_GREEN;
}

static bool enqueue(struct worker *worker, struct packet packet, enum punt_class class)
{
	if (!is_within_limit(worker, packet.port, class))
		return false;
	/* A TAP does not tell Linux that the checksum was left to the hardware. */
	if (packet.body_kind & BODY_IP)
		ip_finish_offloaded_checksum(&packet);
	reframe(&packet, &worker->dataplane->ports.items[packet.port]);
	frame_set_mark(packet.mbuf, class);
	return rte_ring_mp_enqueue(worker->dataplane->punted.ring, packet.mbuf) == 0;
}

bool punt_offer(struct worker *worker, const struct packet *packet, enum drop_reason reason)
{
	const struct dataplane *dataplane = worker->dataplane;
	enum punt_class class = dataplane->has_host ? class_of(packet, reason) : PUNT_NONE;

	/* On a shared port Linux has had its own copy of all that it needs. */
	if (class == PUNT_NONE || (class != PUNT_MEMBERSHIP && class != PUNT_SIGNAL &&
				   port_is_shared(dataplane->ports.items[packet->port].config)))
		return false;
	if (enqueue(worker, *packet, class)) {
		worker->has_punted = true;
		worker->ports[packet->port].control_packets++;
	} else {
		worker_count_drop(worker, packet->port, NULL, DROP_RATE_LIMITED);
		rte_pktmbuf_free_seg(packet->mbuf);
	}
	return true;
}

bool punt_head(struct worker *worker, const struct packet *packet)
{
	uint16_t size = ip_is_v4(packet) ? IPV4_HEADER_SIZE : IPV6_HEADER_SIZE;
	struct rte_mbuf *head = is_within_limit(worker, packet->port, PUNT_SOURCE)
					? rte_pktmbuf_alloc(worker->smalls.pool)
					: NULL;

	if (head == NULL)
		return false;
	memcpy(rte_pktmbuf_append(head, ETH_HEADER_SIZE + size), packet->body - ETH_HEADER_SIZE,
	       ETH_HEADER_SIZE + size);
	head->port = packet->port;
	frame_set_mark(head, PUNT_SOURCE);
	if (rte_ring_mp_enqueue(worker->dataplane->punted.ring, head) != 0) {
		rte_pktmbuf_free(head);
		return false;
	}
	worker->has_punted = true;
	return true;
}

void punt_ring_doorbell(struct worker *worker)
{
	worker->has_punted = false;
	eventfd_write(worker->dataplane->punted.doorbell, 1);
}

int dataplane_punt_descriptor(const struct dataplane *dataplane)
{
	return dataplane->punted.doorbell;
}

void dataplane_take_punted(struct dataplane *dataplane, punted_fn *take, void *context)
{
	struct rte_mbuf *frames[FRAMES_IN_A_TURN];
	eventfd_t rings;
	unsigned left;

	eventfd_read(dataplane->punted.doorbell, &rings);

	unsigned count = rte_ring_sc_dequeue_burst(dataplane->punted.ring, (void **)frames,
						   RTE_DIM(frames), &left);

	for (unsigned i = 0; i < count; i++)
		take(context,
		     &(struct punted_frame){frames[i]->port, (enum punt_class)frame_mark(frames[i]),
					    rte_pktmbuf_mtod(frames[i], const uint8_t *),
					    frames[i]->data_len});
	rte_pktmbuf_free_bulk(frames, count);
	if (left > 0)
		eventfd_write(dataplane->punted.doorbell, 1);
}
