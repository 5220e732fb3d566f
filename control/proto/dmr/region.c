#include "control/proto/dmr/region.h"

/* NULL for a member, the root, and a router that the roll lacks. */
static const struct line *relay_at(const struct dmr_tree *tree, uint32_t router)
{
	const struct line *line = dmr_roll_find(tree, router);

	return line != NULL && !line->standing.is_member && line->standing.parent != 0 ? line
										       : NULL;
}

/* 0 if the router is no relay. While routers change places the roll may have a loop. */
static uint32_t top_of(const struct dmr_tree *tree, uint32_t router)
{
	const struct line *line = relay_at(tree, router);
	uint32_t top = 0;

	for (unsigned hops = 0; line != NULL && hops < DMR_MAX_HOPS; hops++) {
		top = line->key.router;
		line = relay_at(tree, line->standing.parent);
	}
	return top;
}

static void count_member(const struct dmr_tree *tree, const struct map *regions,
			 const struct line *line)
{
	for (unsigned hops = 0; line != NULL && hops < DMR_MAX_HOPS; hops++) {
		struct region *region = map_find(regions, &line->key.router);

		if (region != NULL)
			region->served++;
		line = dmr_roll_find(tree, line->standing.parent);
	}
}

struct map dmr_regions_of(const struct dmr_tree *tree)
{
	struct map regions = MAP_KEYED_BY(uint32_t);

	ROLL_FOREACH (line, tree) {
		if (!line->is_damage)
			continue;

		uint32_t top = top_of(tree, line->key.router);
		struct region *region = map_find(&regions, &top);

		if (region != NULL || (region = map_add(&regions, &top, sizeof(*region))) != NULL)
			region->damage++;
	}
	ROLL_FOREACH (line, tree) {
		if (regions.count > 0 && line->standing.is_member)
			count_member(tree, &regions, line);
	}
	return regions;
}

bool dmr_region_is_due(const struct dmr_tree *tree, const struct map *regions, uint32_t router)
{
	uint32_t top = top_of(tree, router);
	const struct region *region = map_find(regions, &top);

	return region != NULL && region->served > 0 &&
	       region_balance(region) <= dmr_node(tree->dmr)->settings->dmr.rebuild_threshold;
}
