#include "dataplane/fib/flow.h"

#include "dataplane/base/packet.h"

enum {
	/* Video sends a key frame at once, and that can be half a second of its rate. */
	BURSTS_IN_A_SECOND = 2,
	MIN_BURST_BYTES = 128 << 10,
};

static const enum output_kind output_of_adj[] = {
	[ADJ_PORT] = OUTPUT_NATIVE, [ADJ_NEIGHBOR] = OUTPUT_VIA, [ADJ_HOST] = OUTPUT_UNICAST,
	[ADJ_HBH] = OUTPUT_HBH,	    [ADJ_SELF] = OUTPUT_LOOKUP,
};

static const enum adj_kind adj_of_output[] = {
	[OUTPUT_NATIVE] = ADJ_PORT, [OUTPUT_VIA] = ADJ_NEIGHBOR, [OUTPUT_UNICAST] = ADJ_HOST,
	[OUTPUT_HBH] = ADJ_HBH,	    [OUTPUT_LOOKUP] = ADJ_SELF,
};

static struct output compile_output(const struct flow_output *spec)
{
	bool is_v4 = spec->address.family == IP_V4;
	uint16_t unwanted = spec->is_relay ? BODY_FINAL : 0;

	switch (spec->kind) {
	case OUTPUT_NATIVE:
		return (struct output){.action = ACTION_NATIVE, .accepts = BODY_GROUP};
	case OUTPUT_VIA:
		if (spec->label_count == 0)
			return (struct output){.action = ACTION_PLAIN,
					       .accepts = (BODY_IP | BODY_LABEL) & ~unwanted};
		return (struct output){.action =
					       spec->label_count == 1 ? ACTION_LABEL : ACTION_STACK,
				       .accepts = BODY_ANY & ~unwanted,
				       .takes_class = !spec->has_traffic_class,
				       .overhead = spec->label_count * MPLS_ENTRY_SIZE};
	case OUTPUT_HBH:
		return (struct output){.action = is_v4 ? ACTION_HBH_V4 : ACTION_HBH_V6,
				       .accepts = BODY_GROUP,
				       .overhead = is_v4 ? HBH_IPV4_OVERHEAD : HBH_IPV6_OVERHEAD,
				       .udp_port = htobe16(spec->udp_port)};
	case OUTPUT_UNICAST:
		return (struct output){.action = ACTION_UNICAST,
				       .accepts = BODY_GROUP & (is_v4 ? BODY_IPV4 : BODY_IPV6),
				       .udp_port = htobe16(spec->udp_port)};
	case OUTPUT_LOOKUP:
		break;
	}
	return (struct output){.action = ACTION_LOOKUP, .is_final = spec->is_final};
}

static size_t count_labels(const struct flow_spec *spec)
{
	size_t count = 0;

	for (size_t i = 0; i < spec->output_count; i++)
		count += spec->outputs[i].label_count > 1 ? spec->outputs[i].label_count : 0;
	return count;
}

static uint32_t entry_of(const struct flow_output *spec, size_t depth)
{
	return htobe32(spec->labels[depth] << MPLS_LABEL_SHIFT | (uint32_t)spec->traffic_class
									 << MPLS_CLASS_SHIFT);
}

static void compile_outputs(struct flow *flow, const struct flow_spec *spec)
{
	uint32_t *labels = (uint32_t *)flow_labels(flow);
	uint32_t label_count = 0;

	flow->accepts = BODY_ANY;
	for (size_t i = 0; i < spec->output_count; i++) {
		struct output *output = &flow->outputs[i];

		*output = compile_output(&spec->outputs[i]);
		flow->actions |= 1 << output->action;
		flow->accepts &= output->accepts;
		if (output->action == ACTION_LABEL)
			output->entry = entry_of(&spec->outputs[i], 0);
		if (output->action != ACTION_STACK)
			continue;
		output->first_label = label_count;
		for (size_t depth = 0; depth < spec->outputs[i].label_count; depth++)
			labels[label_count++] = entry_of(&spec->outputs[i], depth);
	}
	flow->sends_popped = flow_key_is_label(&spec->match.key) &&
			     (flow->actions & ~(ACTIONS_WITH_LABELS | 1 << ACTION_LOOKUP)) != 0;
}

/* Returns false if memory ran out. */
static bool compile_checks(struct flow *flow, const struct flow_spec *spec)
{
	uint64_t bytes_per_s = spec->rate_limit_kbps * 1000 / 8;
	struct rte_meter_srtcm_params rate = {
		.cir = bytes_per_s,
		.cbs = MAX(bytes_per_s / BURSTS_IN_A_SECOND, (uint64_t)MIN_BURST_BYTES)};

	if (spec->checks_source)
		flow->checks = CHECK_RPF |
			       (spec->match.key.source.family == IP_NONE ? CHECK_CACHE_MISS : 0);
	if (spec->needs_encapsulation)
		flow->checks |= CHECK_ENCAPSULATED;
	if (spec->rate_limit_kbps == 0)
		return true;
	flow->checks |= CHECK_RATE;
	flow->extras = calloc(1, sizeof(*flow->extras));
	if (flow->extras == NULL)
		return false;
	flow->extras->rate_kbps = spec->rate_limit_kbps;
	return rte_meter_srtcm_profile_config(&flow->extras->profile, &rate) == 0;
}

