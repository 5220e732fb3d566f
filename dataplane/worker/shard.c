#include "dataplane/worker/shard.h"

#include <rte_ring.h>

#include "dataplane/state.h"
#include "dataplane/tx/copy.h"
#include "dataplane/tx/replicate.h"

enum {
	SLOTS = 256,
	BACKED_UP = SLOTS - 2 * RX_BURST,
};

static struct worker *member(const struct worker *worker, unsigned share)
{
	return worker->dataplane
		->workers[(worker->index + share) % worker->dataplane->worker_count];
}

void team_connect(struct worker *worker)
{
	size_t size = (size_t)rte_ring_get_memsize_elem(sizeof(struct packet), SLOTS);

	worker->team.size = team_size(worker->dataplane->worker_count);
	for (unsigned share = 1; share < worker->team.size; share++) {
		struct rte_ring *ring = must_have(aligned_alloc(RTE_CACHE_LINE_SIZE, size));

		rte_ring_init(ring, "share", SLOTS, RING_F_SP_ENQ | RING_F_SC_DEQ);
		worker->team.outboxes[share] = member(worker, share)->team.inboxes[share] = ring;
	}
}

void team_free(struct worker *worker)
{
	for (unsigned share = 1; share < worker->team.size; share++)
		free(worker->team.outboxes[share]);
}

/* Each gets a whole copy, since a reference count that two cores change would be dearer. */
void team_share(struct worker *worker, const struct packet *packet)
{
	worker->team.has_shared = true;
	for (unsigned share = 1; share < worker->team.size; share++) {
		struct packet copy = *packet;

		if (!copy_packet(worker, &copy)) {
			worker_count_drop(worker, packet->port, packet->flow, DROP_NO_MBUF);
		} else if (rte_ring_sp_enqueue_elem(worker->team.outboxes[share], &copy,
						    sizeof(copy)) != 0) {
			worker_count_drop(worker, packet->port, packet->flow, DROP_TX_QUEUE_FULL);
			rte_pktmbuf_free_seg(copy.mbuf);
		}
	}
}

void team_wake(struct worker *worker)
{
	worker->team.has_shared = false;
	for (unsigned share = 1; share < worker->team.size; share++)
		idle_wake(member(worker, share));
}

/* The flow that the sender found may have been freed since, so it is looked up again. */
static unsigned serve_share(struct worker *worker, unsigned share)
{
	struct packet packets[RX_BURST];
	unsigned count = rte_ring_sc_dequeue_burst_elem(worker->team.inboxes[share], packets,
							sizeof(*packets), RX_BURST, NULL);

	if (count == 0)
		return 0;
	flow_table_lookup(&worker->dataplane->flows, packets, count);
	for (struct packet *packet = packets; packet < packets + count; packet++) {
		if (packet->flow != NULL && packet->flow->has_shares) {
			packet->flow = packet->flow->extras->shares[share];
			worker->emit(worker, packet);
		} else {
			rte_pktmbuf_free_seg(packet->mbuf);
		}
	}
	transmit_flush(worker);
	return count;
}

unsigned team_serve(struct worker *worker)
{
	unsigned total = 0;

	for (unsigned share = 1; share < worker->team.size && !transmit_is_backed_up(worker);
	     share++)
		total += serve_share(worker, share);
	return total;
}

void team_drain(struct worker *worker)
{
	for (unsigned share = 1; share < TEAM_MAX_WORKERS; share++) {
		struct rte_ring *ring = worker->team.inboxes[share];

		for (struct packet packet;
		     ring != NULL && rte_ring_sc_dequeue_elem(ring, &packet, sizeof(packet)) == 0;)
			rte_pktmbuf_free_seg(packet.mbuf);
	}
}

bool team_has_work(const struct worker *worker)
{
	for (unsigned share = 1; share < worker->team.size; share++) {
		if (!rte_ring_empty(worker->team.inboxes[share]))
			return true;
	}
	return false;
}

bool team_is_backed_up(const struct worker *worker)
{
	for (unsigned share = 1; share < worker->team.size; share++) {
		if (rte_ring_count(worker->team.outboxes[share]) >= BACKED_UP)
			return true;
	}
	return false;
}
