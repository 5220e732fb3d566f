#include "dataplane/tx/slow_path.h"

#include <rte_ip_frag.h>

#include "dataplane/rx/lookup.h"
#include "dataplane/state.h"
#include "dataplane/tx/copy.h"

enum {
	MAX_FRAGMENTS = 512,
};

static bool look_under_label(struct worker *worker, const struct packet *packet, bool is_final,
			     bool may_take)
{
	struct packet inner = *packet;

	if (!may_take && !copy_packet(worker, &inner)) {
		worker_count_drop(worker, packet->port, packet->flow, DROP_NO_MBUF);
		return false;
	}
	if (lookup_pop_label(worker, &inner, is_final)) {
		flow_table_lookup(&worker->dataplane->flows, &inner, 1);
		worker->replicate(worker, &inner, 1);
	}
	return may_take;
}

static void send_own(struct worker *worker, const struct packet *packet,
		     const struct output *output, const struct adj_header *header)
{
	struct rewrite_context context =
		rewrite_context_of(packet, packet->flow, 1U << output->action);

	copy_send_original(worker->ports, &context, *output, header);
}

/* For a device that takes no shared payload, or a pool that is nearly empty. */
static enum drop_reason send_whole(struct worker *worker, struct packet packet,
				   const struct output *output, const struct adj_header *header)
{
	if (!copy_packet(worker, &packet))
		return DROP_NO_MBUF;
	send_own(worker, &packet, output, header);
	return DROP_NONE;
}

/* Gives the fragment the labels that stayed on the packet, and sends it as a packet of its own. */
static void send_fragment(struct worker *worker, const struct packet *packet,
			  const struct output *output, const struct adj_header *header,
			  struct rte_mbuf *mbuf)
{
	uint16_t stack_size = packet->labels_in_body * MPLS_ENTRY_SIZE;
	struct packet fragment = *packet;

	fragment.mbuf = mbuf;
	fragment.body = rte_pktmbuf_mtod(mbuf, uint8_t *);
	fragment.length = mbuf->data_len;
	store16(fragment.body + IPV4_CHECKSUM_AT, 0);
	store16(fragment.body + IPV4_CHECKSUM_AT,
		checksum_finish(checksum_sum(fragment.body, ipv4_header_size(fragment.body))));
	ip_parse_v4(&fragment, true);
	if (stack_size > 0) {
		fragment.body = memcpy(fragment.body - stack_size, packet->body, stack_size);
		fragment.length += stack_size;
		fragment.body_kind = BODY_LABEL;
	}
	frame_set_mark(mbuf, frame_mark(packet->mbuf));
	send_own(worker, &fragment, output, header);
}

/*
 * The IP packet is fragmented before it is encapsulated, so that no router has to reassemble it
 * (RFC 791 section 3.2; under labels, RFC 3032 section 3.4).
 */
static enum drop_reason send_fragments(struct worker *worker, const struct packet *packet,
				       const struct output *output, const struct adj_header *header)
{
	uint16_t stack_size = packet->labels_in_body * MPLS_ENTRY_SIZE;
	int room = header->mtu - output->overhead - stack_size;
	struct rte_mbuf *fragments[MAX_FRAGMENTS];
	struct packet ip = *packet;

	packet_skip(&ip, stack_size);
	if (ip_parse_v4(&ip, false) != DROP_NONE || room < MIN_MTU || !ip_may_be_fragmented(&ip))
		return DROP_MTU_EXCEEDED;

	/* The library reads an mbuf, and the original's may describe a shared payload. */
	struct rte_mbuf view = {
		.buf_addr = ip.body, .data_len = ip.length, .pkt_len = ip.length, .nb_segs = 1};
	int count = rte_ipv4_fragment_copy_nonseg_packet(&view, fragments, MAX_FRAGMENTS,
							 (uint16_t)room, worker->frames.pool);

	if (count < 0)
		return count == -ENOMEM ? DROP_NO_MBUF : DROP_MTU_EXCEEDED;
	for (int i = 0; i < count; i++)
		send_fragment(worker, packet, output, header, fragments[i]);
	return DROP_NONE;
}

static void note_mtu_needed(struct drop_counters *drops, uint32_t mtu)
{
	drops->mtu_needed = RTE_MAX(drops->mtu_needed, mtu);
}

static enum drop_reason send_or_fragment(struct worker *worker, const struct packet *packet,
					 const struct output *output,
					 const struct adj_header *header)
{
	if (!(output->accepts & packet->body_kind))
		return packet->body_kind & BODY_FINAL ? DROP_NONE : DROP_WRONG_PAYLOAD;
	if (header->problem != DROP_NONE)
		return header->problem;
	/* Split horizon. A (*,G) flow often has its source's port as an output: that is no drop. */
	if (output->action == ACTION_NATIVE && header->port == packet->port &&
	    !packet->was_encapsulated)
		return (packet->flow->checks & CHECK_RPF) && packet->flow->output_count > 1
			       ? DROP_NONE
			       : DROP_ARRIVAL_PORT;
	if (packet->length + output->overhead <= header->mtu)
		return send_whole(worker, *packet, output, header);

	enum drop_reason reason = send_fragments(worker, packet, output, header);

	if (reason == DROP_MTU_EXCEEDED) {
		uint32_t needed = (uint32_t)packet->length + output->overhead;

		note_mtu_needed(&worker->ports[header->port].drops, needed);
		note_mtu_needed(&worker->flow_drops[packet->flow->id], needed);
	}
	return reason;
}

bool slow_path_emit(struct worker *worker, const struct packet *packet, const struct output *output,
		    bool may_take)
{
	if (output->action == ACTION_LOOKUP)
		return look_under_label(worker, packet, output->is_final, may_take);

	const struct adj_header *header = adj_header(output->adj);
	enum drop_reason reason = send_or_fragment(worker, packet, output, header);

	if (reason != DROP_NONE)
		worker_count_drop(worker, header->port != PORT_NONE ? header->port : packet->port,
				  packet->flow, reason);
	return false;
}
