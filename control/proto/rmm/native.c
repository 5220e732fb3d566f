/* Native mode: one P2MP LSP for each channel, straight to its egresses. */
#include <stdio.h>
#include <stdlib.h>

#include "control/proto/rmm/state.h"

static void on_changed(struct tunnel_client *client, bool has_moved)
{
	(void)has_moved;
	rmm_tree_touch(CONTAINER_OF(client, struct rmm_tree, native_client));
}

static void ignore_answer(struct tunnel_client *client, uint32_t number, struct reader answer)
{
	(void)client;
	(void)number;
	(void)answer;
}

static bool signal_policies(struct rmm_tree *tree)
{
	struct rmm_demand sum = policies_sum(tree);
	struct lsp_spec spec = lsp_spec_default();
	bool is_signalled = false;

	spec.leaves = calloc(tree->policies.count, sizeof(*spec.leaves));
	if (spec.leaves == NULL)
		return false;
	MAP_FOREACH (const struct policy, policy, &tree->policies) {
		spec.leaves[spec.leaf_count++].address = policy->egress;
		spec.is_fastest |= policy->demand.max_delay_us != DELAY_UNBOUNDED;
	}
	lsp_spec_sort_leaves(&spec);
	spec.is_p2mp = spec.is_final = true;
	spec.dscp = sum.dscp;
	spec.bandwidth_kbps = sum.bandwidth_kbps;
	spec.max_delay_us = sum.max_delay_us;
	if (tree->native != NULL) {
		is_signalled = tunnel_change(tree->native, &spec);
	} else {
		snprintf(spec.name, sizeof(spec.name), LSP_RMM_PREFIX "%.39s/%u",
			 ip_format(&tree->channel.group).text, ++tree->rmm->last_serial);
		tree->native_client = (struct tunnel_client){on_changed, ignore_answer};
		tree->native = tunnel_open(node_of(tree->rmm), &spec, FLOW_OWNER_RMM,
					   &tree->native_client);
		is_signalled = tree->native != NULL;
	}
	lsp_spec_free(&spec);
	return is_signalled;
}

static enum join_failure outcome_for(const struct rmm_tree *tree, const struct policy *policy)
{
	if (tree->have_policies_changed || tree->lacks_flow)
		return JOIN_STATE_LIMIT;

	struct leaf_status status = tunnel_leaf_status(tree->native, policy->egress);

	if (status.is_reached)
		return status.delay_us <= policy->demand.max_delay_us ? JOIN_FAILURE_NONE
								      : JOIN_TOO_SLOW;
	return status.failure != JOIN_FAILURE_NONE ? status.failure : OUTCOME_PENDING;
}

void native_signal(struct rmm_tree *tree)
{
	if (tree->policies.count > 0) {
		tree->have_policies_changed = tree->have_policies_changed && !signal_policies(tree);
	} else if (tree->native != NULL) {
		tunnel_close(tree->native);
		tree->native = NULL;
	}
}

void native_review_outcomes(struct rmm_tree *tree)
{
	MAP_FOREACH (struct policy, policy, &tree->policies)
		policy_tell(tree, policy, outcome_for(tree, policy), node_of(tree->rmm)->id);
}
