/* The branches that run through this router. */
#include <stdlib.h>

#include "control/proto/dmr/rebuild.h"
#include "control/tree/oif_list.h"

static struct node *node_of(const struct dmr_tree *tree)
{
	return dmr_node(tree->dmr);
}

static void send_plain(const struct channel *channel, struct dmr_branch branch, enum dmr_type type)
{
	dmr_send(branch.peer, &(struct dmr_message){.type = type,
						    .channel = *channel,
						    .branch_id = branch.branch_id,
						    .metrics = branch.metrics});
}

/* A flow has one RPF interface or none, so during an overlap it accepts any port. */
static uint16_t iif(const struct dmr_tree *tree)
{
	if (tree->parent.peer == NULL)
		return tree->source_port;
	return tree->old_parent.peer != NULL ? PORT_NONE : (uint16_t)tree->parent.peer->key.port;
}

static const struct peer *child_at(const void *tree, size_t index)
{
	return ((const struct dmr_tree *)tree)->children[index].peer;
}

/* Returns false if the flow table or the memory is full. */
static bool publish(const struct dmr_tree *tree)
{
	struct oif_list oifs = {
		.owner = FLOW_OWNER_DMR,
		.channel = tree->channel,
		.iif = iif(tree),
		.is_root = tree->parent.peer == NULL,
		.bandwidth_kbps = tree->bandwidth_kbps,
		.tree = tree,
		.child_count = tree->child_count,
		.child = child_at,
	};

	return oif_list_publish(node_of(tree), &oifs);
}

struct dmr_branch *dmr_tree_child(const struct dmr_tree *tree, const struct peer *peer)
{
	for (size_t i = 0; i < tree->child_count; i++) {
		if (tree->children[i].peer == peer)
			return &tree->children[i];
	}
	return NULL;
}

static void remove_child(struct dmr_tree *tree, struct dmr_branch *child)
{
	dmr_release(tree->dmr, &tree->channel, child->peer);
	dmr_reports_forget_child(tree, child->peer);
	*child = tree->children[--tree->child_count];
}

static void prune_old_parent(struct dmr_tree *tree)
{
	if (tree->old_parent.peer != NULL)
		send_plain(&tree->channel, tree->old_parent, DMR_PRUNE);
	tree->old_parent.peer = NULL;
}

void dmr_tree_free(void *item)
{
	struct dmr_tree *tree = item;

	timer_cancel(node_of(tree)->timers, &tree->overlap_timer);
	timer_cancel(node_of(tree)->timers, &tree->grace_timer);
	dmr_rebuild_free(tree->rebuild);
	map_clear(&tree->reports, free);
	free(tree->children);
	free(tree);
}

/* Each router below joins afresh, so none can attach to its own descendant. */
static void teardown(struct dmr_tree *tree, enum join_failure cause)
{
	struct node *node = node_of(tree);
	struct flow_key key = flow_key_of(&tree->channel);

	for (size_t i = 0; i < tree->child_count; i++) {
		send_plain(&tree->channel, tree->children[i], DMR_FLUSH);
		dmr_release(tree->dmr, &tree->channel, tree->children[i].peer);
	}
	prune_old_parent(tree);
	if (tree->parent.peer != NULL)
		send_plain(&tree->channel, tree->parent, DMR_PRUNE);
	if (tree->rebuild != NULL)
		dmr_rebuild_abandon(tree->rebuild);
	if (tree->is_member)
		joins_fail(node, &tree->channel, cause);
	node->ops->clear_flow(node, FLOW_OWNER_DMR, &key);
	map_remove(&tree->dmr->trees, tree);
	dmr_tree_free(tree);
}

static bool is_needed(const struct dmr_tree *tree)
{
	return tree->child_count > 0 || tree->is_member || timer_is_armed(&tree->overlap_timer);
}

void dmr_tree_prune_if_unused(struct dmr_tree *tree)
{
	if (!is_needed(tree))
		teardown(tree, JOIN_FAILURE_NONE);
}

static void shrink(struct dmr_tree *tree)
{
	publish(tree);
	dmr_tree_prune_if_unused(tree);
}

static void end_overlap(struct timer *timer)
{
	struct dmr_tree *tree = CONTAINER_OF(timer, struct dmr_tree, overlap_timer);

	prune_old_parent(tree);
	publish(tree);
	dmr_switchover_resume(tree);
	dmr_tree_prune_if_unused(tree);
}

