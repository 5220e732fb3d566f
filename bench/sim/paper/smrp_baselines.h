/* The protocols that SMRP's paper compares it with, as counts of messages on a graph. */
#pragma once

#include "bench/sim/network.h"

enum smrp_baseline {
	BASELINE_MOSPF,
	BASELINE_SPANNING_JOIN,
	BASELINE_QMRP,
	BASELINE_COUNT,
};

/* Tries to graft the node to the tree that `is_on_tree` holds, and adds to `messages`. */
bool smrp_baseline_join(enum smrp_baseline baseline, struct network *network, bool *is_on_tree,
			uint32_t node, uint64_t *messages);
