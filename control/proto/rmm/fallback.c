/* If the path through an egress's RR is too narrow, too slow or down, the ingress serves it. */
#include "control/node/backoff.h"
#include "control/proto/rmm/aggregate_lsp.h"
#include "control/te/cspf.h"
#include "control/te/view.h"

enum {
	FIRST_RETRY_US = 5000000,
	LONGEST_RETRY_US = 640000000,
	RETRY_SPACING_US = 2000,
};

void rmm_fall_back(struct rmm_tree *tree, struct rmm_policy *policy)
{
	struct node *node = node_of(tree->rmm);
	uint64_t doubled_us = backoff_us(FIRST_RETRY_US, policy->retries, LONGEST_RETRY_US);
	uint64_t wait_us =
		node_jitter(node, MAX(doubled_us, tree->rmm->trees.count * RETRY_SPACING_US));

	policy->is_direct = true;
	policy->retry_us = node_now_us(node) + wait_us;
	timer_arm_within(node->timers, &tree->retry_timer, wait_us);
}

/* Returns 0 if the TED lacks either router, and INFINITY if it has no path with that bandwidth. */
static double least_delay_us(const struct ted *ted, uint32_t from, uint32_t to,
			     uint64_t bandwidth_kbps)
{
	struct cspf_constraints demand = {bandwidth_kbps, LSP_LOWEST_PRIORITY, DELAY_UNBOUNDED,
					  true};
	uint32_t root = ted_node_of_id(ted, from);
	uint32_t leaf = ted_node_of_id(ted, to);
	struct cspf cspf;
	double delay_us = INFINITY;

	if (root == GRAPH_NONE || leaf == GRAPH_NONE)
		return 0;
	if (cspf_init(&cspf, ted, root, &demand) && cspf_graft(&cspf, leaf) == CSPF_FOUND)
		delay_us = cspf.delay_us[leaf];
	cspf_free(&cspf);
	return delay_us;
}

/* Asks the TED first, since an attempt that fails costs signalling and, briefly, bandwidth. */
static bool is_rr_feasible(const struct rmm_tree *tree, const struct rmm_policy *policy)
{
	struct node *node = node_of(tree->rmm);
	const struct ted *ted = te_of(node);
	uint64_t kbps = rmm_tree_demand(tree).bandwidth_kbps;
	bool reaches_rr =
		rmm_binding_outcome(&tree->binding, policy->rendezvous) == JOIN_FAILURE_NONE;

	return least_delay_us(ted, node->id, policy->rendezvous, reaches_rr ? 0 : kbps) +
		       least_delay_us(ted, policy->rendezvous, policy->egress, kbps) <=
	       policy->demand.max_delay_us;
}

void rmm_fallback_retry(struct timer *retry_timer)
{
	struct rmm_tree *tree = CONTAINER_OF(retry_timer, struct rmm_tree, retry_timer);
	struct node *node = node_of(tree->rmm);

	if (tree->lacks_flow)
		rmm_tree_mark_dirty(tree);
	MAP_FOREACH (struct rmm_policy, policy, &tree->policies) {
		if (!policy->is_direct)
			continue;
		if (policy->retry_us > node_now_us(node)) {
			timer_arm_within(node->timers, retry_timer,
					 policy->retry_us - node_now_us(node));
		} else if (is_rr_feasible(tree, policy)) {
			policy->is_direct = false;
			policy->retries++;
			rmm_tree_mark_dirty(tree);
		} else {
			rmm_fall_back(tree, policy);
		}
	}
}
