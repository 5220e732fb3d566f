/* The ingress: an order to an RR for each egress, and a place on the trunk to those RRs. */
#include <stdlib.h>

#include "control/proto/rmm/aggregate_lsp.h"

static uint32_t own_id(const struct rmm_tree *tree)
{
	return node_of(tree->rmm)->id;
}

void ingress_drop_order(struct rmm_tree *tree, struct order *order)
{
	if (order->slot != NULL)
		slot_remove(order->slot);
	claim_drop(&order->claim);
	map_delete(&tree->orders, order);
	rmm_tree_touch(tree);
}

/* An egress that is another's RR gets the channel by that alone, or it would get it twice. */
static uint32_t wanted_way(const struct rmm_tree *tree, const struct policy *policy)
{
	uint32_t way = policy->is_direct ? own_id(tree) : policy->rendezvous;

	return policy->relays ? policy->egress : way;
}

static void note_relays(struct rmm_tree *tree)
{
	MAP_FOREACH (struct policy, policy, &tree->policies)
		policy->relays = false;
	MAP_FOREACH (const struct order, order, &tree->orders) {
		struct policy *relay = map_find(&tree->policies, &order->key.rendezvous);

		if (relay != NULL && order->key.egress != order->key.rendezvous)
			relay->relays = true;
	}
}

static void add_orders(struct rmm_tree *tree)
{
	MAP_FOREACH (struct policy, policy, &tree->policies) {
		struct order_key key = {policy->egress, wanted_way(tree, policy)};

		if (map_find(&tree->orders, &key) == NULL &&
		    map_add(&tree->orders, &key, sizeof(struct order)) == NULL)
			policy_tell(tree, policy, JOIN_STATE_LIMIT, 0);
	}
}

static void ride(struct rmm_tree *tree, const struct rmm_demand *sum)
{
	struct lsp_spec all = {.leaves = calloc(tree->orders.count + 1, sizeof(*all.leaves))};
	size_t distinct = 0;

	if (all.leaves == NULL)
		return;
	MAP_FOREACH (const struct order, order, &tree->orders) {
		if (order->key.rendezvous != own_id(tree))
			all.leaves[all.leaf_count++].address = order->key.rendezvous;
	}
	lsp_spec_sort_leaves(&all);
	for (size_t i = 0; i < all.leaf_count; i++) {
		if (distinct == 0 || all.leaves[distinct - 1].address != all.leaves[i].address)
			all.leaves[distinct++] = all.leaves[i];
	}
	if (distinct > 0)
		rider_ask(&tree->rider,
			  &(struct trunk_shape){false, sum->dscp, all.leaves, distinct},
			  sum->bandwidth_kbps, sum->max_delay_us);
	else
		rider_stop(&tree->rider);
	lsp_spec_free(&all);
}

/* Whether the channel gets to the order's RR with some of the bound to spare. */
static enum join_failure outcome_to_rendezvous(const struct rmm_tree *tree,
					       const struct order *order,
					       const struct policy *policy)
{
	enum join_failure outcome = tree->lacks_flow
					    ? JOIN_STATE_LIMIT
					    : rider_outcome(&tree->rider, order->key.rendezvous);

	return outcome == JOIN_FAILURE_NONE && rider_delay_us(&tree->rider, order->key.rendezvous) >
						       policy->demand.max_delay_us
		       ? JOIN_TOO_SLOW
		       : outcome;
}

static void place(struct rmm_tree *tree, struct order *order, uint64_t bandwidth_kbps)
{
	const struct policy *policy = map_find(&tree->policies, &order->key.egress);
	struct rmm_demand demand = policy->demand;

	demand.bandwidth_kbps = bandwidth_kbps;
	if (order->key.rendezvous == own_id(tree)) {
		order->claim.demand = demand;
		if (order->claim.duty == NULL)
			claim_make(&order->claim, tree, order->key.egress);
	} else if (outcome_to_rendezvous(tree, order, policy) == JOIN_FAILURE_NONE) {
		if (demand.max_delay_us != DELAY_UNBOUNDED)
			demand.max_delay_us -= rider_delay_us(&tree->rider, order->key.rendezvous);
		slot_place(order, &tree->rider, &demand);
	}
}

void ingress_place_orders(struct rmm_tree *tree)
{
	struct rmm_demand sum = policies_sum(tree);

	MAP_FOREACH (struct order, order, &tree->orders) {
		if (map_find(&tree->policies, &order->key.egress) == NULL)
			ingress_drop_order(tree, order);
	}
	note_relays(tree);
	add_orders(tree);
	ride(tree, &sum);
	MAP_FOREACH (struct order, order, &tree->orders)
		place(tree, order, sum.bandwidth_kbps);
}

static enum join_failure outcome_of(const struct rmm_tree *tree, const struct order *order,
				    const struct policy *policy)
{
	if (order->key.rendezvous == own_id(tree))
		return claim_outcome(&order->claim);

	enum join_failure outcome = outcome_to_rendezvous(tree, order, policy);

	if (outcome != JOIN_FAILURE_NONE)
		return outcome;
	return order->slot != NULL ? order->slot->outcome : JOIN_STATE_LIMIT;
}

static bool has_failed(enum join_failure outcome)
{
	return outcome != JOIN_FAILURE_NONE && outcome != OUTCOME_PENDING;
}

/* An old way stays until another serves. */
static void review(struct rmm_tree *tree, struct policy *policy)
{
	struct order *wanted = map_find(
		&tree->orders, &(struct order_key){policy->egress, wanted_way(tree, policy)});

	if (wanted == NULL)
		return;

	enum join_failure outcome = outcome_of(tree, wanted, policy);
	uint32_t via = wanted->key.rendezvous;
	bool is_served = outcome == JOIN_FAILURE_NONE;
	bool is_hoped_for = false;

	MAP_FOREACH_UNDER (struct order, other, &tree->orders, &policy->egress) {
		enum join_failure other_outcome = outcome_of(tree, other, policy);

		if (other == wanted)
			continue;
		if (is_served || has_failed(other_outcome)) {
			ingress_drop_order(tree, other);
		} else if (other_outcome == JOIN_FAILURE_NONE) {
			is_served = true;
			via = other->key.rendezvous;
		} else {
			is_hoped_for = true;
		}
	}
	if (has_failed(outcome) && wanted->key.rendezvous != own_id(tree) && !policy->relays) {
		ingress_drop_order(tree, wanted);
		fallback_begin(tree, policy);
	} else if (is_served || !is_hoped_for) {
		policy_tell(tree, policy, is_served ? JOIN_FAILURE_NONE : outcome,
			    via != policy->egress ? via : own_id(tree));
	}
}

void ingress_review_outcomes(struct rmm_tree *tree)
{
	MAP_FOREACH (struct policy, policy, &tree->policies)
		review(tree, policy);
}
