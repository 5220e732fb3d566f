/* The fast path of a transit LSR: a label swap with one output, in one pass and in place. */
#pragma once

#include "dataplane/worker/worker.h"

/* Forwards frames from the start of the burst until one is no plain swap. Returns how many. */
unsigned label_swap_burst(struct worker *worker, uint16_t port, struct rte_mbuf **frames,
			  unsigned count);
