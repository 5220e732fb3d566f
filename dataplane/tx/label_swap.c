#include "dataplane/tx/label_swap.h"

#include "dataplane/rx/classify_fast.h"
#include "dataplane/tx/copy.h"

HOT_INLINE bool swap(struct worker *worker, struct flow *const *by_label,
		     const struct fast_port *port, struct rte_mbuf *frame)
{
	uint8_t *stack = fast_body(frame, port);

	if (stack == NULL || !fast_is_one_label(stack, port))
		return false;

	uint32_t top = load_be32(stack);
	const struct flow *flow =
		__atomic_load_n(&by_label[top >> MPLS_LABEL_SHIFT], __ATOMIC_ACQUIRE);

	/* The general path makes the drops: RPF failure, and TTL (RFC 3032 section 2.4.2). */
	if (unlikely(flow == NULL || flow->swap_mask == 0 || (uint8_t)top <= 1 ||
		     (flow->port != port->index && flow->port != PORT_NONE)))
		return false;

	const struct output *output = flow->outputs;
	const struct adj_header *header = adj_header(output->adj);
	uint32_t length = frame->pkt_len - ETH_HEADER_SIZE;
	uint32_t under = length - MPLS_ENTRY_SIZE;

	if (unlikely(length > header->mtu || ip_declared_length(stack + MPLS_ENTRY_SIZE) < under))
		return false;

	struct flow_traffic *traffic = &worker->flow_traffic[flow->id];

	traffic->packets++;
	traffic->bytes += under;
	length = copy_reuse(frame, stack, length, header, flow_tag(flow, 0));
	store32(stack, output->entry | htobe32((top - 1) & flow->swap_mask));
	memcpy(stack - sizeof(uint16_t) - ADJ_ETHERNET_SIZE, header->ethernet, ADJ_ETHERNET_SIZE);
	transmit_add(transmit_port(worker->ports, header), frame, length);
	return true;
}

/* For a large table. Each pass prefetches what the next reads. */
static void fetch_flows(const struct worker *worker, struct flow *const *by_label,
			const struct fast_port *port, struct rte_mbuf **frames, unsigned count)
{
	struct flow *const *entries[RX_BURST];
	const struct flow *flows[RX_BURST];
	unsigned labelled = 0;
	unsigned found = 0;

	for (; labelled < count; labelled++) {
		const uint8_t *stack = fast_body(frames[labelled], port);

		if (stack == NULL || !fast_is_one_label(stack, port))
			break;
		entries[labelled] = &by_label[load_be32(stack) >> MPLS_LABEL_SHIFT];
		rte_prefetch0(entries[labelled]);
	}
	for (; found < labelled &&
	       (flows[found] = __atomic_load_n(entries[found], __ATOMIC_ACQUIRE)) != NULL;
	     found++) {
		rte_prefetch0(&flows[found]->id);
		rte_prefetch0(&flows[found]->outputs[0].entry);
	}
	for (unsigned i = 0; i < found; i++)
		rte_prefetch0(&worker->flow_traffic[flows[i]->id]);
}

unsigned label_swap_burst(struct worker *worker, uint16_t port, struct rte_mbuf **frames,
			  unsigned count)
{
	const struct flow_table *table = &worker->dataplane->flows;
	const struct fast_port fast = fast_port_of(worker->dataplane, port);
	struct flow *const *by_label = table->by_label;
	uint64_t bytes = 0;
	size_t done = 0;

	if (unlikely(__atomic_load_n(&table->is_large, __ATOMIC_RELAXED)))
		fetch_flows(worker, by_label, &fast, frames, count);
	for (; done < count; done++) {
		uint32_t length = frames[done]->pkt_len;

		if (unlikely(!swap(worker, by_label, &fast, frames[done])))
			break;
		bytes += length;
	}
	worker->ports[port].rx_packets += done;
	worker->ports[port].rx_bytes += bytes;
	return (unsigned)done;
}
