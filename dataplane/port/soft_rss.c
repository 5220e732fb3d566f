#include "dataplane/port/soft_rss.h"

#include <rte_ring.h>

#include "lib/bytes.h"
#include "model/wire.h"

enum {
	MIN_RING_SLOTS = 4 * RX_BURST,
	IPV4_ADDRESSES_SIZE = 8,
	IPV6_ADDRESSES_SIZE = 32,
};

/* 2^64 over the golden ratio, which sends consecutive numbers far apart. */
static const uint64_t GOLDEN = 0x9e3779b97f4a7c15;

/* Only its own worker writes it. */
struct spread_queue {
	uint16_t next_source; /* the device's queue whose turn it is */
	bool has_passed_frames;
} __rte_cache_aligned;

struct spread {
	struct device *device;
	receive_fn *read;
	enum spread_scope scope;
	uint16_t sources; /* the device's own queues */
	uint16_t targets; /* a queue of each worker */
	bool is_in_use;	  /* until a frame has been passed, nobody looks at the rings */
	struct spread_queue *queues;
	struct rte_ring *rings[]; /* by source and target; NULL where they are the same */
};

static uint32_t ring_slots(uint32_t sources)
{
	return MAX(rte_align32prevpow2(SPREAD_SLOTS / sources), (uint32_t)MIN_RING_SLOTS);
}

uint32_t spread_mbufs_held(uint32_t device_queues, uint16_t worker_count)
{
	uint32_t for_each = MAX((uint32_t)SPREAD_SLOTS, device_queues * MIN_RING_SLOTS);

	return worker_count > 1 ? worker_count * for_each : 0;
}

static struct rte_ring *ring_between(const struct spread *spread, unsigned source, unsigned target)
{
	return spread->rings[source * spread->targets + target];
}

static uint64_t hash_words(const uint8_t *bytes, size_t size)
{
	uint64_t hash = 0;

	for (size_t at = 0; at < size; at += sizeof(uint32_t))
		hash = (hash + load_be32(bytes + at)) * GOLDEN;
	return hash;
}

/* By its top label, or its two addresses, which its fragments have too. Other frames stay. */
static uint16_t target_of(const struct spread *spread, const struct rte_mbuf *frame,
			  uint16_t source)
{
	const uint8_t *bytes = rte_pktmbuf_mtod(frame, const uint8_t *);
	uint16_t type = load_be16(bytes + ETH_ADDRESSES_SIZE);
	size_t at = ETH_HEADER_SIZE;
	uint64_t hash;

	/* A buffer is longer than these headers. A shorter frame is dropped wherever it goes. */
	if (type == ETH_TYPE_VLAN || type == ETH_TYPE_SERVICE_VLAN) {
		type = load_be16(bytes + ETH_ADDRESSES_SIZE + VLAN_TAG_SIZE);
		at += VLAN_TAG_SIZE;
	}
	if (type == ETH_TYPE_MPLS || type == ETH_TYPE_MPLS_UPSTREAM)
		hash = (load_be32(bytes + at) >> MPLS_LABEL_SHIFT) * GOLDEN;
	else if (spread->scope == SPREAD_ALL && type == ETH_TYPE_IPV4)
		hash = hash_words(bytes + at + IPV4_SOURCE_AT, IPV4_ADDRESSES_SIZE);
	else if (spread->scope == SPREAD_ALL && type == ETH_TYPE_IPV6)
		hash = hash_words(bytes + at + IPV6_SOURCE_AT, IPV6_ADDRESSES_SIZE);
	else
		return source;
	return (uint16_t)((hash >> 32) * spread->targets >> 32);
}

static bool is_in_use(const struct spread *spread)
{
	return __atomic_load_n(&spread->is_in_use, __ATOMIC_RELAXED);
}

static bool is_backed_up(const struct spread *spread, uint16_t source, uint16_t room)
{
	for (uint16_t target = 0; target < spread->targets; target++) {
		if (target != source &&
		    rte_ring_free_count(ring_between(spread, source, target)) < room)
			return true;
	}
	return false;
}