/* The member is still beyond its bounds, after a link changed or a switchover stopped half-way. */
static void end_grace(struct timer *timer)
{
	struct dmr_tree *tree = CONTAINER_OF(timer, struct dmr_tree, grace_timer);

	teardown(tree, qos_violation(tree->metrics.qos, tree->bounds));
}

/* NULL past the limit. */
static struct dmr_tree *add_tree(struct dmr *dmr, const struct channel *channel,
				 uint64_t bandwidth_kbps)
{
	struct dmr_tree *tree = dmr->trees.count < dmr_node(dmr)->settings->max_trees
					? map_add(&dmr->trees, channel, sizeof(*tree))
					: NULL;

	if (tree == NULL)
		return NULL;
	tree->dmr = dmr;
	tree->bandwidth_kbps = bandwidth_kbps;
	tree->overlap_timer.fire = end_overlap;
	tree->grace_timer.fire = end_grace;
	tree->reports = MAP_KEYED_BY(struct dmr_report_key);
	return tree;
}

uint64_t dmr_tree_bandwidth_kbps(const struct node *node, const struct channel *channel,
				 uint64_t asked_kbps)
{
	const struct tree_rule *rule = tree_rule_for(&node->settings->rules, &channel->group);

	return MAX(asked_kbps, rule != NULL ? rule->bandwidth_kbps : 0);
}

