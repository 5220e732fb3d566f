#include "dataplane/rx/lookup.h"

#include "dataplane/base/ip.h"
#include "dataplane/rx/classify.h"
#include "dataplane/state.h"

bool lookup_pop_label(struct worker *worker, struct packet *packet, bool is_final)
{
	const struct flow *flow = packet->flow;

	packet->rpf_passed_by_label = true;

	enum drop_reason reason = classify_under_label(worker, packet);

	if (reason == DROP_NONE && is_final && (packet->body_kind & BODY_GROUP))
		packet->body_kind = ip_is_v4(packet) ? BODY_IPV4_FINAL : BODY_IPV6_FINAL;
	if (reason != DROP_NONE && !punt_offer(worker, packet, reason)) {
		worker_count_drop(worker, packet->port, flow, reason);
		rte_pktmbuf_free_seg(packet->mbuf);
	}
	return reason == DROP_NONE;
}

static bool only_looks_up(const struct packet *packet)
{
	return packet->table == TABLE_LABELS && packet->flow != NULL &&
	       packet->flow->actions == 1 << ACTION_LOOKUP;
}

/* Pops all packets whose LSP ends here, in place, and then looks them up again as one burst. */
static unsigned look_under_labels(struct worker *worker, struct packet *packets, unsigned count)
{
	struct packet *kept = packets;
	bool has_popped = false;

	for (struct packet *packet = packets; packet < packets + count; packet++) {
		bool pops = only_looks_up(packet);

		has_popped |= pops;
		if (pops && !(lookup_admit(worker, packet) &&
			      lookup_pop_label(worker, packet, packet->flow->outputs[0].is_final)))
			continue;
		if (unlikely(kept != packet))
			*kept = *packet;
		kept++;
	}
	if (has_popped)
		flow_table_lookup(&worker->dataplane->flows, packets, (unsigned)(kept - packets));
	return (unsigned)(kept - packets);
}

static void fetch_counters(const struct worker *worker, const struct packet *packets,
			   unsigned count)
{
	for (const struct packet *packet = packets; packet < packets + count; packet++) {
		if (packet->flow != NULL)
			rte_prefetch0(&worker->flow_traffic[packet->flow->id]);
	}
}

unsigned lookup_burst(struct worker *worker, struct packet *packets, unsigned count)
{
	const struct flow_table *table = &worker->dataplane->flows;
	bool is_large = __atomic_load_n(&table->is_large, __ATOMIC_RELAXED);

	if (is_large)
		flow_table_prefetch(table, packets, count);
	flow_table_lookup(table, packets, count);
	if (is_large)
		fetch_counters(worker, packets, count);
	return __atomic_load_n(&table->has_lookups, __ATOMIC_RELAXED)
		       ? look_under_labels(worker, packets, count)
		       : count;
}
