#include "dataplane/port/soft_rss.h"

#include <rte_ring.h>

#include "dataplane/port/stream_key.h"
#include "lib/bytes.h"

enum {
	MIN_RING_SLOTS = 4 * RX_BURST,
};

/* 2^64 over the golden ratio, which sends consecutive numbers far apart. */
static const uint64_t GOLDEN = 0x9e3779b97f4a7c15;

/* Only its own worker writes it. */
struct soft_rss_queue {
	uint16_t next_source; /* the device's queue whose turn it is */
	bool has_passed_frames;
} __rte_cache_aligned;

struct soft_rss {
	struct device *device;
	receive_fn *read;
	enum soft_rss_scope scope;
	uint16_t sources; /* the device's own queues */
	uint16_t targets; /* a queue of each worker */
	bool is_in_use;	  /* until a frame has been passed, nobody looks at the rings */
	struct soft_rss_queue *queues;
	struct rte_ring *rings[]; /* by source and target; NULL where they are the same */
};

static uint32_t ring_slots(uint32_t sources)
{
	return MAX(rte_align32prevpow2(SOFT_RSS_SLOTS / sources), (uint32_t)MIN_RING_SLOTS);
}

uint32_t soft_rss_mbufs_held(uint32_t device_queues, uint16_t worker_count)
{
	uint32_t for_each = MAX((uint32_t)SOFT_RSS_SLOTS, device_queues * MIN_RING_SLOTS);

	return worker_count > 1 ? worker_count * for_each : 0;
}

static struct rte_ring *ring_between(const struct soft_rss *rss, unsigned source, unsigned target)
{
	return rss->rings[source * rss->targets + target];
}

static inline uint64_t hash_key(const uint8_t *network, const struct stream_key *key)
{
	uint64_t hash = 0;

	for (size_t at = 0; at < key->size; at += sizeof(uint32_t))
		hash = (hash + (load_be32(network + key->at + at) >> key->ignored_bits)) * GOLDEN;
	return hash;
}

/* A frame with no stream key stays where it is. */
static uint16_t target_of(const struct soft_rss *rss, const struct rte_mbuf *frame, uint16_t source)
{
	const uint8_t *bytes = rte_pktmbuf_mtod(frame, const uint8_t *);
	uint16_t type = load_be16(bytes + ETH_ADDRESSES_SIZE);
	size_t at = ETH_HEADER_SIZE;

	/* A buffer is longer than these headers. A shorter frame is dropped wherever it goes. */
	if (type == ETH_TYPE_VLAN || type == ETH_TYPE_SERVICE_VLAN) {
		type = load_be16(bytes + ETH_ADDRESSES_SIZE + VLAN_TAG_SIZE);
		at += VLAN_TAG_SIZE;
	}
#pragma GCC unroll 4
	for (size_t i = 0; i < ARRAY_SIZE(stream_keys); i++) {
		if (type == stream_keys[i].ethertype &&
		    (i < STREAM_KEYS_OF_LABELS || rss->scope == SOFT_RSS_ALL))
			return (uint16_t)((hash_key(bytes + at, &stream_keys[i]) >> 32) *
						  rss->targets >>
					  32);
	}
	return source;
}

static bool is_in_use(const struct soft_rss *rss)
{
	return __atomic_load_n(&rss->is_in_use, __ATOMIC_RELAXED);
}

static bool is_backed_up(const struct soft_rss *rss, uint16_t source, uint16_t room)
{
	for (uint16_t target = 0; target < rss->targets; target++) {
		if (target != source &&
		    rte_ring_free_count(ring_between(rss, source, target)) < room)
			return true;
	}
	return false;
}

/* One ring at a time, so that each is written once. They have the room. */
static void pass_on(struct soft_rss *rss, uint16_t source, struct rte_mbuf **frames,
		    uint16_t *targets, uint16_t count)
{
	if (!is_in_use(rss))
		__atomic_store_n(&rss->is_in_use, true, __ATOMIC_RELAXED);
	rss->queues[source].has_passed_frames = true;
	while (count > 0) {
		void *batch[RX_BURST];
		uint16_t target = targets[0];
		uint16_t batched = 0;
		uint16_t left = 0;

		for (uint16_t i = 0; i < count; i++) {
			if (targets[i] == target) {
				batch[batched++] = frames[i];
			} else {
				targets[left] = targets[i];
				frames[left++] = frames[i];
			}
		}
		rte_ring_sp_enqueue_bulk(ring_between(rss, source, target), batch, batched, NULL);
		count = left;
	}
}

