#include "control/proto/dmr/region.h"

/* NULL for a member, for the root, and for a router with no report. */
static const struct dmr_report *relay_at(const struct dmr_tree *tree, uint32_t router)
{
	const struct dmr_report *report = dmr_reports_find(tree, router);

	return report != NULL && !report->status.is_member && report->status.parent != 0 ? report
											 : NULL;
}

/* 0 if the router is no relay. During a switchover the reports may form a loop. */
static uint32_t top_of(const struct dmr_tree *tree, uint32_t router)
{
	const struct dmr_report *report = relay_at(tree, router);
	uint32_t top = 0;

	for (unsigned hops = 0; report != NULL && hops < DMR_MAX_HOPS; hops++) {
		top = report->key.router;
		report = relay_at(tree, report->status.parent);
	}
	return top;
}

static void count_member(const struct dmr_tree *tree, const struct map *regions,
			 const struct dmr_report *report)
{
	for (unsigned hops = 0; report != NULL && hops < DMR_MAX_HOPS; hops++) {
		struct dmr_region *region = map_find(regions, &report->key.router);

		if (region != NULL)
			region->served++;
		report = dmr_reports_find(tree, report->status.parent);
	}
}

struct map dmr_regions_of(const struct dmr_tree *tree)
{
	struct map regions = MAP_KEYED_BY(uint32_t);

	DMR_REPORTS_FOREACH (report, tree) {
		if (!report->is_damage)
			continue;

		uint32_t top = top_of(tree, report->key.router);
		struct dmr_region *region = map_find(&regions, &top);

		if (region != NULL || (region = map_add(&regions, &top, sizeof(*region))) != NULL)
			region->damage++;
	}
	DMR_REPORTS_FOREACH (report, tree) {
		if (regions.count > 0 && report->status.is_member)
			count_member(tree, &regions, report);
	}
	return regions;
}

bool dmr_region_is_due(const struct dmr_tree *tree, const struct map *regions, uint32_t router)
{
	uint32_t top = top_of(tree, router);
	const struct dmr_region *region = map_find(regions, &top);

	return region != NULL && region->served > 0 &&
	       region_balance(region) <=
		       dmr_settings(dmr_node(tree->dmr)->settings)->rebuild_threshold;
}
