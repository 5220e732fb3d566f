/* A channel at its ingress or an RR: from policies and duties to its flow. */
#include <stdlib.h>

#include "control/proto/rmm/aggregate_lsp.h"

enum {
	/* So that packets are read in between. */
	SETTLED_IN_A_TURN = 256,
};

void rmm_tree_touch(struct rmm_tree *tree)
{
	struct rmm *rmm = tree->rmm;

	if (tree->is_unsettled)
		return;
	tree->is_unsettled = true;
	TAILQ_INSERT_TAIL(&rmm->unsettled, tree, in_unsettled);
	node_start_work(node_of(rmm), &rmm->settle_timer);
}

struct rmm_tree *rmm_tree_get(struct rmm *rmm, const struct channel *channel)
{
	struct rmm_tree *tree = map_find(&rmm->trees, channel);

	if (tree == NULL && rmm->trees.count < node_of(rmm)->settings->max_trees &&
	    (tree = map_add(&rmm->trees, channel, sizeof(*tree))) != NULL)
		*tree = (struct rmm_tree){*channel,
					  rmm,
					  MAP_KEYED_BY(uint32_t),
					  MAP_KEYED_BY(struct order_key),
					  .rider.tree = tree,
					  .retry_timer.fire = fallback_retry,
					  .duties = MAP_KEYED_BY(uint32_t)};
	if (tree != NULL)
		rmm_tree_touch(tree);
	return tree;
}

void rmm_tree_remove(struct rmm_tree *tree)
{
	struct rmm *rmm = tree->rmm;

	map_clear(&tree->policies, free);
	MAP_FOREACH (struct order, order, &tree->orders)
		ingress_drop_order(tree, order);
	rider_stop(&tree->rider);
	native_signal(tree);
	timer_cancel(node_of(rmm)->timers, &tree->retry_timer);
	if (tree->is_unsettled)
		TAILQ_REMOVE(&rmm->unsettled, tree, in_unsettled);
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
		.rate_limit_kbps = is_ingress ? policies_sum(tree).bandwidth_kbps : 0};
	bool has_memory = rider_add_outputs(&tree->rider, &flow) &&
			  (tree->native == NULL || tunnel_add_outputs(tree->native, &flow));

	MAP_FOREACH (const struct duty, duty, &tree->duties)
		has_memory = has_memory && rider_add_outputs(&duty->rider, &flow);
	tree->lacks_flow =
		!has_memory || (flow.output_count > 0 && !node->ops->set_flow(node, &flow));
	if (flow.output_count == 0 || tree->lacks_flow)
		node->ops->clear_flow(node, flow.owner, &flow.match.key);
	flow_spec_free(&flow);
}

static void settle(struct rmm_tree *tree)
{
	bool is_native = node_of(tree->rmm)->settings->rmm.is_native;

	(is_native ? native_signal : ingress_place_orders)(tree);
	duties_ride(tree);
	publish(tree);
	duties_review_outcomes(tree);
	(is_native ? native_review_outcomes : ingress_review_outcomes)(tree);
	if (tree->policies.count == 0 && tree->duties.count == 0)
		rmm_tree_remove(tree);
}

void rmm_trees_settle(struct timer *settle_timer)
{
	struct rmm *rmm = CONTAINER_OF(settle_timer, struct rmm, settle_timer);

	for (unsigned i = 0; i < SETTLED_IN_A_TURN && !TAILQ_EMPTY(&rmm->unsettled); i++) {
		struct rmm_tree *tree = TAILQ_FIRST(&rmm->unsettled);

		TAILQ_REMOVE(&rmm->unsettled, tree, in_unsettled);
		tree->is_unsettled = false;
		settle(tree);
	}
	if (!TAILQ_EMPTY(&rmm->unsettled))
		node_yield(node_of(rmm), settle_timer, 1);
}
