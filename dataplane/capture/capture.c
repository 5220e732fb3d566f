#include "dataplane/capture/capture.h"

#include <sys/mman.h>

#include "dataplane/capture/dissect.h"
#include "dataplane/state.h"
#include "lib/clock.h"

enum {
	SPOOL_SIZE = 4 << 20,
};

/* The frame's bytes follow it. */
struct record {
	struct captured_frame frame;
	uint16_t place_in_burst;
};

/* From one worker to the control core. A record that begins near the end runs on past it. */
struct spool {
	uint64_t written __rte_cache_aligned;
	uint64_t missed;
	uint64_t taken __rte_cache_aligned;
	uint8_t bytes[SPOOL_SIZE + sizeof(struct record) + MAX_SNAP_LENGTH] __rte_cache_aligned;
};

struct capture {
	struct capture_filter filter;
	size_t size;
	uint16_t spool_count;
	struct spool spools[];
};

/* One burst on its way into one capture. */
struct draft {
	const struct capture *capture;
	struct spool *spool;
	uint64_t end;
};

static struct record *record_at(struct spool *spool, uint64_t position)
{
	return (struct record *)(spool->bytes + position % SPOOL_SIZE);
}

static size_t size_of(const struct captured_frame *frame)
{
	return RTE_ALIGN_CEIL(sizeof(struct record) + frame->kept, _Alignof(struct record));
}

static bool is_like(const struct ip_address *wanted, const struct ip_address *address)
{
	return wanted->family == IP_NONE || ip_equal(wanted, address);
}

/* Fills in the frame's port and wrapping. */
static bool passes(const struct tap *tap, const struct capture_filter *filter,
		   const struct rte_mbuf *mbuf, struct captured_frame *frame)
{
	const uint16_t *sub_ports = tap->dataplane->ports.items[tap->port].sub_ports;
	uint8_t spare[SIGHTING_HEAD_SIZE];
	uint32_t length = MIN(mbuf->pkt_len, (uint32_t)sizeof(spare));
	struct reader head = reader_over(rte_pktmbuf_read(mbuf, 0, length, spare), length);
	uint16_t sub_port = sub_ports != NULL ? sub_ports[sighting_vlan(head)] : PORT_NONE;

	frame->port = sub_port != PORT_NONE ? sub_port : tap->port;
	if (filter->port != PORT_NONE && filter->port != tap->port && filter->port != sub_port)
		return false;

	struct sighting sighting = sighting_in(head);

	frame->outer = sighting.outer;
	return is_like(&filter->channel.group, &sighting.channel.group) &&
	       is_like(&filter->channel.source, &sighting.channel.source);
}

static void draft_frame(struct draft *draft, const struct rte_mbuf *mbuf, struct record record)
{
	struct spool *spool = draft->spool;
	struct record *stored = record_at(spool, draft->end);

	record.frame.length = mbuf->pkt_len;
	record.frame.kept = (uint16_t)MIN(mbuf->pkt_len, draft->capture->filter.snap_length);
	if (draft->end + size_of(&record.frame) >
	    __atomic_load_n(&spool->taken, __ATOMIC_ACQUIRE) + SPOOL_SIZE) {
		__atomic_store_n(&spool->missed, spool->missed + 1, __ATOMIC_RELAXED);
		return;
	}
	*stored = record;

	const void *bytes = rte_pktmbuf_read(mbuf, 0, record.frame.kept, stored + 1);

	if (bytes != stored + 1)
		memcpy(stored + 1, bytes, record.frame.kept);
	draft->end += size_of(&record.frame);
}

/* Returns how many drafts it has made. */
static unsigned draft_burst(const struct tap *tap, uint16_t queue, enum capture_direction direction,
			    struct rte_mbuf **frames, uint16_t count, struct draft *drafts)
{
	struct dataplane *dataplane = tap->dataplane;
	unsigned worker =
		(dataplane->ports.items[tap->port].device_index + queue) % dataplane->worker_count;
	struct record record = {.frame = {.time_us = clock_wall_us(), .direction = direction}};
	struct draft *draft = drafts;

