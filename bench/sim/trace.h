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
	const struct tree_rule *rule;
	uint32_t serial;	    /* it marks the flows that it reaches with this */
	struct trace_visit *visits; /* by node */
	uint32_t *copies;	    /* an arc for each copy that a port sends */
	size_t copy_count;
	uint32_t loop_at;     /* a node, or GRAPH_NONE */
	uint32_t dead_end_at; /* a node that sends a copy which reaches no member; or GRAPH_NONE */
};

struct trace trace_channel(struct network *network, const struct channel *channel);
/* The sum of the link costs of all copies. */
double trace_cost(const struct network *network, const struct trace *trace);
void trace_free(struct trace *trace);

/* One for each of the scenario's channels, in their order. */
struct trace *trace_all(struct network *network);
void trace_free_all(const struct network *network, struct trace *traces);
