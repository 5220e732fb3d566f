/* The branches that run through this router. */
#include <stdlib.h>

#include "control/proto/dmr/rebuild.h"
#include "control/tree/oif_list.h"

static struct node *node_of(const struct dmr_tree *tree)
{
	return dmr_node(tree->dmr);
}

static void send_plain(const struct channel *channel, struct branch branch, enum dmr_type type)
{
	dmr_send(branch.peer, &(struct dmr_message){.type = type,
						    .channel = *channel,
						    .grant = branch.grant,
						    .supply = branch.supply});
}

/* A flow names one port or none, so for the moment of an overlap it takes any. */
static uint16_t iif(const struct dmr_tree *tree)
{
	if (tree->parent.peer == NULL)
		return tree->source_port;
	return tree->former.peer != NULL ? PORT_NONE : (uint16_t)tree->parent.peer->key.port;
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

struct branch *dmr_tree_child(const struct dmr_tree *tree, const struct peer *peer)
{
	for (size_t i = 0; i < tree->child_count; i++) {
		if (tree->children[i].peer == peer)
			return &tree->children[i];
	}
	return NULL;
}

static void remove_child(struct dmr_tree *tree, struct branch *child)
{
	dmr_unclaim(tree->dmr, &tree->channel, child->peer);
	dmr_roll_forget_child(tree, child->peer);
	*child = tree->children[--tree->child_count];
}

static void prune_former(struct dmr_tree *tree)
{
	if (tree->former.peer != NULL)
		send_plain(&tree->channel, tree->former, DMR_PRUNE);
	tree->former.peer = NULL;
}

void dmr_tree_free(void *item)
{
	struct dmr_tree *tree = item;

	timer_cancel(node_of(tree)->timers, &tree->overlap_timer);
	timer_cancel(node_of(tree)->timers, &tree->grace_timer);
	dmr_rebuild_free(tree->rebuild);
	map_clear(&tree->roll, free);
	free(tree->children);
	free(tree);
}

/* Each router below joins afresh, so none can attach to its own descendant. */
static void fell(struct dmr_tree *tree, enum join_failure cause)
{
	struct node *node = node_of(tree);
	struct flow_key key = flow_key_of(&tree->channel);

	for (size_t i = 0; i < tree->child_count; i++) {
		send_plain(&tree->channel, tree->children[i], DMR_FLUSH);
		dmr_unclaim(tree->dmr, &tree->channel, tree->children[i].peer);
	}
	prune_former(tree);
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

void dmr_tree_trim(struct dmr_tree *tree)
{
	if (!is_needed(tree))
		fell(tree, JOIN_FAILURE_NONE);
}

static void shrink(struct dmr_tree *tree)
{
	publish(tree);
	dmr_tree_trim(tree);
}

static void end_overlap(struct timer *timer)
{
	struct dmr_tree *tree = CONTAINER_OF(timer, struct dmr_tree, overlap_timer);

	prune_former(tree);
	publish(tree);
	dmr_plan_resume(tree);
	dmr_tree_trim(tree);
}

/* A switch that stopped half-way, or a link that has changed, has left this member too far out. */
static void end_grace(struct timer *timer)
{
	struct dmr_tree *tree = CONTAINER_OF(timer, struct dmr_tree, grace_timer);

	fell(tree, qos_judge(tree->supply.qos, tree->bounds));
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
	tree->roll = MAP_KEYED_BY(struct line_key);
	return tree;
}

uint64_t dmr_tree_bandwidth_kbps(const struct node *node, const struct channel *channel,
				 uint64_t asked_kbps)
{
	const struct tree_rule *rule = tree_rule_for(&node->settings->rules, &channel->group);

	return MAX(asked_kbps, rule != NULL ? rule->bandwidth_kbps : 0);
}

struct dmr_tree *dmr_tree_find_or_plant(struct dmr *dmr, const struct channel *channel,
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
		dmr_tree_trim(tree);
		return NULL;
	}
	dmr_roll_enter_self(tree);
	return tree;
}

static struct supply supply_for(const struct dmr_tree *tree, const struct peer *peer)
{
	return supply_across((struct supply){tree->supply.qos, tree->supply.hops, 0}, peer);
}

static void update_children(struct dmr_tree *tree)
{
	for (struct branch *child = tree->children; child < tree->children + tree->child_count;
	     child++) {
		struct supply supply = supply_for(tree, child->peer);

		if (memcmp(&supply, &child->supply, sizeof(supply)) == 0)
			continue;
		child->supply = supply;
		send_plain(&tree->channel, *child, DMR_UPDATE);
	}
}

static void watch_bounds(struct dmr_tree *tree)
{
	struct node *node = node_of(tree);

	if (tree->is_member && !qos_is_within(tree->supply.qos, tree->bounds))
		timer_arm_within(node->timers, &tree->grace_timer, dmr_switch_time_us(node));
	else
		timer_cancel(node->timers, &tree->grace_timer);
}

static void take_supply(struct dmr_tree *tree, struct supply supply)
{
	tree->supply = supply;
	dmr_roll_enter_self(tree);
	update_children(tree);
	watch_bounds(tree);
}

/* The old parent is heard until the last packet that only it could bring has come. */
static void begin_overlap(struct dmr_tree *tree, const struct supply *supply)
{
	struct node *node = node_of(tree);
	uint64_t old_us =
		(uint64_t)tree->supply.qos.of[QOS_DELAY] + tree->supply.qos.of[QOS_JITTER];
	uint64_t lead_us = old_us - MIN(old_us, supply->qos.of[QOS_DELAY]);

	prune_former(tree);
	tree->former = tree->parent;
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
		begin_overlap(tree, &message->supply);
	tree->parent = (struct branch){.peer = peer, .grant = message->grant};
	if (!publish(tree)) {
		fell(tree, JOIN_STATE_LIMIT);
		return NULL;
	}
	take_supply(tree, message->supply);
	if (is_new_parent)
		dmr_roll_send_all(tree);
	dmr_call_settle(tree);
	return tree;
}

void dmr_tree_decline(struct dmr *dmr, struct peer *peer, const struct dmr_message *message)
{
	struct dmr_tree *tree = map_find(&dmr->trees, &message->channel);
	struct branch branch = {.peer = peer, .grant = message->grant};

	if (tree != NULL && tree->parent.peer == peer)
		tree->parent = branch;
	else if (tree != NULL && tree->former.peer == peer)
		tree->former = branch;
	else
		send_plain(&message->channel, branch, DMR_PRUNE);
}

static enum join_failure add_child(struct dmr_tree *tree, struct peer *peer)
{
	struct branch *children =
		reallocarray(tree->children, tree->child_count + 1, sizeof(*children));

	if (children == NULL)
		return JOIN_STATE_LIMIT;
	tree->children = children;

	enum join_failure failure =
		dmr_claim(tree->dmr, &tree->channel, peer, tree->bandwidth_kbps);

	if (failure != JOIN_FAILURE_NONE)
		return failure;
	children[tree->child_count++] = (struct branch){.peer = peer};
	if (publish(tree))
		return JOIN_FAILURE_NONE;
	remove_child(tree, &children[tree->child_count - 1]);
	return JOIN_STATE_LIMIT;
}

enum join_failure dmr_tree_feed(struct dmr_tree *tree, struct peer *peer,
				struct dmr_message *message)
{
	if (peer == tree->parent.peer || tree->supply.hops >= DMR_MAX_HOPS)
		return JOIN_NO_ROUTE;

	enum join_failure failure =
		dmr_tree_child(tree, peer) != NULL ? JOIN_FAILURE_NONE : add_child(tree, peer);

	if (failure != JOIN_FAILURE_NONE)
		return failure;

	struct branch *child = dmr_tree_child(tree, peer);

	message->grant = child->grant = ++tree->dmr->last_number;
	message->supply = child->supply = supply_for(tree, peer);
	dmr_send(peer, message);
	return JOIN_FAILURE_NONE;
}

enum join_failure dmr_tree_serve_self(struct dmr_tree *tree, struct qos bounds)
{
	if (!qos_is_within(tree->supply.qos, bounds))
		return qos_judge(tree->supply.qos, bounds);
	if (!publish(tree))
		return JOIN_STATE_LIMIT;
	tree->is_member = true;
	tree->bounds = bounds;
	dmr_roll_enter_self(tree);
	return JOIN_FAILURE_NONE;
}

void dmr_tree_leave(struct dmr_tree *tree)
{
	tree->is_member = false;
	watch_bounds(tree);
	if (is_needed(tree))
		dmr_roll_enter_self(tree);
	dmr_tree_trim(tree);
}

/* The sender had no further use for us when it wrote this, whatever has been granted since. */
static void hear_prune(struct dmr_tree *tree, struct branch *child, uint32_t grant)
{
	if (child->grant != grant) {
		dmr_roll_forget_child(tree, child->peer);
		return;
	}
	remove_child(tree, child);
	shrink(tree);
}

void dmr_tree_hear(struct dmr *dmr, struct peer *peer, const struct dmr_message *message)
{
	struct dmr_tree *tree = map_find(&dmr->trees, &message->channel);
	struct branch *child = tree != NULL ? dmr_tree_child(tree, peer) : NULL;
	bool is_from_parent = tree != NULL && tree->parent.peer == peer;

	if (child != NULL && message->type == DMR_PRUNE)
		hear_prune(tree, child, message->grant);
	else if (child != NULL && (message->type == DMR_REPORT || message->type == DMR_GONE))
		dmr_roll_hear(tree, peer, message);
	/* Hops that count up without end would be a loop. */
	else if (is_from_parent &&
		 (message->type == DMR_FLUSH || message->supply.hops > DMR_MAX_HOPS))
		fell(tree, JOIN_TREE_LOST);
	else if (is_from_parent && message->type == DMR_UPDATE)
		take_supply(tree, message->supply);
}

/* A new peer matters too, since it changes how the others on its port are sent to. */
void dmr_tree_peer_changed(struct dmr_tree *tree, struct peer *peer)
{
	struct branch *child = dmr_tree_child(tree, peer);

	if (tree->parent.peer == peer) {
		fell(tree, JOIN_TREE_LOST);
		return;
	}
	if (tree->former.peer == peer)
		tree->former.peer = NULL;
	if (child != NULL)
		remove_child(tree, child);
	shrink(tree);
}

void dmr_tree_network_changed(struct dmr_tree *tree)
{
	if (tree->parent.peer == NULL &&
	    node_port_of_source(node_of(tree), &tree->channel.source) != tree->source_port)
		fell(tree, JOIN_TREE_LOST);
	else
		update_children(tree);
}
