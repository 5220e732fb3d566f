/* DMR's trees: path metrics, the overlap of two parents, and Prune, Flush and Update. */
#include <stdlib.h>

#include "control/proto/dmr/rebuild.h"

static struct node *node_of(const struct dmr_tree *tree)
{
	return dmr_node(tree->dmr);
}

static void send_prune(const struct channel *channel, struct peer *peer, uint32_t branch_id)
{
	if (peer != NULL)
		dmr_send(peer, &(struct dmr_message){.type = DMR_PRUNE,
						     .channel = *channel,
						     .branch_id = branch_id});
}

/* A flow has one RPF interface or none, so during an overlap it accepts any port. */
static void set_old_parent(struct dmr_tree *tree, struct tree_link link)
{
	tree->old_parent = link;
	tree->base.skips_rpf_check = link.peer != NULL;
}

static void prune_old_parent(struct dmr_tree *tree)
{
	send_prune(&tree->base.channel, tree->old_parent.peer, tree->old_parent.id);
	set_old_parent(tree, (struct tree_link){0});
}

static void end_overlap(struct timer *timer)
{
	struct dmr_tree *tree = CONTAINER_OF(timer, struct dmr_tree, overlap_timer);

	prune_old_parent(tree);
	tree_publish(&tree->base);
	dmr_switchover_resume(tree);
	tree_prune_if_unused(&tree->base);
}

/* The member is still beyond its bounds, after a link changed or a switchover stopped half-way. */
static void end_grace(struct timer *timer)
{
	struct dmr_tree *tree = CONTAINER_OF(timer, struct dmr_tree, grace_timer);

	tree_teardown(&tree->base, qos_violation(tree->metrics.qos, tree->bounds));
}

static void init(struct tree *base)
{
	struct dmr_tree *tree = (struct dmr_tree *)base;

	tree->dmr = CONTAINER_OF(base->table, struct dmr, trees);
	tree->overlap_timer.fire = end_overlap;
	tree->grace_timer.fire = end_grace;
	tree->reports = MAP_KEYED_BY(struct dmr_report_key);
}

static void destroy(struct tree *base)
{
	struct dmr_tree *tree = (struct dmr_tree *)base;

	timer_cancel(node_of(tree)->timers, &tree->overlap_timer);
	timer_cancel(node_of(tree)->timers, &tree->grace_timer);
	dmr_rebuild_free(tree->rebuild);
	map_clear(&tree->reports, free);
}

static bool is_held(const struct tree *tree)
{
	return timer_is_armed(&((const struct dmr_tree *)tree)->overlap_timer);
}

static void branch_removed(struct tree *tree, struct tree_link *branch)
{
	dmr_reports_forget_child((struct dmr_tree *)tree, branch->peer);
}

/* Each router below joins afresh, so none can attach to its own descendant. */
static void flush(struct tree *tree, struct tree_link *branch)
{
	dmr_send(branch->peer, &(struct dmr_message){.type = DMR_FLUSH, .channel = tree->channel});
}

static void prune(struct tree *base, enum join_failure cause)
{
	struct dmr_tree *tree = (struct dmr_tree *)base;

	(void)cause;
	prune_old_parent(tree);
	send_prune(&base->channel, base->upstream.peer, base->upstream.id);
	if (tree->rebuild != NULL)
		dmr_rebuild_abandon(tree->rebuild);
}

const struct tree_ops dmr_tree_ops = {
	.owner = FLOW_OWNER_DMR,
	.tree_size = sizeof(struct dmr_tree),
	.branch_size = sizeof(struct dmr_branch),
	.init = init,
	.destroy = destroy,
	.is_held = is_held,
	.branch_removed = branch_removed,
	.flush = flush,
	.prune = prune,
};

