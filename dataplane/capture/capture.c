#include "dataplane/capture/capture.h"

#include <sys/mman.h>

#include "dataplane/capture/dissect.h"
#include "dataplane/state.h"
#include "lib/clock.h"

enum {
	CAPTURE_RING_SIZE = 4 << 20,
};

/* The frame's bytes follow it. */
struct captured_record {
	struct captured_frame frame;
	uint16_t place_in_burst;
};

/* From one worker to the control core. A record that begins near the end runs on past it. */
struct capture_ring {
	uint64_t written __rte_cache_aligned;
	uint64_t missed;
	uint64_t taken __rte_cache_aligned;
	uint8_t bytes[CAPTURE_RING_SIZE + sizeof(struct captured_record) +
		      MAX_SNAP_LENGTH] __rte_cache_aligned;
};

struct capture {
	struct capture_filter filter;
	size_t size;
	uint16_t ring_count;
	struct capture_ring rings[];
};

/* A burst's records, written into one capture's ring but not yet published. */
struct staged_burst {
	const struct capture *capture;
	struct capture_ring *ring;
	uint64_t end;
};

static struct captured_record *record_at(struct capture_ring *ring, uint64_t position)
{
	return (struct captured_record *)(ring->bytes + position % CAPTURE_RING_SIZE);
}

static size_t size_of(const struct captured_frame *frame)
{
	return RTE_ALIGN_CEIL(sizeof(struct captured_record) + frame->kept,
			      _Alignof(struct captured_record));
}

static bool is_like(const struct ip_address *wanted, const struct ip_address *address)
{
	return wanted->family == IP_NONE || ip_equal(wanted, address);
}

/* Applies the filter, and fills in the frame's port and outer header. */
static bool passes(const struct capture_hook *hook, const struct capture_filter *filter,
		   const struct rte_mbuf *mbuf, struct captured_frame *frame)
{
	const uint16_t *sub_ports = hook->dataplane->ports.items[hook->port].sub_ports;
	uint8_t spare[DISSECT_HEAD_SIZE];
	uint32_t length = MIN(mbuf->pkt_len, (uint32_t)sizeof(spare));
	struct reader head = reader_over(rte_pktmbuf_read(mbuf, 0, length, spare), length);
	uint16_t sub_port = sub_ports != NULL ? sub_ports[dissect_vlan(head)] : PORT_NONE;

	frame->port = sub_port != PORT_NONE ? sub_port : hook->port;
	if (filter->port != PORT_NONE && filter->port != hook->port && filter->port != sub_port)
		return false;

	struct dissection found = dissect_frame(head);

	frame->outer = found.outer;
	return is_like(&filter->channel.group, &found.channel.group) &&
	       is_like(&filter->channel.source, &found.channel.source);
}

static void stage_frame(struct staged_burst *staged, const struct rte_mbuf *mbuf,
			struct captured_record record)
{
	struct capture_ring *ring = staged->ring;
	struct captured_record *stored = record_at(ring, staged->end);

	record.frame.length = mbuf->pkt_len;
	record.frame.kept = (uint16_t)MIN(mbuf->pkt_len, staged->capture->filter.snap_length);
	if (staged->end + size_of(&record.frame) >
	    __atomic_load_n(&ring->taken, __ATOMIC_ACQUIRE) + CAPTURE_RING_SIZE) {
		__atomic_store_n(&ring->missed, ring->missed + 1, __ATOMIC_RELAXED);
		return;
	}
	*stored = record;

	const void *bytes = rte_pktmbuf_read(mbuf, 0, record.frame.kept, stored + 1);

	if (bytes != stored + 1)
		memcpy(stored + 1, bytes, record.frame.kept);
	staged->end += size_of(&record.frame);
}

/* Stages the burst for each running capture, and returns how many those are. */
static unsigned stage_burst(const struct capture_hook *hook, uint16_t queue,
			    enum capture_direction direction, struct rte_mbuf **frames,
			    uint16_t count, struct staged_burst *bursts)
{
	struct dataplane *dataplane = hook->dataplane;
	unsigned worker =
		(dataplane->ports.items[hook->port].device_index + queue) % dataplane->worker_count;
	struct captured_record record = {
		.frame = {.time_us = clock_wall_us(), .direction = direction}};
	struct staged_burst *staged = bursts;

	for (size_t slot = 0; slot < MAX_CAPTURES; slot++) {
		struct capture *capture =
			__atomic_load_n(&dataplane->captures.running[slot], __ATOMIC_ACQUIRE);

		if (capture == NULL || !(capture->filter.directions & direction))
			continue;
		*staged = (struct staged_burst){capture, &capture->rings[worker],
						capture->rings[worker].written};
		for (uint16_t i = 0; i < count; i++) {
			record.place_in_burst = i;
			if (passes(hook, &capture->filter, frames[i], &record.frame))
				stage_frame(staged, frames[i], record);
		}
		staged++;
	}
	return (unsigned)(staged - bursts);
}

/* Publishes the burst's first `frame_count` frames. The device did not take the rest. */
static void publish(const struct staged_burst *bursts, unsigned burst_count, uint16_t frame_count)
{
	for (const struct staged_burst *staged = bursts; staged < bursts + burst_count; staged++) {
		uint64_t end = staged->ring->written;

		while (end < staged->end &&
		       record_at(staged->ring, end)->place_in_burst < frame_count)
			end += size_of(&record_at(staged->ring, end)->frame);
		__atomic_store_n(&staged->ring->written, end, __ATOMIC_RELEASE);
	}
}