static uint16_t read_device(struct soft_rss *rss, uint16_t source, struct rte_mbuf **frames,
			    uint16_t room)
{
	struct rte_mbuf *others[RX_BURST];
	uint16_t targets[RX_BURST];
	uint16_t other_count = 0;
	uint16_t kept = 0;

	if (is_in_use(rss) && is_backed_up(rss, source, room))
		return 0;

	uint16_t count = rss->read(rss->device, source, frames, room);

	for (uint16_t i = 0; i < count; i++)
		rte_prefetch0(rte_pktmbuf_mtod(frames[i], const void *));
	for (uint16_t i = 0; i < count; i++) {
		uint16_t target = target_of(rss, frames[i], source);

		if (target == source) {
			frames[kept++] = frames[i];
		} else {
			targets[other_count] = target;
			others[other_count++] = frames[i];
		}
	}
	if (other_count > 0)
		pass_on(rss, source, others, targets, other_count);
	return kept;
}

uint16_t soft_rss_receive(struct soft_rss *rss, uint16_t queue, struct rte_mbuf **frames,
			  uint16_t room)
{
	uint16_t *next = &rss->queues[queue].next_source;
	uint16_t count = 0;

	if (queue >= rss->targets || !is_in_use(rss))
		return queue < rss->sources ? read_device(rss, queue, frames, room) : 0;
	for (uint16_t tried = 0; count == 0 && tried < rss->sources; tried++) {
		uint16_t source = *next;

		*next = source + 1 < rss->sources ? source + 1 : 0;
		count = source == queue ? read_device(rss, queue, frames, room)
					: (uint16_t)rte_ring_sc_dequeue_burst(
						  ring_between(rss, source, queue), (void **)frames,
						  room, NULL);
	}
	return count;
}

bool soft_rss_has_passed_frames(struct soft_rss *rss, uint16_t queue)
{
	bool has_passed = rss->queues[queue].has_passed_frames;

	rss->queues[queue].has_passed_frames = false;
	return has_passed;
}

struct soft_rss *soft_rss_create(struct device *device, receive_fn *read, enum soft_rss_scope scope,
				 uint16_t worker_count)
{
	size_t pairs = (size_t)device->rx_queues * worker_count;
	uint16_t queue_count = MAX(device->rx_queues, worker_count);
	uint32_t slots = ring_slots(device->rx_queues);
	struct soft_rss *rss = must_calloc(1, sizeof(*rss) + pairs * sizeof(struct rte_ring *));

	*rss = (struct soft_rss){.device = device,
				 .read = read,
				 .scope = scope,
				 .sources = device->rx_queues,
				 .targets = worker_count};
	rss->queues =
		must_have(aligned_alloc(RTE_CACHE_LINE_SIZE, queue_count * sizeof(*rss->queues)));
	memset(rss->queues, 0, queue_count * sizeof(*rss->queues));
	for (size_t pair = 0; pair < pairs; pair++) {
		if (pair / worker_count == pair % worker_count)
			continue;
		rss->rings[pair] = must_have(
			aligned_alloc(RTE_CACHE_LINE_SIZE, (size_t)rte_ring_get_memsize(slots)));
		rte_ring_init(rss->rings[pair], "spread", slots, RING_F_SP_ENQ | RING_F_SC_DEQ);
	}
	device->interface_queues = device->rx_queues;
	device->rx_queues = queue_count;
	return rss;
}

void soft_rss_free(struct soft_rss *rss)
{
	if (rss == NULL)
		return;
	for (size_t pair = 0; pair < (size_t)rss->sources * rss->targets; pair++) {
		struct rte_ring *ring = rss->rings[pair];

		for (void *frame; ring != NULL && rte_ring_sc_dequeue(ring, &frame) == 0;)
			rte_pktmbuf_free(frame);
		free(ring);
	}
	free(rss->queues);
	free(rss);
}
