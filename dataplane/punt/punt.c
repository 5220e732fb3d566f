#include "dataplane/punt/punt.h"

#include <sys/eventfd.h>

#include <rte_cycles.h>
#include <rte_errno.h>
#include <rte_jhash.h>
#include <rte_ring.h>

#include "dataplane/base/ip.h"
#include "dataplane/state.h"
#include "lib/clock.h"

enum {
	RING_SLOTS = 4096,
	/* A quarter of the ring, so that one port's burst cannot fill it. */
	BURST = RING_SLOTS / 4,
	/* Each source is guaranteed the port's rate divided by this, whatever the others send. */
	SOURCE_SHARE = 256,
	IS_CONFORMING = 0x100, /* in a frame's mark, above its class */
	FRAMES_AT_ONCE = 256,
	TURN_US = 2000,
};

_Static_assert((int)PUNT_CLASS_COUNT <= IS_CONFORMING, "a class must fit below that bit");

/* A worker may be reading the profile. Any mixture of old and new values is harmless. */
static void set_rate(struct rte_meter_srtcm_profile *limit, uint32_t rate)
{
	struct rte_meter_srtcm_profile wanted;

	rate = MAX(1U, rate);
	rte_meter_srtcm_profile_config(
		&wanted,
		&(struct rte_meter_srtcm_params){.cir = rate, .cbs = MIN(rate, (uint32_t)BURST)});
	__atomic_store_n(&limit->cbs, wanted.cbs, __ATOMIC_RELAXED);
	__atomic_store_n(&limit->cir_period, wanted.cir_period, __ATOMIC_RELAXED);
	__atomic_store_n(&limit->cir_bytes_per_period, wanted.cir_bytes_per_period,
			 __ATOMIC_RELAXED);
}

/* Each worker that reads the device has its share of the rate. A meter of zeros begins full. */
void punt_refresh_limits(struct dataplane *dataplane)
{
	for (uint16_t index = 0; index < dataplane->ports.count; index++) {
		const struct port *port = &dataplane->ports.items[index];
		unsigned readers = MIN(port->device->rx_queues, dataplane->worker_count);
		uint32_t rate = port->config->control_pps / (readers > 0 ? readers : 1);
		uint32_t source_pps = MAX(1U, rate / SOURCE_SHARE);

		for (uint16_t worker = 0; worker < dataplane->worker_count; worker++) {
			struct worker_port *own = &dataplane->workers[worker]->ports[index];

			set_rate(&own->punt_limit, rate);
			set_rate(&own->conforming_limit, source_pps * SOURCE_SLOTS);
			__atomic_store_n(&own->source_pps, source_pps, __ATOMIC_RELAXED);
		}
	}
}

bool punt_open(struct dataplane *dataplane, struct error *error)
{
	struct punt_path *path = &dataplane->punted;

	PUNT_RULE_FOREACH (rule, dataplane->punt_rules) {
		if (rule->takes_transit && dataplane->has_host)
			path->transit_bits |= punt_bit(rule->ip_protocol, rule->udp_port);
	}
	path->ring = rte_ring_create("punted", RING_SLOTS, SOCKET_ID_ANY, RING_F_SC_DEQ);
	if (path->ring == NULL)
		return error_set(error, "cannot make the control queue: %s",
				 rte_strerror(rte_errno));
	path->doorbell = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
	punt_queues_init(&path->queues, dataplane->ports.count);
	return path->doorbell >= 0 ||
	       error_set(error, "cannot make an eventfd: %s", strerror(errno));
}

void punt_close(struct punt_path *path)
{
	if (path->ring != NULL)
		close_keeping_errno(path->doorbell);
	punt_queues_free(&path->queues);
	rte_ring_free(path->ring);
}

static struct punt_key key_of(const struct packet *packet)
{
	return punt_key_of(ip_is_v4(packet) ? IP_V4 : IP_V6, packet->protocol,
			   packet->body + packet->transport_at,
			   packet->transport_at != 0 ? packet->length - packet->transport_at : 0);
}

const struct punt_rule *punt_rule_for(const struct dataplane *dataplane,
				      const struct packet *packet)
{
	const struct punt_rule *rule =
		ip_is_hbh_data(packet) ? NULL : punt_find(dataplane->punt_rules, key_of(packet));

	return rule != NULL && (rule->is_snooped || packet->transport_at != 0) ? rule : NULL;
}

static enum punt_class class_by_rule(const struct punt_rule *rule, const struct packet *packet)
{
	if (rule->is_snooped)
		return PUNT_SNOOPED;
	return punt_has_type(rule, rule->hello_types, key_of(packet)) ? PUNT_HELLO : PUNT_SIGNAL;
}

static bool is_for_protocols(enum punt_class class)
{
	return class == PUNT_SNOOPED || punt_is_signalling(class);
}

/* An encapsulated packet is not from this link, so it is never punted as a link-local message. */
static enum punt_class class_of(const struct dataplane *dataplane, const struct packet *packet,
				enum drop_reason reason)
{
	bool is_ip = (packet->body_kind & BODY_IP) != 0;
	bool is_unicast = is_ip && !ip_is_to_group(packet);
	const struct punt_rule *rule;

