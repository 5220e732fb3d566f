/* The RR: for each egress of a channel, a place on the trunk to that egress. */
#include <stdlib.h>

#include "control/proto/rmm/aggregate_lsp.h"

void claim_make(struct claim *claim, struct rmm_tree *tree, uint32_t egress)
{
	struct duty *duty = map_find(&tree->duties, &egress);
	struct ip_address address = ip_from_number(egress);

	if (duty == NULL && ip_is_host(&address) && tree->duties.count < MAX_OUTPUTS / 2 &&
	    (duty = map_add(&tree->duties, &egress, sizeof(*duty))) != NULL)
		*duty = (struct duty){egress, tree, .rider.tree = tree, .outcome = OUTCOME_PENDING};
	claim->duty = duty;
	if (duty != NULL)
		LIST_INSERT_HEAD(&duty->claims, claim, in_duty);
}

void claim_drop(struct claim *claim)
{
	struct duty *duty = claim->duty;

	if (duty == NULL)
		return;
	LIST_REMOVE(claim, in_duty);
	claim->duty = NULL;
	rmm_tree_touch(duty->tree);
	if (!LIST_EMPTY(&duty->claims))
		return;
	rider_stop(&duty->rider);
	map_delete(&duty->tree->duties, duty);
}

enum join_failure claim_outcome(const struct claim *claim)
{
	return claim->duty != NULL ? claim->duty->outcome : JOIN_STATE_LIMIT;
}

/* Its own members take the channel straight from the ingress's LSP. */
static bool is_own(const struct duty *duty)
{
	return duty->egress == node_of(duty->tree->rmm)->id;
}

void duties_ride(struct rmm_tree *tree)
{
	MAP_FOREACH (struct duty, duty, &tree->duties) {
		const struct rmm_demand *demand = &LIST_FIRST(&duty->claims)->demand;

		if (!is_own(duty))
			rider_ask(&duty->rider,
				  &(struct trunk_shape){true, demand->dscp,
							&(struct lsp_leaf){.address = duty->egress},
							1},
				  demand->bandwidth_kbps, demand->max_delay_us);
	}
}

void duties_review_outcomes(struct rmm_tree *tree)
{
	MAP_FOREACH (struct duty, duty, &tree->duties) {
		enum join_failure outcome = is_own(duty) ? JOIN_FAILURE_NONE
					    : tree->lacks_flow
						    ? JOIN_STATE_LIMIT
						    : rider_outcome(&duty->rider, duty->egress);
		const struct claim *claim;

		if (outcome == duty->outcome)
			continue;
		duty->outcome = outcome;
		LIST_FOREACH (claim, &duty->claims, in_duty) {
			if (claim->group != NULL)
				rsvp_group_touch(claim->group);
		}
	}
}
