/* A channel's policies and egresses, for tree.list. */
#include "control/node/json.h"
#include "control/proto/rmm/aggregate_lsp.h"

static json_t *show_egress(uint32_t egress, const struct rmm_demand *demand,
			   enum join_failure outcome)
{
	return json_pack("{so so ss}", "egress", json_router(egress), "dscp",
			 json_dscp(demand->dscp), "state", rmm_outcome_name(outcome));
}

static void add_child(json_t *children, uint32_t id)
{
	json_array_append_new(children, json_pack("{so}", "router_id", json_router(id)));
}

static void describe_tree(const struct rmm_tree *tree, json_t *entry)
{
	const struct lsp_share *share = tree->binding.current;
	json_t *policies = json_array();
	json_t *egresses = json_array();
	json_t *children = json_array();

	MAP_FOREACH (const struct rmm_policy, policy, &tree->policies) {
		json_t *object = show_egress(policy->egress, &policy->demand, policy->outcome);

		json_object_update_new(
			object, json_pack("{so sb}", "rendezvous", json_router(policy->rendezvous),
					  "direct", policy->is_direct || tree->native != NULL));
		json_array_append_new(policies, object);
		if (tree->native != NULL)
			add_child(children, policy->egress);
	}
	for (size_t i = 0; share != NULL && i < share->lsp->spec.leaf_count; i++)
		add_child(children, share->lsp->spec.leaves[i].address);
	MAP_FOREACH (const struct rr_egress, rr_egress, &tree->egresses) {
		const struct rmm_demand *demand = &LIST_FIRST(&rr_egress->requests)->demand;

		json_array_append_new(egresses,
				      show_egress(rr_egress->egress, demand, rr_egress->outcome));
		if (rr_egress->binding.current != NULL)
			add_child(children, rr_egress->egress);
	}
	json_object_update_new(entry, json_pack("{ss sb so so so}", "protocol", "rmm", "root",
						tree->policies.count > 0, "children", children,
						"policies", policies, "egresses", egresses));
}

void rmm_describe(const struct proto *protocol, const struct channel *channel, json_t *entry)
{
	const struct rmm *rmm = (const struct rmm *)protocol;
	const struct rmm_tree *tree = map_find(&rmm->trees, channel);
	const struct rmm_receiver *receiver = map_find(&rmm->receivers, channel);

	if (tree != NULL)
		describe_tree(tree, entry);
	if (receiver != NULL && receiver->served_by != 0)
		json_object_set_new(
			entry, "parent",
			json_pack("{so}", "router_id", json_router(receiver->served_by)));
}
