#include "dataplane/tx/replicate.h"

#include <rte_cpuflags.h>
#include <rte_vect.h>

#include "dataplane/rx/classify.h"
#include "dataplane/rx/lookup.h"
#include "dataplane/state.h"
#include "dataplane/tx/copy.h"
#include "dataplane/tx/slow_path.h"

/* One packet on its way to the outputs of its flow. */
struct job {
	struct worker *worker;
	const struct packet *packet;
	bool is_uniform; /* all outputs accept the packet, and have this action */
	enum action action;
	struct rewrite_context context;
};

HOT_INLINE uint8_t overhead_of(enum action action)
{
	if (action == ACTION_LABEL)
		return MPLS_ENTRY_SIZE;
	return action == ACTION_HBH_V4 ? HBH_IPV4_OVERHEAD : 0;
}

/* In a uniform job the compiler knows the action, and leaves out all others. */
HOT_INLINE struct output load_output(const struct job *job, const struct output *stored)
{
	struct output output = *stored;

	if (job->is_uniform) {
		output.action = job->action;
		output.overhead = overhead_of(job->action);
	}
	return output;
}

HOT_INLINE bool can_send(const struct job *job, struct output output,
			 const struct adj_header *header)
{
	return (job->is_uniform || (output.accepts & job->context.body_kind) != 0) &&
	       job->context.length + output.overhead <= header->mtu &&
	       (output.action != ACTION_NATIVE || header->port != job->context.split_horizon_port);
}

/* The fast path. Returns the first output that it cannot serve, or `end`. */
HOT_INLINE const struct output *emit_copies(const struct job *job, const struct output *next,
					    const struct output *end, bool shares_payload,
					    size_t blocks_size)
{
	const struct rewrite_context *context = &job->context;
	struct rte_mempool_cache *cache = copy_source(job->worker, blocks_size).cache;
	struct worker_port *ports = job->worker->ports;
	size_t held = shares_payload ? HEAD_SIZE : context->length;
	uint8_t overhead = job->is_uniform ? overhead_of(job->action) : 0;
	struct descriptor descriptor =
		copy_describe(context, held, shares_payload ? 2 : 1, overhead);

	for (; next < end; next++) {
		const struct adj_header *header = adj_header(next->adj);
		struct output output = load_output(job, next);

		if (unlikely(!can_send(job, output, header) || cache->len == 0 ||
			     (shares_payload && !header->takes_chains)))
			break;

		struct rte_mbuf *copy = cache->objs[--cache->len];

		copy_fill(copy, context->body, blocks_size);
		if (shares_payload)
			copy->next = context->mbuf;
		descriptor_store(copy, &descriptor, output.overhead - overhead,
				 &header->descriptor);

		uint32_t length = context->length + output.overhead + header->ethernet_size;

		rewrite(copy_body(copy), context, output, header);
		transmit_add(transmit_port(ports, header), copy, length);
	}
	return next;
}

/* Serves the outputs before `end`. A copy that shares the payload uses up one reference to it. */
HOT_INLINE void emit_range(const struct job *job, const struct output *end, bool shares_payload,
			   size_t blocks_size)
{
	const struct output *next = job->packet->flow->outputs;

	while (unlikely((next = emit_copies(job, next, end, shares_payload, blocks_size)) < end)) {
		if (copy_refill(copy_source(job->worker, blocks_size)))
			continue;
		slow_path_emit(job->worker, job->packet, next++, false);
		if (shares_payload)
			rte_pktmbuf_free_seg(job->context.mbuf);
	}
}

/*
 * A payload can be shared only if all that an output may patch lies in the head. The first output's
 * device decides for the flow. A later one that takes no chains gets whole copies from the slow
 * path.
 */
HOT_INLINE bool is_worth_sharing(const struct packet *packet)
{
	const struct adj_header *first = adj_header(packet->flow->outputs[0].adj);

	return packet->length > SMALL_BODY_MAX &&
	       packet->transport_at + UDP_HEADER_SIZE <= HEAD_SIZE &&
	       (likely(first->takes_chains) || first->mtu == 0);
}

