/* A flow as the workers read it: in one allocation, and immutable but for `next`. */
#pragma once

#include <rte_meter.h>

#include "dataplane/base/frame_tag.h"
#include "dataplane/fib/adjacency.h"

enum action {
	ACTION_NATIVE,
	ACTION_LABEL, /* one label, to a neighbour */
	ACTION_STACK, /* several */
	ACTION_PLAIN, /* the body as it is, to a neighbour */
	ACTION_HBH_V4,
	ACTION_HBH_V6,
	ACTION_UNICAST,
	ACTION_LOOKUP,
	ACTION_COUNT,
};

enum {
	MAX_SHARDS = 8,
	CHECK_BITS = 6,
	ACTIONS_WITH_LABELS = 1 << ACTION_LABEL | 1 << ACTION_STACK,
};

struct output {
	struct adjacency *adj;
	uint8_t action;			   /* enum action */
	uint8_t overhead;		   /* bytes that it adds under the Ethernet header */
	uint16_t accepts : BODY_KIND_BITS; /* the kinds of body that it can send */
	bool takes_class : 1;		   /* its labels get the packet's own */
	union {
		uint32_t entry;	      /* ACTION_LABEL: as in flow_labels */
		uint32_t first_label; /* ACTION_STACK: an index into flow_labels */
		bool is_final;	      /* ACTION_LOOKUP */
		uint16_t udp_port;    /* ACTION_UNICAST and HBH: in network order, or 0 */
	};
};

/* Checks besides the RPF check on `port`. Most flows have none, and pay one branch. */
enum flow_check {
	CHECK_RPF = 1 << 0,
	CHECK_RATE = 1 << 1,
	CHECK_CACHE_MISS = 1 << 2, /* a (*,G) flow, which would otherwise hide a new source */
	CHECK_ENCAPSULATED = 1 << 3,
	CHECKS_END, /* one above the last check */
};

/* Kept apart, since few flows are policed or sharded. */
struct flow_extras {
	struct rte_meter_srtcm_profile profile; /* with CHECK_RATE */
	uint64_t rate_kbps;
	struct flow *shards[MAX_SHARDS]; /* each has some outputs; see worker/shard.h */
};

enum {
	FLOW_KEY_WORDS = 4,
};

/* A source and a group. IPv4's fill one word. */
struct channel_key {
	uint64_t words[FLOW_KEY_WORDS];
};

struct flow {
	struct flow *next; /* this and `key` belong to the channel_table */
	struct channel_key key;
	uint32_t id; /* indexes the workers' counters */
	uint16_t port;
	uint16_t output_count;
	uint16_t actions;	     /* a bit for each that some output has */
	uint16_t accepts;	     /* the kinds of body that every output can send */
	uint16_t swap_mask;	     /* the bits that a plain label swap keeps; else 0 */
	uint8_t checks : CHECK_BITS; /* enum flow_check */
	bool sends_popped : 1;	     /* a label flow with an output that must know the body */
	bool is_sharded : 1;
	bool is_reserved;
	struct flow_extras *extras; /* or NULL */
	struct output outputs[];
	/* Then the label stack entries of all stacks, in network order with only the label and a
	 * fixed class set. */
};

_Static_assert(ACTION_COUNT <= 8 * sizeof((struct flow){0}.actions), "an action has no bit");
_Static_assert(CHECKS_END < 1 << CHECK_BITS, "a check has no bit");
_Static_assert(MAX_OUTPUTS <= UINT16_MAX, "output_count and an mbuf's refcnt must hold it");
_Static_assert(UINT8_MAX >= MAX_OUTPUT_LABELS * MPLS_ENTRY_SIZE, "an overhead must fit a byte");
_Static_assert(sizeof(struct flow) == 64 && sizeof(struct output) == 16,
	       "a flow fills one cache line, and four outputs another");

static inline const uint32_t *flow_labels(const struct flow *flow)
{
	return (const uint32_t *)&flow->outputs[flow->output_count];
}

static inline uint16_t flow_tag(const struct flow *flow, uint64_t packet_number)
{
	return tag_of(flow->is_reserved ? TX_RESERVED : TX_ORDINARY, flow->id, packet_number);
}

/* NULL if memory ran out. */
struct flow *flow_compile(struct adj_table *adjs, const struct flow_spec *spec, uint32_t id);
/* Splits the flow that was compiled from `spec` into shards. Returns false if memory ran out. */
bool flow_shard(struct adj_table *adjs, struct flow *flow, const struct flow_spec *spec,
		uint8_t count);
void flow_free(struct adj_table *adjs, struct flow *flow);
struct flow_output flow_describe_output(const struct flow *flow, const struct output *output);
