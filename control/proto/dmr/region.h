/* A region is a connected part of the tree that only relays. Members and the root bound it. */
#pragma once

#include "control/proto/dmr/state.h"

struct region {
	uint32_t top;	 /* the router nearest to the root */
	uint32_t damage; /* the paper's Dmg: departures in it since it was built */
	uint32_t served; /* Ufn: members that are reached through it */
};

/* Those with damage, by their top. Free it with map_clear(&regions, free). */
struct map dmr_regions_of(const struct dmr_tree *tree);
/* Whether the router relays in one whose balance factor has fallen to the threshold. */
bool dmr_region_is_due(const struct dmr_tree *tree, const struct map *regions, uint32_t router);

/* Equation 7. */
static inline double region_balance(const struct region *region)
{
	return (double)region->served / region->damage;
}