struct dmr_tree *dmr_tree_find_or_create_root(struct dmr *dmr, const struct channel *channel,
					      uint64_t bandwidth_kbps)
{
	struct dmr_tree *tree = tree_find_or_create_root(&dmr->trees, channel, bandwidth_kbps);

	if (tree == NULL || !tree->base.is_root || tree->rebuild != NULL)
		return tree;
	tree->rebuild = dmr_rebuild_create(tree);
	if (tree->rebuild == NULL) {
		tree_prune_if_unused(&tree->base);
		return NULL;
	}
	dmr_reports_update_self(tree);
	return tree;
}

static struct dmr_metrics metrics_for(const struct dmr_tree *tree, const struct peer *peer)
{
	return metrics_across((struct dmr_metrics){tree->metrics.qos, tree->metrics.hops, 0}, peer);
}

static void update_children(struct dmr_tree *tree)
{
	for (size_t i = 0; i < tree->base.branch_count; i++) {
		struct dmr_branch *child = (struct dmr_branch *)tree->base.branches[i];
		struct dmr_metrics metrics = metrics_for(tree, child->link.peer);

		if (memcmp(&metrics, &child->metrics, sizeof(metrics)) == 0)
			continue;
		child->metrics = metrics;
		dmr_send(child->link.peer, &(struct dmr_message){.type = DMR_UPDATE,
								 .channel = tree->base.channel,
								 .metrics = metrics});
	}
}

static void watch_bounds(struct dmr_tree *tree)
{
	struct node *node = node_of(tree);

	if (tree->base.is_member && !qos_is_within(tree->metrics.qos, tree->bounds))
		timer_arm_within(node->timers, &tree->grace_timer, dmr_switch_time_us(node));
	else
		timer_cancel(node->timers, &tree->grace_timer);
}

static void set_metrics(struct dmr_tree *tree, struct dmr_metrics metrics)
{
	tree->metrics = metrics;
	dmr_reports_update_self(tree);
	update_children(tree);
	watch_bounds(tree);
}

/* The old parent is kept until the last packet that only it can deliver has arrived. */
static void begin_overlap(struct dmr_tree *tree, const struct dmr_metrics *metrics)
{
	struct node *node = node_of(tree);
	uint64_t old_us =
		(uint64_t)tree->metrics.qos.of[QOS_DELAY] + tree->metrics.qos.of[QOS_JITTER];
	uint64_t lead_us = old_us - MIN(old_us, metrics->qos.of[QOS_DELAY]);

	prune_old_parent(tree);
	set_old_parent(tree, tree->base.upstream);
	node_yield(node, &tree->overlap_timer, lead_us + dmr_settings(node->settings)->overlap_us);
}

struct dmr_tree *dmr_tree_attach(struct dmr *dmr, struct peer *peer,
				 const struct dmr_message *message, uint64_t bandwidth_kbps)
{
	struct dmr_tree *tree = tree_find(&dmr->trees, &message->channel);

	if (tree == NULL &&
	    (tree = tree_create(&dmr->trees, &message->channel, bandwidth_kbps)) == NULL)
		return NULL;

	bool is_new_parent = tree->base.upstream.peer != peer;

	if (is_new_parent && tree->base.upstream.peer != NULL)
		begin_overlap(tree, &message->metrics);
	tree->base.upstream = tree_link_to(peer);
	tree->base.upstream.id = message->branch_id;
	if (!tree_publish(&tree->base)) {
		tree_teardown(&tree->base, JOIN_STATE_LIMIT);
		return NULL;
	}
	set_metrics(tree, message->metrics);
	if (is_new_parent)
		dmr_reports_send_all(tree);
	dmr_join_on_attached(tree);
	return tree;
}

void dmr_tree_decline(struct dmr *dmr, struct peer *peer, const struct dmr_message *message)
{
	struct dmr_tree *tree = tree_find(&dmr->trees, &message->channel);

	if (tree != NULL && tree->base.upstream.peer == peer)
		tree->base.upstream.id = message->branch_id;
	else if (tree != NULL && tree->old_parent.peer == peer)
		tree->old_parent.id = message->branch_id;
	else
		send_prune(&message->channel, peer, message->branch_id);
}

