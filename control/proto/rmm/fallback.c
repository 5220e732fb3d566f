/* Where the way through an egress's RR is too narrow, too slow or broken, the ingress serves it. */
#include "control/proto/rmm/aggregate_lsp.h"
#include "control/te/cspf.h"
#include "control/te/view.h"

enum {
	FIRST_RETRY_US = 5000000,
	MAX_DOUBLINGS = 7,
	RETRY_SPACING_US = 2000,
};

static void wait_again(struct rmm_tree *tree, struct policy *policy)
{
	struct node *node = node_of(tree->rmm);
	uint64_t wait_us = node_jitter(node, MAX((uint64_t)FIRST_RETRY_US << policy->retries,
						 tree->rmm->trees.count * RETRY_SPACING_US));

	policy->retry_us = node_now_us(node) + wait_us;
	timer_arm_within(node->timers, &tree->retry_timer, wait_us);
}

void fallback_begin(struct rmm_tree *tree, struct policy *policy)
{
	policy->is_direct = true;
	wait_again(tree, policy);
}

/* 0 where the database does not know, and INFINITY where it shows that there is no way. */
static double least_delay_us(const struct ted *database, uint32_t from, uint32_t to,
			     uint64_t bandwidth_kbps)
{
	struct cspf_constraints demand = {bandwidth_kbps, LSP_LOWEST_PRIORITY, DELAY_UNBOUNDED,
					  true};
	uint32_t root = ted_node_of_id(database, from);
	uint32_t leaf = ted_node_of_id(database, to);
	struct cspf search;
	double delay_us = INFINITY;

	if (root == GRAPH_NONE || leaf == GRAPH_NONE)
		return 0;
	if (cspf_init(&search, database, root, &demand) && cspf_graft(&search, leaf) == CSPF_FOUND)
		delay_us = search.delay_us[leaf];
	cspf_free(&search);
	return delay_us;
}

/* A try that fails costs signalling and, for a moment, bandwidth. */
static bool is_worth_a_try(const struct rmm_tree *tree, const struct policy *policy)
{
	struct node *node = node_of(tree->rmm);
	const struct ted *database = te_of(node);
	uint64_t kbps = policies_sum(tree).bandwidth_kbps;
	bool gets_there = rider_outcome(&tree->rider, policy->rendezvous) == JOIN_FAILURE_NONE;

	return least_delay_us(database, node->id, policy->rendezvous, gets_there ? 0 : kbps) +
		       least_delay_us(database, policy->rendezvous, policy->egress, kbps) <=
	       policy->demand.max_delay_us;
}

void fallback_retry(struct timer *retry_timer)
{
	struct rmm_tree *tree = CONTAINER_OF(retry_timer, struct rmm_tree, retry_timer);
	struct node *node = node_of(tree->rmm);

	MAP_FOREACH (struct policy, policy, &tree->policies) {
		if (!policy->is_direct)
			continue;
		if (policy->retry_us > node_now_us(node)) {
			timer_arm_within(node->timers, retry_timer,
					 policy->retry_us - node_now_us(node));
		} else if (is_worth_a_try(tree, policy)) {
			policy->is_direct = false;
			policy->retries += policy->retries < MAX_DOUBLINGS;
			rmm_tree_touch(tree);
		} else {
			wait_again(tree, policy);
		}
	}
}