static uint16_t receive(struct device *device, uint16_t queue, struct rte_mbuf **frames,
			uint16_t room)
{
	uint16_t count = device->hook->own_ops->receive(device, queue, frames, room);
	struct staged_burst bursts[MAX_CAPTURES];

	if (count > 0)
		publish(bursts, stage_burst(device->hook, queue, CAPTURE_IN, frames, count, bursts),
			count);
	return count;
}

/* The device may free what it takes, so the copies are made before it is known how many it does. */
static uint16_t transmit(struct device *device, uint16_t queue, struct rte_mbuf **frames,
			 uint16_t count)
{
	struct staged_burst bursts[MAX_CAPTURES];
	unsigned burst_count = stage_burst(device->hook, queue, CAPTURE_OUT, frames, count, bursts);
	uint16_t taken = device->hook->own_ops->transmit(device, queue, frames, count);

	publish(bursts, burst_count, taken);
	return taken;
}

void capture_table_init(struct dataplane *dataplane)
{
	dataplane->captures.hooks =
		must_calloc(dataplane->ports.count, sizeof(struct capture_hook));
	for (uint16_t i = 0; i < dataplane->ports.count; i++) {
		struct device *device = dataplane->ports.items[i].device;
		struct capture_hook *hook = &dataplane->captures.hooks[i];

		if (port_is_sub_port(&dataplane->ports.items[i]))
			continue;
		*hook = (struct capture_hook){*device->ops, device->ops, dataplane, i};
		hook->capturing_ops.receive = receive;
		hook->capturing_ops.transmit = transmit;
		device->hook = hook;
	}
}

void capture_table_free(struct capture_table *captures)
{
	free(captures->hooks);
}

static bool is_watched(const struct dataplane *dataplane, const struct device *device)
{
	for (size_t slot = 0; slot < MAX_CAPTURES; slot++) {
		const struct capture *capture = dataplane->captures.running[slot];

		if (capture != NULL &&
		    (capture->filter.port == PORT_NONE ||
		     dataplane->ports.items[capture->filter.port].device == device))
			return true;
	}
	return false;
}

/* Returns false if no slot holds `old`. */
static bool replace(struct dataplane *dataplane, const struct capture *old, struct capture *new)
{
	size_t slot = 0;

	while (slot < MAX_CAPTURES && dataplane->captures.running[slot] != old)
		slot++;
	if (slot == MAX_CAPTURES)
		return false;
	__atomic_store_n(&dataplane->captures.running[slot], new, __ATOMIC_RELEASE);
	for (uint16_t i = 0; i < dataplane->ports.count; i++) {
		struct device *device = dataplane->ports.items[i].device;

		__atomic_store_n(&device->ops,
				 is_watched(dataplane, device) ? &device->hook->capturing_ops
							       : device->hook->own_ops,
				 __ATOMIC_RELEASE);
	}
	return true;
}

static void release(void *owner, void *object)
{
	(void)owner;
	munmap(object, ((struct capture *)object)->size);
}

/* Its pages are made at once, so that no worker waits for one. */
struct capture *dataplane_start_capture(struct dataplane *dataplane,
					const struct capture_filter *filter, struct error *error)
{
	size_t size =
		sizeof(struct capture) + dataplane->worker_count * sizeof(struct capture_ring);
	struct capture *capture = mmap(NULL, size, PROT_READ | PROT_WRITE,
				       MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);

	if (capture == MAP_FAILED) {
		error_set(error, "out of memory");
		return NULL;
	}
	*capture = (struct capture){*filter, size, dataplane->worker_count};
	if (replace(dataplane, NULL, capture))
		return capture;
	release(NULL, capture);
	error_set(error, "%d captures are running, which is the limit", MAX_CAPTURES);
	return NULL;
}

void dataplane_end_capture(struct dataplane *dataplane, struct capture *capture)
{
	replace(dataplane, capture, NULL);
	reclaim_retire(&dataplane->reclaimer, release, NULL, capture);
	reclaim_poll(&dataplane->reclaimer);
}

bool capture_take(struct capture *capture, captured_fn *take, void *context)
{
	const struct captured_record *first = NULL;
	struct capture_ring *holder = NULL;

	for (struct capture_ring *ring = capture->rings;
	     ring < capture->rings + capture->ring_count; ring++) {
		const struct captured_record *record = record_at(ring, ring->taken);

		if (ring->taken < __atomic_load_n(&ring->written, __ATOMIC_ACQUIRE) &&
		    (first == NULL || record->frame.time_us < first->frame.time_us)) {
			first = record;
			holder = ring;
		}
	}
	if (first == NULL)
		return false;
	take(context, &first->frame, (const uint8_t *)(first + 1));
	__atomic_store_n(&holder->taken, holder->taken + size_of(&first->frame), __ATOMIC_RELEASE);
	return true;
}

uint64_t capture_missed(const struct capture *capture)
{
	uint64_t total = 0;

	for (uint16_t i = 0; i < capture->ring_count; i++)
		total += __atomic_load_n(&capture->rings[i].missed, __ATOMIC_RELAXED);
	return total;
}
