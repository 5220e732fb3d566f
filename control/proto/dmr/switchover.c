/*
 * Make-before-break on the routers of a rebuilt tree. Prepare reserves the new links and moves
 * nothing. Commit then goes down the new tree. A router that changes its parent holds the Commit
 * until it has pruned the old parent. So a router moves only after all above it have moved, and no
 * loop can form.
 */
#include <stdlib.h>

#include "control/proto/dmr/rebuild.h"

struct dmr_switchover {
	struct channel channel;
	struct dmr *dmr;
	uint64_t generation;
	uint64_t bandwidth_kbps;
	struct peer *parent; /* NULL at the root */
	struct peer **children;
	size_t child_count;
	bool is_committed;
	struct timer timer;
};

static struct dmr_message message_of(const struct dmr_switchover *sw, enum dmr_type type)
{
	return (struct dmr_message){
		.type = type, .channel = sw->channel, .generation = sw->generation};
}

void dmr_switchover_free(void *item)
{
	struct dmr_switchover *sw = item;

	timer_cancel(dmr_node(sw->dmr)->timers, &sw->timer);
	free(sw->children);
	free(sw);
}

/* Sends Commit to each child that can be added to `tree`, and Cancel to the others. */
static void conclude(struct dmr_switchover *sw, struct dmr_tree *tree)
{
	for (size_t i = 0; i < sw->child_count; i++) {
		struct dmr_message commit = message_of(sw, DMR_COMMIT);
		struct dmr_message cancel = message_of(sw, DMR_CANCEL);

		if (tree == NULL ||
		    dmr_tree_add_child(tree, sw->children[i], &commit) != JOIN_FAILURE_NONE)
			dmr_send(sw->children[i], &cancel);
		reservation_release(&sw->dmr->trees, &sw->channel, tree_link_to(sw->children[i]));
	}
	map_remove(&sw->dmr->switchovers, sw);
	dmr_switchover_free(sw);
}

static void on_timer(struct timer *timer)
{
	conclude(CONTAINER_OF(timer, struct dmr_switchover, timer), NULL);
}

/* A later rebuild replaces an earlier one. NULL if the Prepare is stale or there is no room. */
static struct dmr_switchover *find_or_create(struct dmr *dmr, struct peer *peer,
					     const struct dmr_message *prepare)
{
	struct node *node = dmr_node(dmr);
	struct dmr_switchover *sw = map_find(&dmr->switchovers, &prepare->channel);

	if (sw != NULL && sw->generation >= prepare->generation)
		return sw->generation == prepare->generation && sw->parent == peer ? sw : NULL;
	if (sw != NULL)
		conclude(sw, NULL);
	if (dmr->switchovers.count >= node->settings->max_trees ||
	    (tree_table_is_full(&dmr->trees) &&
	     tree_find(&dmr->trees, &prepare->channel) == NULL) ||
	    (sw = map_add(&dmr->switchovers, &prepare->channel, sizeof(*sw))) == NULL)
		return NULL;
	*sw = (struct dmr_switchover){.channel = prepare->channel,
				      .dmr = dmr,
				      .generation = prepare->generation,
				      .bandwidth_kbps = prepare->bandwidth_kbps,
				      .parent = peer,
				      .timer.fire = on_timer};
	timer_arm(node->timers, &sw->timer,
		  dmr_settings(node->settings)->setup_us + dmr_switch_time_us(node));
	return sw;
}

static size_t index_of_child(const struct dmr_switchover *sw, const struct peer *peer)
{
	size_t index = 0;

	while (index < sw->child_count && sw->children[index] != peer)
		index++;
	return index;
}

static enum join_failure add_child(struct dmr_switchover *sw, struct peer *peer)
{
	if (index_of_child(sw, peer) < sw->child_count)
		return JOIN_FAILURE_NONE;

	struct peer **children = reallocarray(sw->children, sw->child_count + 1, sizeof(peer));

	if (children == NULL)
		return JOIN_STATE_LIMIT;
	sw->children = children;

	enum join_failure failure = reservation_add(&sw->dmr->trees, &sw->channel,
						    tree_link_to(peer), sw->bandwidth_kbps);

	if (failure == JOIN_FAILURE_NONE)
		children[sw->child_count++] = peer;
	return failure;
}