HOT_INLINE void emit_all(struct worker *worker, const struct packet *packet, bool is_uniform,
			 enum action action)
{
	const struct flow *flow = packet->flow;
	const struct job job = {
		worker, packet, is_uniform, action,
		rewrite_context_of(packet, flow, is_uniform ? 1U << action : flow->actions)};
	const struct output *last = flow->outputs + flow->output_count - 1;

	if (flow->output_count > 1 && is_worth_sharing(packet)) {
		copy_share_payload(&job.context, flow->output_count);
		emit_range(&job, last + 1, true, HEAD_SIZE);
		return;
	}
	if (flow->output_count > 1 && job.context.length <= COPY_BLOCK)
		emit_range(&job, last, false, COPY_BLOCK);
	else if (flow->output_count > 1)
		emit_range(&job, last, false, job.context.length);

	const struct adj_header *header = adj_header(last->adj);
	struct output output = load_output(&job, last);

	if (likely(can_send(&job, output, header)))
		copy_send_original(worker->ports, &job.context, output, header);
	else if (!slow_path_emit(worker, packet, last, true))
		rte_pktmbuf_free_seg(job.context.mbuf);
}

/* Most flows have one kind of output, and each common kind gets loops of its own. */
HOT_INLINE void emit(struct worker *worker, struct packet *packet)
{
	const struct flow *flow = packet->flow;

	if (flow->sends_popped)
		classify_popped_body(worker, packet);

	unsigned actions = flow->accepts & packet->body_kind ? flow->actions : 0;

	if (actions == 1 << ACTION_LABEL)
		emit_all(worker, packet, true, ACTION_LABEL);
	else if (actions == 1 << ACTION_NATIVE)
		emit_all(worker, packet, true, ACTION_NATIVE);
	else if (actions == 1 << ACTION_UNICAST)
		emit_all(worker, packet, true, ACTION_UNICAST);
	else if (actions == 1 << ACTION_HBH_V4)
		emit_all(worker, packet, true, ACTION_HBH_V4);
	else if (flow->output_count > 0)
		emit_all(worker, packet, false, 0);
	else
		rte_pktmbuf_free_seg(packet->mbuf);
}

HOT_INLINE void replicate_burst(struct worker *worker, struct packet *packets, unsigned count,
				emit_fn *emit_one)
{
	for (struct packet *packet = packets; packet < packets + count; packet++) {
		if (unlikely(!lookup_admit(worker, packet)))
			continue;
		if (unlikely(packet->flow->is_sharded)) {
			shard_distribute(worker, packet);
			packet->flow = packet->flow->extras->shards[0];
		}
		emit_one(worker, packet);
	}
}

static __rte_noinline void emit_baseline(struct worker *worker, struct packet *packet)
{
	emit(worker, packet);
}

static void replicate_baseline(struct worker *worker, struct packet *packets, unsigned count)
{
	replicate_burst(worker, packets, count, emit_baseline);
}

#ifdef RTE_ARCH_X86
#define FOR_AVX2 __attribute__((target("avx2,bmi,bmi2,movbe")))

static FOR_AVX2 __rte_noinline void emit_avx2(struct worker *worker, struct packet *packet)
{
	emit(worker, packet);
}

static FOR_AVX2 void replicate_avx2(struct worker *worker, struct packet *packets, unsigned count)
{
	replicate_burst(worker, packets, count, emit_avx2);
}
#endif

struct replicate_variant replicate_choose(void)
{
#ifdef RTE_ARCH_X86
	if (rte_vect_get_max_simd_bitwidth() >= RTE_VECT_SIMD_256 &&
	    rte_cpu_get_flag_enabled(RTE_CPUFLAG_AVX2) > 0 &&
	    rte_cpu_get_flag_enabled(RTE_CPUFLAG_BMI2) > 0 &&
	    rte_cpu_get_flag_enabled(RTE_CPUFLAG_MOVBE) > 0)
		return (struct replicate_variant){"avx2", replicate_avx2, emit_avx2};
#endif
	return (struct replicate_variant){"baseline", replicate_baseline, emit_baseline};
}
