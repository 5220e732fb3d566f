/* The controller's policies at the ingress, and the outcomes that go back to it. */
#include "control/proto/rmm/state.h"

static void send_outcome(struct rmm *rmm, const struct channel *channel, uint32_t egress,
			 enum join_failure outcome, uint32_t via)
{
	if (rmm->followed != NULL)
		rmm_message_send(&rmm->followed->session,
				 &(struct rmm_message){RMM_OUTCOME, *channel, egress, via,
						       .failure = outcome});
}

void rmm_policy_report(const struct rmm_tree *tree, struct rmm_policy *policy,
		       enum join_failure outcome, uint32_t via)
{
	if (outcome == OUTCOME_PENDING || (outcome == policy->outcome && via == policy->via))
		return;
	policy->outcome = outcome;
	policy->via = via;
	send_outcome(tree->rmm, &tree->channel, policy->egress, outcome, via);
}

/* `policy` is the one to change, or NULL to add one. */
static void set(struct rmm *rmm, struct rmm_policy *policy, const struct rmm_message *message)
{
	struct rmm_tree *tree = rmm_tree_get(rmm, &message->channel);

	if (policy == NULL && tree != NULL && tree->policies.count < MAX_OUTPUTS / 2)
		policy = map_add(&tree->policies, &message->egress, sizeof(*policy));
	if (policy == NULL) {
		send_outcome(rmm, &message->channel, message->egress, JOIN_STATE_LIMIT, 0);
		return;
	}
	if (policy->rendezvous != message->rendezvous ||
	    !rmm_demand_equal(&policy->demand, &message->demand)) {
		*policy = (struct rmm_policy){.egress = message->egress,
					      .rendezvous = message->rendezvous,
					      .demand = message->demand};
		tree->have_policies_changed = true;
	}
	policy->generation = rmm->generation;
	policy->outcome = OUTCOME_PENDING;
}

static void revoke(struct rmm_tree *tree, struct rmm_policy *policy)
{
	map_delete(&tree->policies, policy);
	tree->have_policies_changed = true;
	rmm_tree_mark_dirty(tree);
}

/* The controller has sent all its policies, so those left from an earlier one are revoked. */
static void sweep(struct rmm *rmm)
{
	MAP_FOREACH (struct rmm_tree, tree, &rmm->trees) {
		MAP_FOREACH (struct rmm_policy, policy, &tree->policies) {
			if (policy->generation != rmm->generation)
				revoke(tree, policy);
		}
	}
}

void rmm_policy_receive(struct rmm *rmm, const struct rmm_message *message)
{
	struct rmm_tree *tree = map_find(&rmm->trees, &message->channel);
	struct rmm_policy *known =
		tree != NULL ? map_find(&tree->policies, &message->egress) : NULL;

	if (message->type == RMM_COMPLETE)
		sweep(rmm);
	else if (message->type == RMM_POLICY && message->egress != node_of(rmm)->id)
		set(rmm, known, message);
	else if (known != NULL)
		revoke(tree, known);
}

struct rmm_demand rmm_tree_demand(const struct rmm_tree *tree)
{
	/* The ingress's own rule for the group may ask for more bandwidth. */
	const struct tree_rule *rule =
		tree_rule_for(&node_of(tree->rmm)->settings->rules, &tree->channel.group);
	struct rmm_demand sum = {rule != NULL ? rule->bandwidth_kbps : 0, 0, DSCP_UNSET};

	MAP_FOREACH (const struct rmm_policy, policy, &tree->policies)
		sum = (struct rmm_demand){MAX(sum.bandwidth_kbps, policy->demand.bandwidth_kbps),
					  MAX(sum.max_delay_us, policy->demand.max_delay_us),
					  dscp_higher(sum.dscp, policy->demand.dscp)};
	return sum;
}