static void pass_ready(struct dmr *dmr, struct peer *parent, const struct dmr_message *ready)
{
	const struct dmr_tree *tree = tree_find(&dmr->trees, &ready->channel);

	if (parent != NULL)
		dmr_send(parent, ready);
	else if (tree != NULL && tree->rebuild != NULL)
		dmr_rebuild_on_ready(tree->rebuild, ready);
}

/* A Ready that refuses names the downstream end of the link that could not be reserved. */
static void on_prepare(struct dmr *dmr, struct peer *peer, struct dmr_message *prepare)
{
	struct dmr_switchover *sw = find_or_create(dmr, peer, prepare);

	if (sw == NULL) {
		prepare->failure = JOIN_STATE_LIMIT;
		if (peer != NULL)
			ends_push(&prepare->blocked, own_end(peer));
	} else if (prepare->ahead.count > 0) {
		struct link_end end = prepare->ahead.items[--prepare->ahead.count];
		struct peer *next = dmr_peer_at(dmr_node(dmr), end);

		prepare->failure = next != NULL ? add_child(sw, next) : JOIN_NO_ROUTE;
		if (prepare->failure == JOIN_FAILURE_NONE) {
			dmr_send(next, prepare);
			return;
		}
		ends_push(&prepare->blocked, end);
	}
	prepare->type = DMR_READY;
	prepare->ahead.count = 0;
	pass_ready(dmr, peer, prepare);
}

void dmr_switchover_resume(struct dmr_tree *tree)
{
	struct dmr_switchover *sw = map_find(&tree->dmr->switchovers, &tree->base.channel);

	if (sw != NULL && sw->is_committed && !timer_is_armed(&tree->overlap_timer))
		conclude(sw, tree->generation == sw->generation ? tree : NULL);
}

/* A Commit that a later one has overtaken could put a router under its own descendant. */
static bool may_move(const struct dmr_tree *tree, const struct dmr_switchover *sw)
{
	return tree->generation < sw->generation &&
	       tree->base.bandwidth_kbps == sw->bandwidth_kbps &&
	       tree->base.is_root == (sw->parent == NULL);
}

static void on_commit(struct dmr_switchover *sw, const struct dmr_message *commit)
{
	struct dmr *dmr = sw->dmr;
	struct dmr_tree *tree = tree_find(&dmr->trees, &sw->channel);

	if (tree != NULL && !may_move(tree, sw))
		tree = NULL;
	else if (sw->parent != NULL)
		tree = dmr_tree_attach(dmr, sw->parent, commit, sw->bandwidth_kbps);
	if (tree == NULL) {
		if (sw->parent != NULL)
			dmr_tree_decline(dmr, sw->parent, commit);
		conclude(sw, NULL);
		return;
	}
	tree->generation = sw->generation;
	sw->is_committed = true;
	dmr_switchover_resume(tree);
	if (tree->rebuild == NULL)
		tree_prune_if_unused(&tree->base);
}

void dmr_switchover_receive(struct dmr *dmr, struct peer *peer, struct dmr_message *message)
{
	struct dmr_switchover *sw = map_find(&dmr->switchovers, &message->channel);
	bool is_known = sw != NULL && sw->generation == message->generation;
	bool is_from_parent = is_known && sw->parent == peer;

	if (message->type == DMR_PREPARE)
		on_prepare(dmr, peer, message);
	else if (message->type == DMR_READY && is_known && !is_from_parent)
		pass_ready(dmr, sw->parent, message);
	else if (message->type == DMR_CANCEL && is_from_parent)
		conclude(sw, NULL);
	else if (message->type == DMR_COMMIT && is_from_parent)
		on_commit(sw, message);
	else if (message->type == DMR_COMMIT && peer != NULL)
		dmr_tree_decline(dmr, peer, message);
}

void dmr_switchover_peer_down(struct dmr *dmr, struct peer *peer)
{
	MAP_FOREACH (struct dmr_switchover, sw, &dmr->switchovers) {
		size_t index = index_of_child(sw, peer);

		if (index < sw->child_count) {
			struct dmr_message ready = message_of(sw, DMR_READY);

			reservation_release(&dmr->trees, &sw->channel, tree_link_to(peer));
			sw->children[index] = sw->children[--sw->child_count];
			ready.failure = JOIN_TREE_LOST;
			ends_push(&ready.blocked, far_end(peer));
			pass_ready(dmr, sw->parent, &ready);
		}
		if (sw->parent == peer)
			conclude(sw, NULL);
	}
}
