/* A flow as the workers read it: immutable, and in one allocation. */
#pragma once

#include <rte_meter.h>

#include "dataplane/hop.h"

enum action {
	ACTION_NATIVE,
	ACTION_PUSH,  /* labels, to a neighbour */
	ACTION_PLAIN, /* the body as it is, to a neighbour */
	ACTION_HBH_V4,
	ACTION_HBH_V6,
	ACTION_UNICAST,
	ACTION_LOOKUP,
};

struct output {
	struct hop *hop;
	uint8_t action;	    /* enum action */
	uint8_t accepts;    /* the kinds of body that it can send */
	uint8_t overhead;   /* bytes that it adds under the Ethernet header */
	uint8_t class_mask; /* ACTION_PUSH: the bits that the labels take from the packet's class */
	union {
		uint32_t first_label; /* ACTION_PUSH: an index into flow_labels */
		bool is_final;	      /* ACTION_LOOKUP */
		uint16_t udp_port;    /* ACTION_UNICAST and HBH: in network order, or 0 */
	};
};

/* What a packet must pass besides the arrival port. Most flows have none, and pay one branch. */
enum flow_check {
	CHECK_SOURCE = 1 << 0,
	CHECK_RATE = 1 << 1,
	CHECK_NEW_SOURCE = 1 << 2, /* it serves all sources, so it would hide a new one */
	CHECK_WRAPPED = 1 << 3,
};

struct flow_limit {
	struct rte_meter_srtcm_profile profile;
	uint64_t rate_kbps;
};

struct flow {
	uint32_t id; /* indexes the workers' counters */
	uint16_t port;
	uint16_t output_count;
	bool sends_popped; /* a label flow with an output that needs to know what the body is */
	bool uses_hbh_v6;
	bool is_reserved;
	uint8_t checks;		  /* enum flow_check */
	struct flow_limit *limit; /* with CHECK_RATE */
	struct output outputs[];
	/* Then the label stack entries of all outputs, in network order with only the label and a
	 * fixed class set. */
};

static inline const uint32_t *flow_labels(const struct flow *flow)
{
	return (const uint32_t *)&flow->outputs[flow->output_count];
}

/* NULL if memory ran out. */
struct flow *flow_compile(struct hop_table *hops, const struct flow_spec *spec, uint32_t id);
void flow_free(struct hop_table *hops, struct flow *flow);
struct flow_output flow_describe_output(const struct flow *flow, const struct output *output);
