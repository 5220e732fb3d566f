/* A simulated router's flow table. It holds what the router's own MRIB publishes. */
#pragma once

#include "control/mrib/mrib.h"

struct sim_flow {
	struct flow_spec spec; /* begins with its key */
	uint32_t last_trace;   /* the serial of the last trace that reached it */
	bool is_being_traced;
};

/* The FIB that these take is a struct sim_router. */
extern const struct fib_ops sim_fib_ops;
