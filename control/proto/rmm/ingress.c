/* The ingress: it assigns each egress to an RR, and binds the channel to the LSP to those RRs. */
#include <stdlib.h>

#include "control/proto/rmm/aggregate_lsp.h"

static uint32_t own_id(const struct rmm_tree *tree)
{
	return node_of(tree->rmm)->id;
}

void rmm_ingress_unassign(struct rmm_tree *tree, struct egress_assignment *assignment)
{
	if (assignment->entry != NULL)
		rmm_entry_remove(assignment->entry);
	rmm_request_remove(&assignment->request);
	map_delete(&tree->assignments, assignment);
	rmm_tree_mark_dirty(tree);
}

/* An egress that is another's RR is its own RR too, or it would get the channel twice. */
static uint32_t wanted_rr(const struct rmm_tree *tree, const struct rmm_policy *policy)
{
	uint32_t rr = policy->is_direct ? own_id(tree) : policy->rendezvous;

	return policy->relays ? policy->egress : rr;
}

static void mark_relays(struct rmm_tree *tree)
{
	MAP_FOREACH (struct rmm_policy, policy, &tree->policies)
		policy->relays = false;
	MAP_FOREACH (const struct egress_assignment, assignment, &tree->assignments) {
		struct rmm_policy *relay = map_find(&tree->policies, &assignment->key.rendezvous);

		if (relay != NULL && assignment->key.egress != assignment->key.rendezvous)
			relay->relays = true;
	}
}

static void add_assignments(struct rmm_tree *tree)
{
	MAP_FOREACH (struct rmm_policy, policy, &tree->policies) {
		struct assignment_key key = {policy->egress, wanted_rr(tree, policy)};

		if (map_find(&tree->assignments, &key) == NULL &&
		    map_add(&tree->assignments, &key, sizeof(struct egress_assignment)) == NULL)
			rmm_policy_report(tree, policy, JOIN_STATE_LIMIT, 0);
	}
}

static void bind_to_lsp(struct rmm_tree *tree, const struct rmm_demand *sum)
{
	struct rsvp_spec all = {.leaves = calloc(tree->assignments.count + 1, sizeof(*all.leaves))};
	size_t distinct = 0;

	if (all.leaves == NULL)
		return;
	MAP_FOREACH (const struct egress_assignment, assignment, &tree->assignments) {
		if (assignment->key.rendezvous != own_id(tree))
			all.leaves[all.leaf_count++].address = assignment->key.rendezvous;
	}
	rsvp_spec_sort_leaves(&all);
	for (size_t i = 0; i < all.leaf_count; i++) {
		if (distinct == 0 || all.leaves[distinct - 1].address != all.leaves[i].address)
			all.leaves[distinct++] = all.leaves[i];
	}
	if (distinct > 0)
		rmm_bind(&tree->binding, &(struct rmm_fec){false, sum->dscp, all.leaves, distinct},
			 sum->bandwidth_kbps, sum->max_delay_us);
	else
		rmm_unbind(&tree->binding);
	rsvp_spec_free(&all);
}

/* Whether the channel reaches the assignment's RR within the egress's delay bound, or why not. */
static enum join_failure outcome_to_rr(const struct rmm_tree *tree,
				       const struct egress_assignment *assignment,
				       const struct rmm_policy *policy)
{
	uint32_t leaf = assignment->key.rendezvous;
	enum join_failure outcome =
		tree->lacks_flow ? JOIN_STATE_LIMIT : rmm_binding_outcome(&tree->binding, leaf);

	if (outcome != JOIN_FAILURE_NONE)
		return outcome;
	return rmm_binding_delay_us(&tree->binding, leaf) > policy->demand.max_delay_us
		       ? JOIN_TOO_SLOW
		       : JOIN_FAILURE_NONE;
}

static void place(struct rmm_tree *tree, struct egress_assignment *assignment,
		  uint64_t bandwidth_kbps)
{
	const struct rmm_policy *policy = map_find(&tree->policies, &assignment->key.egress);
	struct rmm_demand demand = policy->demand;

	demand.bandwidth_kbps = bandwidth_kbps;
	if (assignment->key.rendezvous == own_id(tree)) {
		assignment->request.demand = demand;
		if (assignment->request.rr_egress == NULL)
			rmm_request_add(&assignment->request, tree, assignment->key.egress);
	} else if (outcome_to_rr(tree, assignment, policy) == JOIN_FAILURE_NONE) {
		if (demand.max_delay_us != DELAY_UNBOUNDED)
			demand.max_delay_us -=
				rmm_binding_delay_us(&tree->binding, assignment->key.rendezvous);
		rmm_entry_set(assignment, &tree->binding, &demand);
	}
}

void rmm_ingress_assign(struct rmm_tree *tree)
{
	struct rmm_demand sum = rmm_tree_demand(tree);

	MAP_FOREACH (struct egress_assignment, assignment, &tree->assignments) {
		if (map_find(&tree->policies, &assignment->key.egress) == NULL)
			rmm_ingress_unassign(tree, assignment);
	}
	mark_relays(tree);
	add_assignments(tree);
	bind_to_lsp(tree, &sum);
	MAP_FOREACH (struct egress_assignment, assignment, &tree->assignments)
		place(tree, assignment, sum.bandwidth_kbps);
}

static enum join_failure outcome_of(const struct rmm_tree *tree,
				    const struct egress_assignment *assignment,
				    const struct rmm_policy *policy)
{
	if (assignment->key.rendezvous == own_id(tree))
		return rmm_request_outcome(&assignment->request);

	enum join_failure outcome = outcome_to_rr(tree, assignment, policy);

	if (outcome != JOIN_FAILURE_NONE)
		return outcome;
	return assignment->entry != NULL ? assignment->entry->outcome : JOIN_STATE_LIMIT;
}

static bool has_failed(enum join_failure outcome)
{
	return outcome != JOIN_FAILURE_NONE && outcome != OUTCOME_PENDING;
}

/* Reports an egress's outcome, or falls back. Its old RR is kept until the new one serves it. */
static void review(struct rmm_tree *tree, struct rmm_policy *policy)
{
	struct assignment_key key = {policy->egress, wanted_rr(tree, policy)};
	struct egress_assignment *wanted = map_find(&tree->assignments, &key);

	if (wanted == NULL)
		return;

	enum join_failure outcome = outcome_of(tree, wanted, policy);
	uint32_t via = wanted->key.rendezvous;
	bool is_served = outcome == JOIN_FAILURE_NONE;
	bool is_pending = false;

	MAP_FOREACH_UNDER (struct egress_assignment, other, &tree->assignments, &policy->egress) {
		enum join_failure other_outcome = outcome_of(tree, other, policy);

		if (other == wanted)
			continue;
		if (is_served || has_failed(other_outcome)) {
			rmm_ingress_unassign(tree, other);
		} else if (other_outcome == JOIN_FAILURE_NONE) {
			is_served = true;
			via = other->key.rendezvous;
		} else {
			is_pending = true;
		}
	}
	if (has_failed(outcome) && wanted->key.rendezvous != own_id(tree) && !policy->relays) {
		rmm_ingress_unassign(tree, wanted);
		rmm_fall_back(tree, policy);
	} else if (is_served || !is_pending) {
		rmm_policy_report(tree, policy, is_served ? JOIN_FAILURE_NONE : outcome,
				  via != policy->egress ? via : own_id(tree));
	}
}

void rmm_ingress_report(struct rmm_tree *tree)
{
	MAP_FOREACH (struct rmm_policy, policy, &tree->policies)
		review(tree, policy);
}
