#include "dataplane/replicate.h"

#include <rte_vect.h>

#include "dataplane/checks.h"
#include "dataplane/classify.h"
#include "dataplane/copy.h"
#include "dataplane/exception.h"
#include "dataplane/state.h"

/* How a copy gets its body. Each but COPY_WHOLE uses up one reference to the original. */
enum copy_mode {
	COPY_WHOLE,
	COPY_SHARED,
	COPY_IN_PLACE,
};

HOT_INLINE bool can_send(const struct packet *packet, const struct output *output,
			 const struct hop_header *header)
{
	return (output->accepts & packet->body_kind) != 0 &&
	       packet->length + output->overhead <= header->mtu &&
	       !exception_is_echo(packet, output, header);
}

/*
 * Returns whether the copy took over a reference to the original. `packet` is `*stored` in
 * registers, so the functions that are not inlined get `stored`.
 */
HOT_INLINE bool emit(struct worker *worker, const struct packet *packet,
		     const struct packet *stored, const struct output *output,
		     const struct hop_header *header, enum copy_mode mode)
{
	if (unlikely(!can_send(packet, output, header)))
		return exception_emit(worker, stored, output, header, mode == COPY_IN_PLACE);
	if (mode == COPY_IN_PLACE) {
		copy_send(worker, packet->mbuf, packet->body, packet->length, packet, output,
			  header);
		return true;
	}

	bool shares = mode == COPY_SHARED && likely(header->takes_chains);
	struct rte_mbuf *copy =
		shares ? copy_make(&worker->smalls, packet, HEAD_SIZE) : copy_whole(worker, packet);

	if (unlikely(copy == NULL)) {
		worker_count_drop(worker, header->port, packet->flow, DROP_NO_MBUF);
		return false;
	}
	if (shares) {
		copy->next = packet->mbuf;
		copy->nb_segs = 2;
	}
	copy_send(worker, copy, copy_body(copy), shares ? HEAD_SIZE : packet->length, packet,
		  output, header);
	return shares;
}

/* Sharing needs all that an output may patch or sum to lie in the head. */
HOT_INLINE bool is_worth_sharing(const struct packet *packet)
{
	return packet->length > SMALL_BODY_MAX && packet->flow->output_count > 1 &&
	       packet->transport_at + UDP_HEADER_SIZE <= HEAD_SIZE && !packet->flow->uses_hbh_v6;
}

/* Each output's header is fetched a turn ahead, since it lies two pointers away. */
HOT_INLINE void emit_all(struct worker *worker, const struct packet *stored)
{
	const struct packet packet = *stored;
	const struct output *output = packet.flow->outputs;
	const struct output *last = output + packet.flow->output_count - 1;
	const struct hop_header *header = hop_header(output->hop);
	const struct hop_header *next;

	if (is_worth_sharing(&packet)) {
		copy_share_payload(&packet, packet.flow->output_count);
		for (; output <= last; output++, header = next) {
			next = output < last ? hop_header(output[1].hop) : NULL;
			if (unlikely(!emit(worker, &packet, stored, output, header, COPY_SHARED)))
				rte_pktmbuf_free_seg(packet.mbuf);
		}
		return;
	}
	for (; output < last; output++, header = next) {
		next = hop_header(output[1].hop);
		emit(worker, &packet, stored, output, header, COPY_WHOLE);
	}
	if (unlikely(!emit(worker, &packet, stored, last, header, COPY_IN_PLACE)))
		rte_pktmbuf_free_seg(packet.mbuf);
}

HOT_INLINE enum drop_reason admit(struct worker *worker, const struct packet *packet)
{
	const struct flow *flow = packet->flow;

	if (unlikely(flow == NULL))
		return checks_with_no_flow(worker, packet);
	if (unlikely(flow->port != packet->port && flow->port != PORT_NONE))
		return DROP_WRONG_PORT;
	if (flow->checks != 0) {
		enum drop_reason reason = checks_apply(worker, packet);

		if (reason != DROP_NONE)
			return reason;
	}
	/* RFC 1812 section 5.3.1 and RFC 3032 section 2.4.2 */
	if (unlikely(packet->ttl <= 1))
		return DROP_TTL_EXPIRED;
	return unlikely(flow->output_count == 0) ? DROP_NO_OUTPUTS : DROP_NONE;
}

HOT_INLINE void replicate_burst(struct worker *worker, struct packet *packets, unsigned count)
{
	for (struct packet *packet = packets; packet < packets + count; packet++) {
		enum drop_reason reason = admit(worker, packet);

		if (unlikely(reason != DROP_NONE)) {
			worker_count_drop(worker, packet->port, packet->flow, reason);
			rte_pktmbuf_free_seg(packet->mbuf);
			continue;
		}

		struct flow_traffic *traffic = &worker->flow_traffic[packet->flow->id];

		traffic->packets++;
		traffic->bytes += packet->length;
		if (packet->flow->sends_popped)
			classify_popped_body(worker, packet);
		emit_all(worker, packet);
	}
}

static void replicate_baseline(struct worker *worker, struct packet *packets, unsigned count)
{
	replicate_burst(worker, packets, count);
}

#ifdef RTE_ARCH_X86
__attribute__((target("avx2,bmi,bmi2,movbe"))) static void
replicate_avx2(struct worker *worker, struct packet *packets, unsigned count)
{
	replicate_burst(worker, packets, count);
}
#endif

struct replicate_variant replicate_choose(void)
{
#ifdef RTE_ARCH_X86
	if (rte_vect_get_max_simd_bitwidth() >= RTE_VECT_SIMD_256 &&
	    rte_cpu_get_flag_enabled(RTE_CPUFLAG_AVX2) > 0 &&
	    rte_cpu_get_flag_enabled(RTE_CPUFLAG_BMI2) > 0 &&
	    rte_cpu_get_flag_enabled(RTE_CPUFLAG_MOVBE) > 0)
		return (struct replicate_variant){"avx2", replicate_avx2};
#endif
	return (struct replicate_variant){"baseline", replicate_baseline};
}
