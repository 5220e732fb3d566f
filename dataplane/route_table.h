/* Unicast routes, by longest prefix. A route to a neighbour is a flow with one output. */
#pragma once

#include <rte_lpm.h>
#include <rte_lpm6.h>

#include "dataplane/flow.h"

/* What a lookup returns: one of these, or an index into `next_hops`. */
enum {
	TARGET_NONE,
	TARGET_LOCAL,
	TARGET_LINK,
	TARGET_FIRST_NEXT_HOP,
};

struct route_table {
	/* Each is made for its family's first route. */
	struct rte_lpm *v4;
	struct rte_lpm6 *v6;
	/* Kept apart, since the LPM would write all of its 64 MiB for a default route. */
	uint32_t v4_default;
	uint32_t v6_default;
	struct flow **next_hops;

	int heap;
	uint32_t next_hop_count;
	struct map targets; /* of struct next_hop_target */
};

size_t route_table_dpdk_bytes(void);
void route_table_init(struct route_table *routes);
void route_table_free(struct route_table *routes, struct hop_table *hops);

static inline uint32_t route_table_lookup(const struct route_table *routes, const uint8_t *address,
					  bool is_v4)
{
	uint32_t target;

	if (is_v4) {
		uint32_t number;

		memcpy(&number, address, sizeof(number));
		return routes->v4 != NULL &&
				       rte_lpm_lookup(routes->v4, be32toh(number), &target) == 0
			       ? target
			       : routes->v4_default;
	}
	return routes->v6 != NULL && rte_lpm6_lookup(routes->v6, address, &target) == 0
		       ? target
		       : routes->v6_default;
}