struct dmr_tree *dmr_tree_find_or_create_root(struct dmr *dmr, const struct channel *channel,
					      uint64_t bandwidth_kbps)
{
	const struct node *node = dmr_node(dmr);
	struct dmr_tree *tree = map_find(&dmr->trees, channel);
	uint16_t source_port =
		tree == NULL ? node_port_of_source(node, &channel->source) : PORT_NONE;

	if (source_port == PORT_NONE)
		return tree;
	tree = add_tree(dmr, channel, dmr_tree_bandwidth_kbps(node, channel, bandwidth_kbps));
	if (tree == NULL)
		return NULL;
	tree->source_port = source_port;
	tree->rebuild = dmr_rebuild_create(tree);
	if (tree->rebuild == NULL) {
		dmr_tree_prune_if_unused(tree);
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
	for (struct dmr_branch *child = tree->children; child < tree->children + tree->child_count;
	     child++) {
		struct dmr_metrics metrics = metrics_for(tree, child->peer);

		if (memcmp(&metrics, &child->metrics, sizeof(metrics)) == 0)
			continue;
		child->metrics = metrics;
		send_plain(&tree->channel, *child, DMR_UPDATE);
	}
}

static void watch_bounds(struct dmr_tree *tree)
{
	struct node *node = node_of(tree);

	if (tree->is_member && !qos_is_within(tree->metrics.qos, tree->bounds))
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
	tree->old_parent = tree->parent;
	node_yield(node, &tree->overlap_timer, lead_us + node->settings->dmr.overlap_us);
}

struct dmr_tree *dmr_tree_attach(struct dmr *dmr, struct peer *peer,
				 const struct dmr_message *message, uint64_t bandwidth_kbps)
{
	struct dmr_tree *tree = map_find(&dmr->trees, &message->channel);

	if (tree == NULL && (tree = add_tree(dmr, &message->channel, bandwidth_kbps)) == NULL)
		return NULL;

	bool is_new_parent = tree->parent.peer != peer;

	if (is_new_parent && tree->parent.peer != NULL)
		begin_overlap(tree, &message->metrics);
	tree->parent = (struct dmr_branch){.peer = peer, .branch_id = message->branch_id};
	if (!publish(tree)) {
		teardown(tree, JOIN_STATE_LIMIT);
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
	struct dmr_tree *tree = map_find(&dmr->trees, &message->channel);
	struct dmr_branch branch = {.peer = peer, .branch_id = message->branch_id};

	if (tree != NULL && tree->parent.peer == peer)
		tree->parent = branch;
	else if (tree != NULL && tree->old_parent.peer == peer)
		tree->old_parent = branch;
	else
		send_plain(&message->channel, branch, DMR_PRUNE);
}

static enum join_failure add_child(struct dmr_tree *tree, struct peer *peer)
{
	struct dmr_branch *children =
		reallocarray(tree->children, tree->child_count + 1, sizeof(*children));

	if (children == NULL)
		return JOIN_STATE_LIMIT;
	tree->children = children;

	enum join_failure failure =
		dmr_reserve(tree->dmr, &tree->channel, peer, tree->bandwidth_kbps);

	if (failure != JOIN_FAILURE_NONE)
		return failure;
	children[tree->child_count++] = (struct dmr_branch){.peer = peer};
	if (publish(tree))
		return JOIN_FAILURE_NONE;
	remove_child(tree, &children[tree->child_count - 1]);
	return JOIN_STATE_LIMIT;
}

enum join_failure dmr_tree_add_child(struct dmr_tree *tree, struct peer *peer,
				     struct dmr_message *message)
{
	if (peer == tree->parent.peer || tree->metrics.hops >= DMR_MAX_HOPS)
		return JOIN_NO_ROUTE;

	enum join_failure failure =
		dmr_tree_child(tree, peer) != NULL ? JOIN_FAILURE_NONE : add_child(tree, peer);

	if (failure != JOIN_FAILURE_NONE)
		return failure;

	struct dmr_branch *child = dmr_tree_child(tree, peer);

	message->branch_id = child->branch_id = ++tree->dmr->last_number;
	message->metrics = child->metrics = metrics_for(tree, peer);
	dmr_send(peer, message);
	return JOIN_FAILURE_NONE;
}

enum join_failure dmr_tree_add_member(struct dmr_tree *tree, struct qos bounds)
{
	if (!qos_is_within(tree->metrics.qos, bounds))
		return qos_violation(tree->metrics.qos, bounds);
	if (!publish(tree))
		return JOIN_STATE_LIMIT;
	tree->is_member = true;
	tree->bounds = bounds;
	dmr_reports_update_self(tree);
	return JOIN_FAILURE_NONE;
}

void dmr_tree_leave(struct dmr_tree *tree)
{
	tree->is_member = false;
	watch_bounds(tree);
	if (is_needed(tree))
		dmr_reports_update_self(tree);
	dmr_tree_prune_if_unused(tree);
}

/* A stale Prune leaves the branch, but the subtree that the child had reported is gone. */
static void on_prune(struct dmr_tree *tree, struct dmr_branch *child, uint32_t branch_id)
{
	if (child->branch_id != branch_id) {
		dmr_reports_forget_child(tree, child->peer);
		return;
	}
	remove_child(tree, child);
	shrink(tree);
}

void dmr_tree_receive(struct dmr *dmr, struct peer *peer, const struct dmr_message *message)
{
	struct dmr_tree *tree = map_find(&dmr->trees, &message->channel);
	struct dmr_branch *child = tree != NULL ? dmr_tree_child(tree, peer) : NULL;
	bool is_from_parent = tree != NULL && tree->parent.peer == peer;

	if (child != NULL && message->type == DMR_PRUNE)
		on_prune(tree, child, message->branch_id);
	else if (child != NULL && (message->type == DMR_REPORT || message->type == DMR_GONE))
		dmr_reports_receive(tree, peer, message);
	/* A hop count that keeps growing means a loop. */
	else if (is_from_parent &&
		 (message->type == DMR_FLUSH || message->metrics.hops > DMR_MAX_HOPS))
		teardown(tree, JOIN_TREE_LOST);
	else if (is_from_parent && message->type == DMR_UPDATE)
		set_metrics(tree, message->metrics);
}

/* A new peer matters too, since it changes how the others on its port are sent to. */
void dmr_tree_peer_changed(struct dmr_tree *tree, struct peer *peer)
{
	struct dmr_branch *child = dmr_tree_child(tree, peer);

	if (tree->parent.peer == peer) {
		teardown(tree, JOIN_TREE_LOST);
		return;
	}
	if (tree->old_parent.peer == peer)
		tree->old_parent.peer = NULL;
	if (child != NULL)
		remove_child(tree, child);
	shrink(tree);
}

void dmr_tree_network_changed(struct dmr_tree *tree)
{
	if (tree->parent.peer == NULL &&
	    node_port_of_source(node_of(tree), &tree->channel.source) != tree->source_port)
		teardown(tree, JOIN_TREE_LOST);
	else
		update_children(tree);
}