struct flow *flow_compile(struct adj_table *adjs, const struct flow_spec *spec, uint32_t id)
{
	struct flow *flow = malloc(sizeof(*flow) + spec->output_count * sizeof(struct output) +
				   count_labels(spec) * sizeof(uint32_t));

	if (flow == NULL)
		return NULL;
	*flow = (struct flow){.id = id,
			      .port = spec->match.port,
			      .is_reserved = spec->is_reserved,
			      .output_count = (uint16_t)spec->output_count};
	compile_outputs(flow, spec);
	if (!compile_checks(flow, spec)) {
		flow_free(adjs, flow);
		return NULL;
	}
	if (flow->output_count == 1 && flow->actions == 1 << ACTION_LABEL && flow->checks == 0)
		flow->swap_mask = (1 << (flow->outputs[0].takes_class ? MPLS_LABEL_SHIFT
								      : MPLS_CLASS_SHIFT)) -
				  1;
	for (size_t i = 0; i < spec->output_count; i++) {
		const struct flow_output *output = &spec->outputs[i];
		struct adj_key key = {output->address, adj_of_output[output->kind], output->port};

		flow->outputs[i].adj = adj_acquire(adjs, &key);
		if (flow->outputs[i].adj == NULL) {
			flow_free(adjs, flow);
			return NULL;
		}
	}
	return flow;
}

/* A lookup stays in the first shard, since the flow that it finds may be sharded too. */
static uint8_t shard_of(const struct output *output, uint8_t count)
{
	return output->action == ACTION_LOOKUP ? 0 : (uint8_t)(output->adj->serial % count);
}

bool flow_shard(struct adj_table *adjs, struct flow *flow, const struct flow_spec *spec,
		uint8_t count)
{
	struct flow_spec part = {.match = spec->match,
				 .outputs = calloc(spec->output_count + 1, sizeof(*part.outputs)),
				 .is_reserved = spec->is_reserved};

	if (flow->extras == NULL)
		flow->extras = calloc(1, sizeof(*flow->extras));
	flow->is_sharded = flow->extras != NULL;
	flow->swap_mask = 0;

	bool has_memory = flow->is_sharded && part.outputs != NULL;

	for (uint8_t shard = 0; has_memory && shard < count; shard++) {
		part.output_count = 0;
		for (size_t i = 0; i < spec->output_count; i++) {
			if (shard_of(&flow->outputs[i], count) == shard)
				part.outputs[part.output_count++] = spec->outputs[i];
		}
		flow->extras->shards[shard] = flow_compile(adjs, &part, flow->id);
		has_memory = flow->extras->shards[shard] != NULL;
		if (has_memory)
			flow->extras->shards[shard]->checks = flow->checks;
	}
	free(part.outputs);
	return has_memory;
}

void flow_free(struct adj_table *adjs, struct flow *flow)
{
	for (size_t i = 0; i < flow->output_count; i++) {
		if (flow->outputs[i].adj != NULL)
			adj_release(adjs, flow->outputs[i].adj);
	}
	for (size_t i = 0; flow->is_sharded && i < MAX_SHARDS; i++) {
		if (flow->extras->shards[i] != NULL)
			flow_free(adjs, flow->extras->shards[i]);
	}
	free(flow->extras);
	free(flow);
}

struct flow_output flow_describe_output(const struct flow *flow, const struct output *output)
{
	const struct adj_key *key = &output->adj->key;
	struct flow_output spec = {
		.kind = output_of_adj[key->kind], .port = key->port, .address = key->address};

	if (ACTIONS_WITH_LABELS >> output->action & 1) {
		spec.label_count = output->overhead / MPLS_ENTRY_SIZE;
		spec.has_traffic_class = !output->takes_class;
	} else if (output->action != ACTION_LOOKUP) {
		spec.udp_port = be16toh(output->udp_port);
	}
	for (size_t i = 0; i < spec.label_count; i++) {
		uint32_t entry = be32toh(output->action == ACTION_LABEL
						 ? output->entry
						 : flow_labels(flow)[output->first_label + i]);

		spec.labels[i] = entry >> MPLS_LABEL_SHIFT;
		spec.traffic_class = entry >> MPLS_CLASS_SHIFT & MPLS_CLASS_MASK;
	}
	return spec;
}
