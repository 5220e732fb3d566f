/* Making and sending a copy of each packet for each output of its flow. */
#pragma once

#include "dataplane/worker/worker.h"

struct replicate_variant {
	const char *name;
	replicate_fn *function; /* takes over the packets' mbufs */
	emit_fn *emit;		/* likewise, for one that is admitted already */
};

/* The widest vector code that the CPU has and --force-max-simd-bitwidth allows. */
struct replicate_variant replicate_choose(void);
