/* The invariants of every protocol. A check that fails returns false and fills in `problem`. */
#pragma once

#include "bench/sim/trace.h"

/* Must hold at every moment. */
bool check_no_loop(const struct network *network, const struct trace *trace, struct error *problem);
/*
 * Once things have settled: also no duplicate, broken bound, orphaned state or leaked reservation,
 * and no member left out that could be served. `traces` are the latest, one for each channel.
 */
bool check_settled(const struct network *network, const struct trace *traces,
		   struct error *problem);
/* The same for one of the traces, and for what its channel shares with the others. */
bool check_channel(const struct network *network, const struct trace *traces,
		   const struct trace *trace, struct error *problem);

/* Whether the path keeps all of the rule's bounds, even those that its protocol ignores. */
bool check_keeps_bounds(const struct tree_rule *rule, const struct trace_metrics *metrics);

/* Whether a path exists from the traced tree to the node, within the rule's bounds. */
bool check_can_graft(const struct network *network, const struct trace *trace, uint32_t node);
/* The same from the source, ignoring the present tree. */
bool check_can_reach(const struct network *network, const struct trace *trace, uint32_t node);
/* The cost of the unicast route from the source; INFINITY if there is none. */
double check_shortest_cost(const struct network *network, const struct trace *trace, uint32_t node);
