/* A tree's entry in tree.list. */
#include <stdlib.h>

#include "control/node/json.h"
#include "control/proto/dmr/rebuild.h"
#include "control/proto/dmr/region.h"

static const char *const stage_names[] = {[REBUILD_IDLE] = "idle",
					  [REBUILD_WAITING] = "waiting",
					  [REBUILD_SEARCHING] = "searching",
					  [REBUILD_PREPARING] = "preparing",
					  [REBUILD_SWITCHING] = "switching"};
static const char *const outcome_names[] = {[REBUILD_SWITCHED] = "switched",
					    [REBUILD_NO_GAIN] = "no_gain",
					    [REBUILD_NO_TOPOLOGY] = "no_topology",
					    [REBUILD_REFUSED] = "refused",
					    [REBUILD_INTERRUPTED] = "interrupted"};

/* To three places; null for what is not finite. */
static json_t *show_amount(double amount)
{
	return isfinite(amount) ? json_thousandths((uint64_t)llround(amount * 1000)) : json_null();
}

static json_t *show_record(const struct node *node, const struct rebuild_record *record)
{
	return json_pack("{ss ss so so so so si so so}", "outcome", outcome_names[record->outcome],
			 "scope", record->is_whole ? "tree" : "regions", "gain",
			 show_amount(record->cost_before - record->cost_after), "cost_before",
			 show_amount(record->cost_before), "cost_after",
			 show_amount(record->cost_after), "heuristic_cost",
			 show_amount(record->heuristic_cost), "generations", record->generations,
			 "took_ms", json_thousandths(record->ended_us - record->began_us), "age_s",
			 json_seconds(node_now_us(node) - record->ended_us));
}

static json_t *show_root(const struct dmr_tree *tree)
{
	const struct dmr_rebuild *rebuild = tree->rebuild;
	struct map regions = dmr_regions_of(tree);
	double balance = INFINITY;
	int members = 0;
	int damage = 0;

	DMR_REPORTS_FOREACH (report, tree)
		members += report->status.is_member;
	MAP_FOREACH (struct dmr_region, region, &regions) {
		damage += (int)region->damage;
		balance = fmin(balance, region_balance(region));
	}
	map_clear(&regions, free);
	return json_pack("{so si si so ss sI sI so}", "cost", show_amount(dmr_reports_cost(tree)),
			 "members", members, "damage", damage, "balance_factor",
			 show_amount(balance), "rebuild_state",
			 stage_names[rebuild->stage == REBUILD_IDLE && rebuild->is_requested
					     ? REBUILD_WAITING
					     : rebuild->stage],
			 "rebuilds", (json_int_t)rebuild->count, "switches",
			 (json_int_t)rebuild->switch_count, "last_rebuild",
			 rebuild->count > 0 ? show_record(dmr_node(tree->dmr), &rebuild->last)
					    : json_null());
}

void dmr_describe(const struct proto *protocol, const struct channel *channel, json_t *entry)
{
	const struct dmr_tree *tree = map_find(protocol->channels, channel);

	if (tree == NULL)
		return;

	const uint32_t *qos = tree->metrics.qos.of;

	tree_describe(&tree->base, entry);
	json_object_update_new(
		entry, json_pack("{so so sf si}", "delay_ms", json_thousandths(qos[QOS_DELAY]),
				 "jitter_ms", json_thousandths(qos[QOS_JITTER]), "loss",
				 (double)qos[QOS_LOSS] / QOS_ALL_LOST, "hops", tree->metrics.hops));
	if (tree->rebuild != NULL)
		json_object_update_new(entry, show_root(tree));
}