enum join_failure dmr_tree_add_child(struct dmr_tree *tree, struct peer *peer,
				     struct dmr_message *message)
{
	if (peer == tree->base.upstream.peer || tree->metrics.hops >= DMR_MAX_HOPS)
		return JOIN_NO_ROUTE;

	enum join_failure failure = tree_add_branch(&tree->base, tree_link_to(peer));

	if (failure != JOIN_FAILURE_NONE)
		return failure;

	struct dmr_branch *child = tree_find_branch(&tree->base, tree_link_to(peer));

	message->branch_id = child->link.id = ++tree->dmr->last_number;
	message->metrics = child->metrics = metrics_for(tree, peer);
	dmr_send(peer, message);
	return JOIN_FAILURE_NONE;
}

enum join_failure dmr_tree_add_member(struct dmr_tree *tree, struct qos bounds)
{
	enum join_failure failure = qos_violation(tree->metrics.qos, bounds);

	if (failure == JOIN_FAILURE_NONE)
		failure = tree_add_member(&tree->base);
	if (failure == JOIN_FAILURE_NONE) {
		tree->bounds = bounds;
		dmr_reports_update_self(tree);
	}
	return failure;
}

void dmr_leave(struct proto *protocol, const struct channel *channel)
{
	struct dmr *dmr = (struct dmr *)protocol;
	struct dmr_tree *tree = tree_find(&dmr->trees, channel);

	dmr_join_abandon(dmr, channel);
	if (tree == NULL)
		return;
	tree->base.is_member = false;
	watch_bounds(tree);
	if (tree_is_needed(&tree->base))
		dmr_reports_update_self(tree);
	tree_prune_if_unused(&tree->base);
}

/* A stale Prune leaves the branch, but the subtree that the child had reported is gone. */
static void on_prune(struct dmr_tree *tree, struct tree_link *child, uint32_t branch_id)
{
	if (child->id != branch_id) {
		dmr_reports_forget_child(tree, child->peer);
		return;
	}
	tree_remove_branch(&tree->base, child);
	tree_update(&tree->base);
}

void dmr_tree_receive(struct dmr *dmr, struct peer *peer, const struct dmr_message *message)
{
	struct dmr_tree *tree = tree_find(&dmr->trees, &message->channel);

	if (tree == NULL)
		return;

	struct tree_link *child = tree_find_branch(&tree->base, tree_link_to(peer));
	bool is_from_parent = tree->base.upstream.peer == peer;

	if (child != NULL && message->type == DMR_PRUNE)
		on_prune(tree, child, message->branch_id);
	else if (child != NULL && (message->type == DMR_REPORT || message->type == DMR_GONE))
		dmr_reports_receive(tree, peer, message);
	/* A hop count that keeps growing means a loop. */
	else if (is_from_parent &&
		 (message->type == DMR_FLUSH || message->metrics.hops > DMR_MAX_HOPS))
		tree_teardown(&tree->base, JOIN_TREE_LOST);
	else if (is_from_parent && message->type == DMR_UPDATE)
		set_metrics(tree, message->metrics);
}

void dmr_peer_changed(struct proto *protocol, struct peer *peer)
{
	struct dmr *dmr = (struct dmr *)protocol;

	dmr_pending_peer_down(dmr, peer);
	dmr_switchover_peer_down(dmr, peer);
	MAP_FOREACH (struct dmr_tree, tree, &dmr->trees.by_channel) {
		if (tree->old_parent.peer == peer)
			set_old_parent(tree, (struct tree_link){0});
		tree_peer_changed(&tree->base, peer);
	}
}

void dmr_network_changed(struct proto *protocol)
{
	MAP_FOREACH (struct dmr_tree, tree, protocol->channels) {
		if (tree_check_source(&tree->base))
			update_children(tree);
	}
}
