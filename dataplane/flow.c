#include "dataplane/flow.h"

#include "dataplane/packet.h"

enum {
	/* Video sends a key frame at once, and that can be half a second of its rate. */
	BURSTS_IN_A_SECOND = 2,
	LEAST_BURST_BYTES = 128 << 10,
};

static const enum output_kind output_of_hop[] = {
	[HOP_PORT] = OUTPUT_NATIVE, [HOP_NEIGHBOR] = OUTPUT_VIA, [HOP_HOST] = OUTPUT_UNICAST,
	[HOP_HBH] = OUTPUT_HBH,	    [HOP_SELF] = OUTPUT_LOOKUP,
};

static const enum hop_kind hop_of_output[] = {
	[OUTPUT_NATIVE] = HOP_PORT, [OUTPUT_VIA] = HOP_NEIGHBOR, [OUTPUT_UNICAST] = HOP_HOST,
	[OUTPUT_HBH] = HOP_HBH,	    [OUTPUT_LOOKUP] = HOP_SELF,
};

static struct output compile_output(const struct flow_output *spec)
{
	bool is_v4 = spec->address.family == IP_V4;

	switch (spec->kind) {
	case OUTPUT_NATIVE:
		return (struct output){.action = ACTION_NATIVE, .accepts = BODY_GROUP};
	case OUTPUT_VIA:
		if (spec->label_count == 0)
			return (struct output){.action = ACTION_PLAIN,
					       .accepts = BODY_IP | BODY_LABEL};
		return (struct output){.action = ACTION_PUSH,
				       .accepts = BODY_ANY,
				       .overhead = spec->label_count * MPLS_ENTRY_SIZE};
	case OUTPUT_HBH:
		return (struct output){.action = is_v4 ? ACTION_HBH_V4 : ACTION_HBH_V6,
				       .accepts = BODY_GROUP,
				       .overhead = is_v4 ? HBH_IPV4_OVERHEAD : HBH_IPV6_OVERHEAD,
				       .udp_port = htobe16(spec->udp_port)};
	case OUTPUT_UNICAST:
		return (struct output){.action = ACTION_UNICAST,
				       .accepts = is_v4 ? BODY_IPV4_GROUP : BODY_IPV6_GROUP,
				       .udp_port = htobe16(spec->udp_port)};
	case OUTPUT_LOOKUP:
		break;
	}
	return (struct output){.action = ACTION_LOOKUP};
}

static size_t count_labels(const struct flow_spec *spec)
{
	size_t count = 0;

	for (size_t i = 0; i < spec->output_count; i++)
		count += spec->outputs[i].label_count;
	return count;
}

static void compile_outputs(struct flow *flow, const struct flow_spec *spec)
{
	uint32_t *labels = (uint32_t *)flow_labels(flow);
	uint32_t label_count = 0;

	for (size_t i = 0; i < spec->output_count; i++) {
		struct output *output = &flow->outputs[i];

		*output = compile_output(&spec->outputs[i]);
		if (output->action == ACTION_PUSH)
			output->first_label = label_count;
		else if (output->action != ACTION_LOOKUP)
			flow->sends_popped = flow_key_is_label(&spec->match.key);
		flow->uses_hbh_v6 |= output->action == ACTION_HBH_V6;
		for (size_t j = 0; j < spec->outputs[i].label_count; j++)
			labels[label_count++] =
				htobe32(spec->outputs[i].labels[j] << MPLS_LABEL_SHIFT);
	}
}

/* Returns false if memory ran out. */
static bool compile_checks(struct flow *flow, const struct flow_spec *spec)
{
	uint64_t bytes_per_s = spec->rate_limit_kbps * 1000 / 8;
	struct rte_meter_srtcm_params rate = {
		.cir = bytes_per_s,
		.cbs = MOST(bytes_per_s / BURSTS_IN_A_SECOND, (uint64_t)LEAST_BURST_BYTES)};

	if (spec->checks_source)
		flow->checks = CHECK_SOURCE |
			       (spec->match.key.source.family == IP_NONE ? CHECK_NEW_SOURCE : 0);
	if (spec->needs_wrapping)
		flow->checks |= CHECK_WRAPPED;
	if (spec->rate_limit_kbps == 0)
		return true;
	flow->checks |= CHECK_RATE;
	flow->limit = malloc(sizeof(*flow->limit));
	if (flow->limit == NULL)
		return false;
	flow->limit->rate_kbps = spec->rate_limit_kbps;
	return rte_meter_srtcm_profile_config(&flow->limit->profile, &rate) == 0;
}

struct flow *flow_compile(struct hop_table *hops, const struct flow_spec *spec, uint32_t id)
{
	struct flow *flow = malloc(sizeof(*flow) + spec->output_count * sizeof(struct output) +
				   count_labels(spec) * sizeof(uint32_t));

	if (flow == NULL)
		return NULL;
	*flow = (struct flow){
		.id = id, .port = spec->match.port, .output_count = (uint16_t)spec->output_count};
	compile_outputs(flow, spec);
	if (!compile_checks(flow, spec)) {
		flow_free(hops, flow);
		return NULL;
	}
	for (size_t i = 0; i < spec->output_count; i++) {
		const struct flow_output *output = &spec->outputs[i];
		struct hop_key key = {output->address, hop_of_output[output->kind], output->port};

		flow->outputs[i].hop = hop_acquire(hops, &key);
		if (flow->outputs[i].hop == NULL) {
			flow_free(hops, flow);
			return NULL;
		}
	}
	return flow;
}

void flow_free(struct hop_table *hops, struct flow *flow)
{
	for (size_t i = 0; i < flow->output_count; i++) {
		if (flow->outputs[i].hop != NULL)
			hop_release(hops, flow->outputs[i].hop);
	}
	free(flow->limit);
	free(flow);
}

struct flow_output flow_describe_output(const struct flow *flow, const struct output *output)
{
	const struct hop_key *key = &output->hop->key;
	struct flow_output spec = {
		.kind = output_of_hop[key->kind], .port = key->port, .address = key->address};

	if (output->action == ACTION_PUSH)
		spec.label_count = output->overhead / MPLS_ENTRY_SIZE;
	else
		spec.udp_port = be16toh(output->udp_port);
	for (size_t i = 0; i < spec.label_count; i++)
		spec.labels[i] =
			be32toh(flow_labels(flow)[output->first_label + i]) >> MPLS_LABEL_SHIFT;
	return spec;
}