/* One ring at a time, so that each is written once. They have the room. */
static void pass_on(struct spread *spread, uint16_t source, struct rte_mbuf **frames,
		    uint16_t *targets, uint16_t count)
{
	if (!is_in_use(spread))
		__atomic_store_n(&spread->is_in_use, true, __ATOMIC_RELAXED);
	spread->queues[source].has_passed_frames = true;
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
		rte_ring_sp_enqueue_bulk(ring_between(spread, source, target), batch, batched,
					 NULL);
		count = left;
	}
}

static uint16_t read_device(struct spread *spread, uint16_t source, struct rte_mbuf **frames,
			    uint16_t room)
{
	struct rte_mbuf *others[RX_BURST];
	uint16_t targets[RX_BURST];
	uint16_t other_count = 0;
	uint16_t kept = 0;

	if (is_in_use(spread) && is_backed_up(spread, source, room))
		return 0;

	uint16_t count = spread->read(spread->device, source, frames, room);

	for (uint16_t i = 0; i < count; i++)
		rte_prefetch0(rte_pktmbuf_mtod(frames[i], const void *));
	for (uint16_t i = 0; i < count; i++) {
		uint16_t target = target_of(spread, frames[i], source);

		if (target == source) {
			frames[kept++] = frames[i];
		} else {
			targets[other_count] = target;
			others[other_count++] = frames[i];
		}
	}
	if (other_count > 0)
		pass_on(spread, source, others, targets, other_count);
	return kept;
}

uint16_t spread_receive(struct spread *spread, uint16_t queue, struct rte_mbuf **frames,
			uint16_t room)
{
	uint16_t *next = &spread->queues[queue].next_source;
	uint16_t count = 0;

	if (queue >= spread->targets || !is_in_use(spread))
		return queue < spread->sources ? read_device(spread, queue, frames, room) : 0;
	for (uint16_t tried = 0; count == 0 && tried < spread->sources; tried++) {
		uint16_t source = *next;

		*next = source + 1 < spread->sources ? source + 1 : 0;
		count = source == queue ? read_device(spread, queue, frames, room)
					: (uint16_t)rte_ring_sc_dequeue_burst(
						  ring_between(spread, source, queue),
						  (void **)frames, room, NULL);
	}
	return count;
}

bool spread_has_passed_frames(struct spread *spread, uint16_t queue)
{
	bool has_passed = spread->queues[queue].has_passed_frames;

	spread->queues[queue].has_passed_frames = false;
	return has_passed;
}

struct spread *spread_create(struct device *device, receive_fn *read, enum spread_scope scope,
			     uint16_t worker_count)
{
	size_t pairs = (size_t)device->rx_queues * worker_count;
	uint16_t queue_count = MAX(device->rx_queues, worker_count);
	uint32_t slots = ring_slots(device->rx_queues);
	struct spread *spread = must_calloc(1, sizeof(*spread) + pairs * sizeof(struct rte_ring *));

	*spread = (struct spread){.device = device,
				  .read = read,
				  .scope = scope,
				  .sources = device->rx_queues,
				  .targets = worker_count};
	spread->queues = must_have(
		aligned_alloc(RTE_CACHE_LINE_SIZE, queue_count * sizeof(*spread->queues)));
	memset(spread->queues, 0, queue_count * sizeof(*spread->queues));
	for (size_t pair = 0; pair < pairs; pair++) {
		if (pair / worker_count == pair % worker_count)
			continue;
		spread->rings[pair] = must_have(
			aligned_alloc(RTE_CACHE_LINE_SIZE, (size_t)rte_ring_get_memsize(slots)));
		rte_ring_init(spread->rings[pair], "spread", slots, RING_F_SP_ENQ | RING_F_SC_DEQ);
	}
	device->interface_queues = device->rx_queues;
	device->rx_queues = queue_count;
	return spread;
}

void spread_free(struct spread *spread)
{
	if (spread == NULL)
		return;
	for (size_t pair = 0; pair < (size_t)spread->sources * spread->targets; pair++) {
		struct rte_ring *ring = spread->rings[pair];

		for (void *frame; ring != NULL && rte_ring_sc_dequeue(ring, &frame) == 0;)
			rte_pktmbuf_free(frame);
		free(ring);
	}
	free(spread->queues);
	free(spread);
}
