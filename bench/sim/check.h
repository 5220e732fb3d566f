/* What must hold of every protocol. Each returns false after saying what does not. */
#pragma once

#include "bench/sim/trace.h"

/* At any moment: no loop. */
bool check_passing(const struct network *network, const struct walk *walk, struct error *problem);
/*
 * Once things have settled, with one channel: also no duplicate, broken bound, orphaned state or
 * leaked reservation, and no member left out that could be served. The walk must be the latest.
 */
bool check_settled(const struct network *network, const struct walk *walk, struct error *problem);

/* All of the rule's, whether or not its protocol heeds them. */
bool check_keeps_bounds(const struct network *network, const struct journey *journey);

/* Whether an all-knowing search could graft the node to the walk's tree within the rule's bounds.
 */
bool check_can_graft(const struct network *network, const struct walk *walk, uint32_t node);
/* The same if it might build a new tree. */
bool check_can_reach(const struct network *network, const struct walk *walk, uint32_t node);
/* Of the unicast route from the source; INFINITY if there is none. */
double check_shortest_cost(const struct network *network, const struct walk *walk, uint32_t node);
