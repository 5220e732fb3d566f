/* Between an LSP's branches a router only swaps a label. That is done in one pass, and in place. */
#pragma once

#include "dataplane/worker/worker.h"

/* Takes frames from the start of the burst until one needs more, and returns how many. */
unsigned label_swap_burst(struct worker *worker, uint16_t port, struct rte_mbuf **frames,
			  unsigned count);
