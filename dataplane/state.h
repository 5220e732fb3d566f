/* The whole dataplane, for the files inside it. */
#pragma once

#include "dataplane/base/pools.h"
#include "dataplane/capture/capture.h"
#include "dataplane/fib/flow_table.h"
#include "dataplane/fib/route_table.h"
#include "dataplane/punt/punt.h"
#include "dataplane/worker/worker.h"

struct dataplane {
	const struct tuning *tuning;
	struct port_table ports;
	struct worker *workers[MAX_WORKERS];
	uint16_t worker_count;
	bool is_stopping;
	bool has_host;
	bool reports_cache_misses;
	const struct punt_rule *punt_rules;
	struct punt_path punted;
	struct rte_ring *injected;
	struct egress *egresses; /* by port */
	uint64_t (*now_ns)(void);
	struct reclaimer reclaimer;
	struct pools pools;
	struct route_table routes;
	struct flow_table flows;
	struct adj_table adjs;
	struct capture_table captures;
	uint64_t turns_seen[MAX_WORKERS]; /* by dataplane_has_progressed */
};
