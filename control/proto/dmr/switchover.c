/*
 * A rebuild on the routers of the new tree. Prepare reserves the new links and moves nothing.
 * Commit then goes down the new tree, and waits at each router that changes its parent until the
 * old one is no longer heard. So all above a router that moves have moved already, and no loop can
 * form.
 */
#include <stdlib.h>

#include "control/proto/dmr/rebuild.h"

struct plan {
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

static struct dmr_message message_of(const struct plan *plan, enum dmr_type type)
{
	return (struct dmr_message){
		.type = type, .channel = plan->channel, .generation = plan->generation};
}

void dmr_plan_free(void *item)
{
	struct plan *plan = item;

	timer_cancel(dmr_node(plan->dmr)->timers, &plan->timer);
	free(plan->children);
	free(plan);
}

/* The Commit goes to the children that `tree` can feed, and a Cancel to the others. */
static void conclude(struct plan *plan, struct dmr_tree *tree)
{
	for (size_t i = 0; i < plan->child_count; i++) {
		struct dmr_message commit = message_of(plan, DMR_COMMIT);
		struct dmr_message cancel = message_of(plan, DMR_CANCEL);

		if (tree == NULL ||
		    dmr_tree_feed(tree, plan->children[i], &commit) != JOIN_FAILURE_NONE)
			dmr_send(plan->children[i], &cancel);
		dmr_unclaim(plan->dmr, &plan->channel, plan->children[i]);
	}
	map_remove(&plan->dmr->plans, plan);
	dmr_plan_free(plan);
}

static void on_timer(struct timer *timer)
{
	conclude(CONTAINER_OF(timer, struct plan, timer), NULL);
}

/* A later rebuild replaces an earlier one. NULL if this is the earlier, or past the limit. */
static struct plan *get_plan(struct dmr *dmr, struct peer *peer, const struct dmr_message *prepare)
{
	struct node *node = dmr_node(dmr);
	struct plan *plan = map_find(&dmr->plans, &prepare->channel);

	if (plan != NULL && plan->generation >= prepare->generation)
		return plan->generation == prepare->generation && plan->parent == peer ? plan
										       : NULL;
	if (plan != NULL)
		conclude(plan, NULL);
	if (dmr->plans.count >= node->settings->max_trees ||
	    (dmr->trees.count >= node->settings->max_trees &&
	     map_find(&dmr->trees, &prepare->channel) == NULL) ||
	    (plan = map_add(&dmr->plans, &prepare->channel, sizeof(*plan))) == NULL)
		return NULL;
	*plan = (struct plan){.channel = prepare->channel,
			      .dmr = dmr,
			      .generation = prepare->generation,
			      .bandwidth_kbps = prepare->bandwidth_kbps,
			      .parent = peer,
			      .timer.fire = on_timer};
	timer_arm(node->timers, &plan->timer,
		  node->settings->dmr.setup_us + dmr_switch_time_us(node));
	return plan;
}

static size_t place_of_child(const struct plan *plan, const struct peer *peer)
{
	size_t place = 0;

	while (place < plan->child_count && plan->children[place] != peer)
		place++;
	return place;
}

static enum join_failure add_child(struct plan *plan, struct peer *peer)
{
	if (place_of_child(plan, peer) < plan->child_count)
		return JOIN_FAILURE_NONE;

	struct peer **children = reallocarray(plan->children, plan->child_count + 1, sizeof(peer));

	if (children == NULL)
		return JOIN_STATE_LIMIT;
	plan->children = children;

	enum join_failure failure =
		dmr_claim(plan->dmr, &plan->channel, peer, plan->bandwidth_kbps);

