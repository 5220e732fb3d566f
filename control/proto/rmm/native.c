/* Native mode: one P2MP LSP for each channel, straight to its egresses. */
#include <stdio.h>
#include <stdlib.h>

#include "control/proto/rmm/state.h"

static void on_changed(struct rsvp_client *client, bool has_moved)
{
	(void)has_moved;
	rmm_tree_mark_dirty(CONTAINER_OF(client, struct rmm_tree, native_client));
}

static bool signal_policies(struct rmm_tree *tree)
{
	struct rmm_demand sum = rmm_tree_demand(tree);
	struct rsvp_spec spec = rsvp_spec_default();
	bool is_signalled = false;

	spec.leaves = calloc(tree->policies.count, sizeof(*spec.leaves));
	if (spec.leaves == NULL)
		return false;
	MAP_FOREACH (const struct rmm_policy, policy, &tree->policies) {
		spec.leaves[spec.leaf_count++].address = policy->egress;
		spec.is_fastest |= policy->demand.max_delay_us != DELAY_UNBOUNDED;
	}
	rsvp_spec_sort_leaves(&spec);
	spec.is_p2mp = spec.is_final = true;
	spec.dscp = sum.dscp;
	spec.bandwidth_kbps = sum.bandwidth_kbps;
	spec.max_delay_us = sum.max_delay_us;
	if (tree->native != NULL) {
		is_signalled = rsvp_tunnel_change(tree->native, &spec);
	} else {
		snprintf(spec.name, sizeof(spec.name), "rmm/%.39s/%u",
			 ip_format(&tree->channel.group).text, ++tree->rmm->last_serial);
		tree->native_client = (struct rsvp_client){.changed = on_changed};
		tree->native = rsvp_tunnel_open(node_of(tree->rmm), &spec, FLOW_OWNER_RMM,
						&tree->native_client);
		is_signalled = tree->native != NULL;
	}
	rsvp_spec_free(&spec);
	return is_signalled;
}

static enum join_failure outcome_for(const struct rmm_tree *tree, const struct rmm_policy *policy)
{
	if (tree->have_policies_changed || tree->lacks_flow)
		return JOIN_STATE_LIMIT;

	struct rsvp_leaf_status status = rsvp_leaf_status(tree->native, policy->egress);

	if (status.is_reached)
		return status.delay_us <= policy->demand.max_delay_us ? JOIN_FAILURE_NONE
								      : JOIN_TOO_SLOW;
	return status.failure != JOIN_FAILURE_NONE ? status.failure : OUTCOME_PENDING;
}

void rmm_native_signal(struct rmm_tree *tree)
{
	if (tree->policies.count > 0) {
		tree->have_policies_changed = tree->have_policies_changed && !signal_policies(tree);
	} else if (tree->native != NULL) {
		rsvp_tunnel_close(tree->native);
		tree->native = NULL;
	}
}

void rmm_native_report(struct rmm_tree *tree)
{
	MAP_FOREACH (struct rmm_policy, policy, &tree->policies)
		rmm_policy_report(tree, policy, outcome_for(tree, policy), node_of(tree->rmm)->id);
}