	if (packet->was_encapsulated && (!is_unicast || reason == DROP_TTL_EXPIRED))
		return PUNT_NONE;
	switch (reason) {
	case DROP_FOR_HOST:
	case DROP_LINK_LOCAL_GROUP:
		rule = is_ip && !packet->was_encapsulated ? punt_rule_for(dataplane, packet) : NULL;
		if (rule != NULL)
			return class_by_rule(rule, packet);
		return is_unicast ? PUNT_HOST : PUNT_LINK;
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

/* Leaves the body behind a plain Ethernet header, with no VLAN tag and no encapsulation. */
static void rebuild_ethernet(const struct packet *packet, const struct port *port)
{
	struct rte_mbuf *mbuf = packet->mbuf;
	uint8_t *frame = packet->body - ETH_HEADER_SIZE;

	if (packet->was_encapsulated) {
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

/* A source is policed separately in each class. */
static uint32_t source_id(const struct packet *packet, enum punt_class class)
{
	uint32_t words[4] = {0};

	memcpy(words, ip_source(packet), ip_is_v4(packet) ? sizeof(words[0]) : sizeof(words));
	return rte_jhash_32b(words, RTE_DIM(words), class);
}

/* A source within its own limit passes even when another's flood has used up the port's. */
static bool source_conforms(struct worker *worker, const struct packet *packet,
			    enum punt_class class)
{
	struct worker_port *own = &worker->ports[packet->port];

	if (!is_for_protocols(class))
		return false;

	uint32_t id = source_id(packet, class);
	uint32_t pps = __atomic_load_n(&own->source_pps, __ATOMIC_RELAXED);
	uint64_t now = rte_rdtsc();
	uint64_t cost = rte_get_tsc_hz() / pps;

	return source_limit_charge(&own->source_limit, id, now, cost,
				   cost * MIN(pps, (uint32_t)BURST)) &&
	       rte_meter_srtcm_color_blind_check(&own->conforming_meter, &own->conforming_limit,
						 now, 1) == RTE_COLOR_GREEN;
}

static bool enqueue(struct worker *worker, struct packet packet, enum punt_class class)
{
	bool is_conforming = source_conforms(worker, &packet, class);

	if (!is_within_limit(worker, packet.port, class) && !is_conforming)
		return false;
	/* A TAP does not tell Linux that the checksum was left to the hardware. */
	if (packet.body_kind & BODY_IP)
		ip_finish_offloaded_checksum(&packet);
	rebuild_ethernet(&packet, &worker->dataplane->ports.items[packet.port]);
	frame_set_mark(packet.mbuf, class | (is_conforming ? IS_CONFORMING : 0));
	return rte_ring_mp_enqueue(worker->dataplane->punted.ring, packet.mbuf) == 0;
}

bool punt_offer(struct worker *worker, const struct packet *packet, enum drop_reason reason)
{
	const struct dataplane *dataplane = worker->dataplane;
	enum punt_class class =
		dataplane->has_host ? class_of(dataplane, packet, reason) : PUNT_NONE;

	/* On a shared port Linux has had its own copy of all that it needs. */
	if (class == PUNT_NONE || (!is_for_protocols(class) &&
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

bool punt_cache_miss(struct worker *worker, const struct packet *packet)
{
	uint16_t size = ip_is_v4(packet) ? IPV4_HEADER_SIZE : IPV6_HEADER_SIZE;
	struct rte_mbuf *head = is_within_limit(worker, packet->port, PUNT_CACHE_MISS)
					? rte_pktmbuf_alloc(worker->headers.pool)
					: NULL;

	if (head == NULL)
		return false;
	memcpy(rte_pktmbuf_append(head, ETH_HEADER_SIZE + size), packet->body - ETH_HEADER_SIZE,
	       ETH_HEADER_SIZE + size);
	head->port = packet->port;
	frame_set_mark(head, PUNT_CACHE_MISS);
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

/* Returns how many frames it has moved from the ring to their queues. */
static unsigned sort_into_queues(struct dataplane *dataplane)
{
	struct rte_mbuf *mbufs[FRAMES_AT_ONCE];
	unsigned count = rte_ring_sc_dequeue_burst(dataplane->punted.ring, (void **)mbufs,
						   RTE_DIM(mbufs), NULL);

	for (unsigned i = 0; i < count; i++) {
		uint64_t mark = frame_mark(mbufs[i]);
		struct punted_frame frame = {
			mbufs[i]->port, (enum punt_class)(mark & ~IS_CONFORMING),
			rte_pktmbuf_mtod(mbufs[i], const uint8_t *), mbufs[i]->data_len};

		if (!punt_queues_add(&dataplane->punted.queues, &frame,
				     (mark & IS_CONFORMING) != 0))
			dataplane_count_drop(dataplane, frame.port, DROP_RATE_LIMITED);
	}
	rte_pktmbuf_free_bulk(mbufs, count);
	return count;
}

void dataplane_take_punted(struct dataplane *dataplane, punted_fn *take, void *context)
{
	struct punt_path *path = &dataplane->punted;
	eventfd_t rings;

	eventfd_read(path->doorbell, &rings);
	for (unsigned i = 0; i < RING_SLOTS / FRAMES_AT_ONCE && sort_into_queues(dataplane) > 0;
	     i++)
		continue;

	uint64_t end_us = clock_now_us() + TURN_US;

	while (punt_queues_serve(&path->queues, take, context)) {
		if (clock_now_us() > end_us) {
			eventfd_write(path->doorbell, 1);
			return;
		}
	}
}
