/* A channel at its ingress or at an RR: from its policies and egresses to its flow. */
#include <stdlib.h>

#include "control/proto/rmm/aggregate_lsp.h"

void rmm_tree_mark_dirty(struct rmm_tree *tree)
{
	work_queue_add(&tree->rmm->dirty, &tree->work);
}

struct rmm_tree *rmm_tree_get(struct rmm *rmm, const struct channel *channel)
{
	struct rmm_tree *tree = map_find(&rmm->trees, channel);

	if (tree == NULL && rmm->trees.count < node_of(rmm)->settings->max_trees &&
	    (tree = map_add(&rmm->trees, channel, sizeof(*tree))) != NULL) {
		tree->rmm = rmm;
		tree->policies = tree->egresses = MAP_KEYED_BY(uint32_t);
		tree->assignments = MAP_KEYED_BY(struct assignment_key);
		tree->binding.tree = tree;
		tree->retry_timer.fire = rmm_fallback_retry;
	}
	if (tree != NULL)
		rmm_tree_mark_dirty(tree);
	return tree;
}

void rmm_tree_remove(struct rmm_tree *tree)
{
	struct rmm *rmm = tree->rmm;

	map_clear(&tree->policies, free);
	MAP_FOREACH (struct egress_assignment, assignment, &tree->assignments)
		rmm_ingress_unassign(tree, assignment);
	rmm_unbind(&tree->binding);
	rmm_native_signal(tree);
	timer_cancel(node_of(rmm)->timers, &tree->retry_timer);
	work_queue_remove(&rmm->dirty, &tree->work);
	map_delete(&rmm->trees, tree);
}

static void publish(struct rmm_tree *tree)
{
	struct node *node = node_of(tree->rmm);
	bool is_ingress = tree->policies.count > 0;
	struct flow_spec flow = {
		.match = {flow_key_of(&tree->channel),
			  is_ingress ? node_port_of_source(node, &tree->channel.source)
				     : PORT_NONE},
		.owner = FLOW_OWNER_RMM,
		.checks_source = true,
		.rate_limit_kbps = is_ingress ? rmm_tree_demand(tree).bandwidth_kbps : 0};
	bool has_memory = rmm_binding_add_outputs(&tree->binding, &flow) &&
			  (tree->native == NULL || rsvp_tunnel_add_outputs(tree->native, &flow));

	MAP_FOREACH (const struct rr_egress, rr_egress, &tree->egresses)
		has_memory = has_memory && rmm_binding_add_outputs(&rr_egress->binding, &flow);
	tree->lacks_flow =
		!has_memory || (flow.output_count > 0 && !node->ops->set_flow(node, &flow));
	if (flow.output_count == 0 || tree->lacks_flow)
		node->ops->clear_flow(node, flow.owner, &flow.match.key);
	flow_spec_free(&flow);
}

void rmm_tree_update(struct work_item *work)
{
	struct rmm_tree *tree = CONTAINER_OF(work, struct rmm_tree, work);
	bool is_native = rmm_settings(node_of(tree->rmm)->settings)->is_native;

	(is_native ? rmm_native_signal : rmm_ingress_assign)(tree);
	rmm_rr_bind(tree);
	publish(tree);
	rmm_rr_report(tree);
	(is_native ? rmm_native_report : rmm_ingress_report)(tree);
	if (tree->lacks_flow)
		timer_arm_within(node_of(tree->rmm)->timers, &tree->retry_timer,
				 JOINS_FLOW_RETRY_US);
	if (tree->policies.count == 0 && tree->egresses.count == 0)
		rmm_tree_remove(tree);
}
