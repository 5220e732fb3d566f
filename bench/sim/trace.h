/* One packet of a channel, taken through the installed flows as the dataplane would take it. */
#pragma once

#include "bench/sim/network.h"

/* What the path from the source adds up to. */
struct journey {
	uint64_t delay_us;
	uint64_t jitter_us;
	double loss;
	double cost;
	uint32_t hops;
};

void journey_add(struct journey *journey, const struct network *network, uint32_t arc);

struct visit {
	uint32_t deliveries;
	bool is_reached;	/* by a copy that a flow took, or that was only passing */
	struct journey journey; /* of the cheapest delivery, or else of the first such copy */
};

struct walk {
	struct channel channel;
	struct visit *visits; /* by node */
	uint32_t *copies;     /* arcs, one for each crossing */
	size_t copy_count;
	uint32_t loop_at;     /* a node, or GRAPH_NONE */
	uint32_t dead_end_at; /* a node that sends a copy which reaches no member; or GRAPH_NONE */
};

/* Flows that it reaches get network->walks as their last_walk. */
struct walk walk_channel(struct network *network, const struct channel *channel);
/* Of all its copies. */
double walk_cost(const struct network *network, const struct walk *walk);
void walk_free(struct walk *walk);
