/* A region is a connected set of relays: on-tree routers that are neither members nor the root. */
#pragma once

#include "control/proto/dmr/state.h"

struct dmr_region {
	uint32_t top;	 /* the router nearest to the root */
	uint32_t damage; /* the paper's Dmg: departures in it since it was built */
	uint32_t served; /* Ufn: members that are reached through it */
};

/* The damaged regions, keyed by `top`. Free the map with map_clear(&regions, free). */
struct map dmr_regions_of(const struct dmr_tree *tree);
/* Whether the router is in a region whose balance factor has fallen to the threshold. */
bool dmr_region_is_due(const struct dmr_tree *tree, const struct map *regions, uint32_t router);

/* Equation 7. */
static inline double region_balance(const struct dmr_region *region)
{
	return (double)region->served / region->damage;
}