	if (failure == JOIN_FAILURE_NONE)
		children[plan->child_count++] = peer;
	return failure;
}

static void pass_ready(struct dmr *dmr, struct peer *parent, const struct dmr_message *ready)
{
	const struct dmr_tree *tree = map_find(&dmr->trees, &ready->channel);

	if (parent != NULL)
		dmr_send(parent, ready);
	else if (tree != NULL && tree->rebuild != NULL)
		dmr_rebuild_hear_ready(tree->rebuild, ready);
}

/* A Ready that refuses names the far end of the link that cannot be had. */
static void hear_prepare(struct dmr *dmr, struct peer *peer, struct dmr_message *prepare)
{
	struct plan *plan = get_plan(dmr, peer, prepare);

	if (plan == NULL) {
		prepare->failure = JOIN_STATE_LIMIT;
		if (peer != NULL)
			ends_push(&prepare->blocked, own_end(peer));
	} else if (prepare->ahead.count > 0) {
		struct link_end end = prepare->ahead.items[--prepare->ahead.count];
		struct peer *next = dmr_peer_at(dmr_node(dmr), end);

		prepare->failure = next != NULL ? add_child(plan, next) : JOIN_NO_ROUTE;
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

void dmr_plan_resume(struct dmr_tree *tree)
{
	struct plan *plan = map_find(&tree->dmr->plans, &tree->channel);

	if (plan != NULL && plan->is_committed && !timer_is_armed(&tree->overlap_timer))
		conclude(plan, tree->generation == plan->generation ? tree : NULL);
}

/* A Commit that a later one has overtaken could put a router under its own descendant. */
static bool may_move(const struct dmr_tree *tree, const struct plan *plan)
{
	return tree->generation < plan->generation &&
	       tree->bandwidth_kbps == plan->bandwidth_kbps &&
	       (tree->parent.peer == NULL) == (plan->parent == NULL);
}

static void hear_commit(struct plan *plan, const struct dmr_message *commit)
{
	struct dmr *dmr = plan->dmr;
	struct dmr_tree *tree = map_find(&dmr->trees, &plan->channel);

	if (tree != NULL && !may_move(tree, plan))
		tree = NULL;
	else if (plan->parent != NULL)
		tree = dmr_tree_attach(dmr, plan->parent, commit, plan->bandwidth_kbps);
	if (tree == NULL) {
		if (plan->parent != NULL)
			dmr_tree_decline(dmr, plan->parent, commit);
		conclude(plan, NULL);
		return;
	}
	tree->generation = plan->generation;
	plan->is_committed = true;
	dmr_plan_resume(tree);
	if (tree->rebuild == NULL)
		dmr_tree_trim(tree);
}

void dmr_plan_hear(struct dmr *dmr, struct peer *peer, struct dmr_message *message)
{
	struct plan *plan = map_find(&dmr->plans, &message->channel);
	bool is_known = plan != NULL && plan->generation == message->generation;
	bool is_from_parent = is_known && plan->parent == peer;

	if (message->type == DMR_PREPARE)
		hear_prepare(dmr, peer, message);
	else if (message->type == DMR_READY && is_known && !is_from_parent)
		pass_ready(dmr, plan->parent, message);
	else if (message->type == DMR_CANCEL && is_from_parent)
		conclude(plan, NULL);
	else if (message->type == DMR_COMMIT && is_from_parent)
		hear_commit(plan, message);
	else if (message->type == DMR_COMMIT && peer != NULL)
		dmr_tree_decline(dmr, peer, message);
}

void dmr_plan_lose_peer(struct dmr *dmr, const struct peer *peer)
{
	MAP_FOREACH (struct plan, plan, &dmr->plans) {
		size_t place = place_of_child(plan, peer);

		if (place < plan->child_count) {
			struct dmr_message ready = message_of(plan, DMR_READY);

			dmr_unclaim(dmr, &plan->channel, peer);
			plan->children[place] = plan->children[--plan->child_count];
			ready.failure = JOIN_TREE_LOST;
			ends_push(&ready.blocked, far_end(peer));
			pass_ready(dmr, plan->parent, &ready);
		}
		if (plan->parent == peer)
			conclude(plan, NULL);
	}
}
