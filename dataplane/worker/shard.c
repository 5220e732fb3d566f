#include "dataplane/worker/shard.h"

#include <rte_ring.h>

#include "dataplane/state.h"
#include "dataplane/tx/copy.h"

enum {
	SLOTS = 256,
	BACKED_UP = SLOTS - 2 * RX_BURST,
};

static struct worker *worker_of_shard(const struct worker *worker, unsigned shard)
{
	return worker->dataplane
		->workers[(worker->index + shard) % worker->dataplane->worker_count];
}

void shard_connect(struct worker *worker)
{
	size_t size = (size_t)rte_ring_get_memsize_elem(sizeof(struct packet), SLOTS);

	worker->shards.count = shard_count(worker->dataplane->worker_count);
	for (unsigned shard = 1; shard < worker->shards.count; shard++) {
		struct rte_ring *ring = must_have(aligned_alloc(RTE_CACHE_LINE_SIZE, size));

		rte_ring_init(ring, "share", SLOTS, RING_F_SP_ENQ | RING_F_SC_DEQ);
		worker->shards.outboxes[shard] =
			worker_of_shard(worker, shard)->shards.inboxes[shard] = ring;
	}
}

void shard_free(struct worker *worker)
{
	for (unsigned shard = 1; shard < worker->shards.count; shard++)
		free(worker->shards.outboxes[shard]);
}

/* Each gets a whole copy, since a reference count that two cores write would cost more. */
void shard_distribute(struct worker *worker, const struct packet *packet)
{
	worker->shards.has_distributed = true;
	for (unsigned shard = 1; shard < worker->shards.count; shard++) {
		struct packet copy = *packet;

		if (!copy_packet(worker, &copy)) {
			worker_count_drop(worker, packet->port, packet->flow, DROP_NO_MBUF);
		} else if (rte_ring_sp_enqueue_elem(worker->shards.outboxes[shard], &copy,
						    sizeof(copy)) != 0) {
			worker_count_drop(worker, packet->port, packet->flow, DROP_TX_QUEUE_FULL);
			rte_pktmbuf_free_seg(copy.mbuf);
		}
	}
}

void shard_wake(struct worker *worker)
{
	worker->shards.has_distributed = false;
	for (unsigned shard = 1; shard < worker->shards.count; shard++)
		idle_wake(worker_of_shard(worker, shard));
}

/* The flow that the sender found may have been freed since, so it is looked up again. */
static unsigned serve_shard(struct worker *worker, unsigned shard)
{
	struct packet packets[RX_BURST];
	unsigned count = rte_ring_sc_dequeue_burst_elem(worker->shards.inboxes[shard], packets,
							sizeof(*packets), RX_BURST, NULL);

	if (count == 0)
		return 0;
	flow_table_lookup(&worker->dataplane->flows, packets, count);
	for (struct packet *packet = packets; packet < packets + count; packet++) {
		if (packet->flow != NULL && packet->flow->is_sharded) {
			packet->flow = packet->flow->extras->shards[shard];
			worker->emit(worker, packet);
		} else {
			rte_pktmbuf_free_seg(packet->mbuf);
		}
	}
	transmit_flush(worker);
	return count;
}

unsigned shard_serve(struct worker *worker)
{
	unsigned total = 0;

	for (unsigned shard = 1; shard < worker->shards.count && !transmit_is_backed_up(worker);
	     shard++)
		total += serve_shard(worker, shard);
	return total;
}

void shard_drain(struct worker *worker)
{
	for (unsigned shard = 1; shard < MAX_SHARDS; shard++) {
		struct rte_ring *ring = worker->shards.inboxes[shard];

		for (struct packet packet;
		     ring != NULL && rte_ring_sc_dequeue_elem(ring, &packet, sizeof(packet)) == 0;)
			rte_pktmbuf_free_seg(packet.mbuf);
	}
}

bool shard_has_work(const struct worker *worker)
{
	for (unsigned shard = 1; shard < worker->shards.count; shard++) {
		if (!rte_ring_empty(worker->shards.inboxes[shard]))
			return true;
	}
	return false;
}

bool shard_is_backed_up(const struct worker *worker)
{
	for (unsigned shard = 1; shard < worker->shards.count; shard++) {
		if (rte_ring_count(worker->shards.outboxes[shard]) >= BACKED_UP)
			return true;
	}
	return false;
}