	for (size_t slot = 0; slot < MAX_CAPTURES; slot++) {
		struct capture *capture =
			__atomic_load_n(&dataplane->captures.running[slot], __ATOMIC_ACQUIRE);

		if (capture == NULL || !(capture->filter.directions & direction))
			continue;
		*draft = (struct draft){capture, &capture->spools[worker],
					capture->spools[worker].written};
		for (uint16_t i = 0; i < count; i++) {
			record.place_in_burst = i;
			if (passes(tap, &capture->filter, frames[i], &record.frame))
				draft_frame(draft, frames[i], record);
		}
		draft++;
	}
	return (unsigned)(draft - drafts);
}

/* Of the burst, only the first `frame_count` have really passed. */
static void publish(const struct draft *drafts, unsigned draft_count, uint16_t frame_count)
{
	for (const struct draft *draft = drafts; draft < drafts + draft_count; draft++) {
		uint64_t end = draft->spool->written;

		while (end < draft->end &&
		       record_at(draft->spool, end)->place_in_burst < frame_count)
			end += size_of(&record_at(draft->spool, end)->frame);
		__atomic_store_n(&draft->spool->written, end, __ATOMIC_RELEASE);
	}
}

static uint16_t receive(struct device *device, uint16_t queue, struct rte_mbuf **frames,
			uint16_t room)
{
	uint16_t count = device->tap->own_ops->receive(device, queue, frames, room);
	struct draft drafts[MAX_CAPTURES];

	if (count > 0)
		publish(drafts, draft_burst(device->tap, queue, CAPTURE_IN, frames, count, drafts),
			count);
	return count;
}

/* The device may free what it takes, so the copies are made before it is known how many it does. */
static uint16_t transmit(struct device *device, uint16_t queue, struct rte_mbuf **frames,
			 uint16_t count)
{
	struct draft drafts[MAX_CAPTURES];
	unsigned draft_count = draft_burst(device->tap, queue, CAPTURE_OUT, frames, count, drafts);
	uint16_t taken = device->tap->own_ops->transmit(device, queue, frames, count);

	publish(drafts, draft_count, taken);
	return taken;
}

void captures_init(struct dataplane *dataplane)
{
	dataplane->captures.taps = must_calloc(dataplane->ports.count, sizeof(struct tap));
	for (uint16_t i = 0; i < dataplane->ports.count; i++) {
		struct device *device = dataplane->ports.items[i].device;
		struct tap *tap = &dataplane->captures.taps[i];

		if (port_is_sub_port(&dataplane->ports.items[i]))
			continue;
		*tap = (struct tap){*device->ops, device->ops, dataplane, i};
		tap->wrapping_ops.receive = receive;
		tap->wrapping_ops.transmit = transmit;
		device->tap = tap;
	}
}

void captures_free(struct captures *captures)
{
	free(captures->taps);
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
				 is_watched(dataplane, device) ? &device->tap->wrapping_ops
							       : device->tap->own_ops,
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
	size_t size = sizeof(struct capture) + dataplane->worker_count * sizeof(struct spool);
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
	const struct record *first = NULL;
	struct spool *holder = NULL;

	for (struct spool *spool = capture->spools; spool < capture->spools + capture->spool_count;
	     spool++) {
		const struct record *record = record_at(spool, spool->taken);

		if (spool->taken < __atomic_load_n(&spool->written, __ATOMIC_ACQUIRE) &&
		    (first == NULL || record->frame.time_us < first->frame.time_us)) {
			first = record;
			holder = spool;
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

	for (uint16_t i = 0; i < capture->spool_count; i++)
		total += __atomic_load_n(&capture->spools[i].missed, __ATOMIC_RELAXED);
	return total;
}
