/* Unicast routes, by longest prefix. A route to a neighbour is a flow with one output. */
#pragma once

#include <rte_lpm.h>
#include <rte_lpm6.h>

#include "dataplane/fib/flow.h"
#include "lib/bytes.h"

/* Shared by all prefixes with one target. */
struct route {
	struct route_target target;
	uint32_t number;
	uint32_t users;
	struct flow *flow; /* NULL unless the target has a next hop */
};

struct route_table {
	/* Each is made for its family's first route. They give an index into `by_number`. */
	struct rte_lpm *v4;
	struct rte_lpm6 *v6;
	/* Kept apart, since the LPM would write all of its 64 MiB for a default route. */
	uint32_t v4_default;
	uint32_t v6_default;
	const struct route **by_number; /* number 0 is no route */
	/* A route did not fit, so a shorter prefix would misroute its packets. */
	bool is_incomplete;

	int heap __rte_cache_aligned;
	struct map by_target; /* of struct route */
	struct map prefixes;  /* of struct routed_prefix */
	uint32_t missing_count;
	uint32_t last_number;
	bool has_freed_nodes;
};

size_t route_table_dpdk_bytes(void);
void route_table_init(struct route_table *routes);
void route_table_free(struct route_table *routes, struct adj_table *adjs);

/* DPDK takes an IPv6 address as bytes before 24.11, and as a structure of those bytes since. */
static inline const void *lpm6_address(const uint8_t *bytes)
{
	return bytes;
}

static inline uint32_t route_table_number(const struct route_table *routes, const uint8_t *address,
					  bool is_v4)
{
	uint32_t number;

	if (is_v4) {
		struct rte_lpm *v4 = __atomic_load_n(&routes->v4, __ATOMIC_ACQUIRE);

		return v4 != NULL && rte_lpm_lookup(v4, load_be32(address), &number) == 0
			       ? number
			       : __atomic_load_n(&routes->v4_default, __ATOMIC_RELAXED);
	}

	struct rte_lpm6 *v6 = __atomic_load_n(&routes->v6, __ATOMIC_ACQUIRE);

	return v6 != NULL && rte_lpm6_lookup(v6, lpm6_address(address), &number) == 0
		       ? number
		       : __atomic_load_n(&routes->v6_default, __ATOMIC_RELAXED);
}

/* Never NULL: where there is no route, the target is ROUTE_ELSEWHERE. */
static inline const struct route *route_table_lookup(const struct route_table *routes,
						     const uint8_t *address, bool is_v4)
{
	return __atomic_load_n(&routes->by_number[route_table_number(routes, address, is_v4)],
			       __ATOMIC_ACQUIRE);
}
