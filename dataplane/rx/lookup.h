/* Finding the flows of a burst, and checking each packet against its flow. */
#pragma once

#include "dataplane/rx/ingress_checks.h"

/* Sets each packet's flow, or NULL. Pops labels that end here. Returns how many packets remain. */
unsigned lookup_burst(struct worker *worker, struct packet *packets, unsigned count);

HOT_INLINE enum drop_reason lookup_drop_reason(struct worker *worker, const struct packet *packet)
{
	const struct flow *flow = packet->flow;

	if (unlikely(flow == NULL))
		return ingress_checks_no_flow(worker, packet);
	/* The RPF check (RFC 7761 section 4.2). */
	if (unlikely(flow->port != packet->port && flow->port != PORT_NONE))
		return DROP_WRONG_PORT;
	if (unlikely(flow->checks != 0)) {
		enum drop_reason reason = ingress_checks_apply(worker, packet);

		if (reason != DROP_NONE)
			return reason;
	}
	/* RFC 1812 section 5.3.1 and RFC 3032 section 2.4.2 */
	if (unlikely(packet->ttl <= 1))
		return DROP_TTL_EXPIRED;
	return unlikely(flow->output_count == 0) ? DROP_NO_OUTPUTS : DROP_NONE;
}

/* Counts the packet for its flow, or else drops it. */
HOT_INLINE bool lookup_admit(struct worker *worker, struct packet *packet)
{
	enum drop_reason reason = lookup_drop_reason(worker, packet);

	if (unlikely(reason != DROP_NONE)) {
		worker_count_drop(worker, packet->port, packet->flow, reason);
		rte_pktmbuf_free_seg(packet->mbuf);
		return false;
	}

	struct flow_traffic *traffic = &worker->flow_traffic[packet->flow->id];

	packet->tag = flow_tag(packet->flow, ++traffic->packets);
	traffic->bytes += packet->length;
	return true;
}

/* Pops the label of an admitted packet. Returns false if it has dropped or punted the packet. */
bool lookup_pop_label(struct worker *worker, struct packet *packet, bool is_final);
