/* A flow (an MFIB entry): which packets it matches, and its list of outputs. */
#pragma once

#include "model/port.h"

enum {
	LABEL_IPV4_NULL = 0,
	LABEL_IPV6_NULL = 2,
	LABEL_IMPLICIT_NULL = 3,
	LABEL_FIRST_UNRESERVED = 16,
	LABEL_FIRST_SIGNALLED = 100000,
	LABEL_MAX = (1 << 20) - 1,
};

/* Identifies a flow: a channel, or else a label. Compared as bytes, so it has no padding. */
struct flow_key {
	uint32_t label;		  /* 0 for a channel */
	struct ip_address source; /* IP_NONE for any source */
	struct ip_address group;  /* all zeros for every group of the family that has no flow */
	uint8_t zero[2];
};

struct flow_match {
	struct flow_key key;
	uint16_t port; /* the RPF port, on which packets must arrive; or PORT_NONE */
};

enum output_kind {
	OUTPUT_NATIVE,	/* IP multicast on `port` */
	OUTPUT_VIA,	/* to the neighbour at `address`, under `labels` */
	OUTPUT_LOOKUP,	/* match what is under the label */
	OUTPUT_HBH,	/* HBH data to the router at `address` */
	OUTPUT_UNICAST, /* the datagram itself, to the host at `address` */
};

struct flow_output {
	enum output_kind kind;
	uint16_t port;	   /* under OUTPUT_VIA optional; PORT_NONE where unused */
	uint16_t udp_port; /* 0: the datagram's own, or HBH's */
	struct ip_address address;
	uint8_t label_count;
	uint32_t labels[MAX_OUTPUT_LABELS]; /* outermost first */
	bool has_traffic_class;		    /* if not, the labels get the packet's own */
	uint8_t traffic_class;
	/* After a final lookup, outputs marked is_relay are skipped, so that relays cannot loop. */
	bool is_final;
	bool is_relay;
};

struct flow_spec {
	struct flow_match match;
	enum flow_owner owner;
	struct flow_output *outputs;
	size_t output_count;
	/* The source must be on a subnet of the arrival port, unless that port is upstream. */
	bool checks_source;
	bool needs_encapsulation; /* accepts only HBH data and labelled packets */
	uint64_t rate_limit_kbps; /* 0: none */
	bool is_reserved;	  /* on a full port its copies go before those of other flows */
};

enum flow_result {
	FLOW_ADDED,
	FLOW_REPLACED,
	FLOW_TABLE_FULL,
	FLOW_NO_MEMORY,
	FLOW_LABEL_IN_USE, /* a static flow and a protocol want the same label */
};

static inline struct flow_key flow_key_of(const struct channel *channel)
{
	return (struct flow_key){.source = channel->source, .group = channel->group};
}

static inline bool flow_key_is_label(const struct flow_key *key)
{
	return key->group.family == IP_NONE;
}

static inline bool flow_key_is_any_group(const struct flow_key *key)
{
	return key->group.family != IP_NONE && key->group.bytes[0] == 0;
}

static inline bool label_is_explicit_null(uint32_t label)
{
	return label == LABEL_IPV4_NULL || label == LABEL_IPV6_NULL;
}

void flow_spec_free(struct flow_spec *flow);
bool flow_output_equal(const struct flow_output *a, const struct flow_output *b);
bool flow_spec_equal(const struct flow_spec *a, const struct flow_spec *b);
