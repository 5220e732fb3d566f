/* One packet of a channel, taken through the installed flows as the dataplane would take it. */
#pragma once

#include "bench/sim/network.h"

/* The totals along a path from the source. */
struct trace_metrics {
	uint64_t delay_us;
	uint64_t jitter_us;
	double loss;
	double cost;
	uint32_t hops;
};

void trace_metrics_add(struct trace_metrics *metrics, const struct network *network, uint32_t arc);

struct trace_visit {
	uint32_t deliveries;
	bool is_reached;	      /* a flow accepted a copy, or one was in transit */
	struct trace_metrics metrics; /* of the cheapest delivery, or else of the first such copy */
};

struct trace {
	struct channel channel;
	struct trace_visit *visits; /* by node */
	uint32_t *copies;	    /* arcs, one for each crossing */
	size_t copy_count;
	uint32_t loop_at;     /* a node, or GRAPH_NONE */
	uint32_t dead_end_at; /* a node that sends a copy which reaches no member; or GRAPH_NONE */
};

/* Flows that it reaches get network->walks as their last_trace. */
struct trace trace_channel(struct network *network, const struct channel *channel);
/* The sum of the link costs of all copies. */
double trace_cost(const struct network *network, const struct trace *trace);
void trace_free(struct trace *trace);
