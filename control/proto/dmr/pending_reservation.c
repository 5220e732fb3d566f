/*
 * A Confirm travels from the newcomer to the tree, and each router on the way reserves its
 * downstream link until the Accept or Refuse comes back. Concurrent joins do not wait for each
 * other: the first Accept gives a router its parent. It prunes a later one, and serves that join
 * from the tree that it is now on.
 */
#include <stdlib.h>

#include "control/proto/dmr/state.h"

enum {
	PENDING_PER_TREE = 16,
	MAX_PENDING_US = 60000000,
};

struct dmr_pending {
	struct dmr_pending_key key;
	struct dmr *dmr;
	struct peer *upstream;
	struct peer *downstream; /* NULL at the newcomer */
	uint64_t bandwidth_kbps;
	struct qos bounds;
	struct qos accumulated; /* from here to the newcomer */
	struct timer timer;
};

void dmr_pending_free(void *item)
{
	struct dmr_pending *pending = item;

	timer_cancel(dmr_node(pending->dmr)->timers, &pending->timer);
	free(pending);
}

static void release(struct dmr_pending *pending)
{
	if (pending->downstream != NULL)
		reservation_release(&pending->dmr->trees, &pending->key.channel,
				    tree_link_to(pending->downstream));
	map_remove(&pending->dmr->pending, pending);
	dmr_pending_free(pending);
}

static void pass_refusal(const struct dmr_pending *pending, const struct dmr_message *refusal)
{
	if (pending->downstream != NULL)
		dmr_send(pending->downstream, refusal);
	else
		dmr_join_on_refuse(pending->dmr, refusal, false);
}

/* If this router or its link is the cause, the link is named so that other candidates avoid it. */
static void refuse(const struct dmr_pending *pending, enum join_failure failure)
{
	struct dmr_message refusal = {.type = DMR_REFUSE,
				      .channel = pending->key.channel,
				      .join_id = pending->key.join_id,
				      .failure = failure};

	if (pending->downstream != NULL &&
	    (failure == JOIN_NO_BANDWIDTH || failure == JOIN_STATE_LIMIT))
		ends_push(&refusal.blocked, own_end(pending->downstream));
	pass_refusal(pending, &refusal);
}

static void on_timer(struct timer *timer)
{
	struct dmr_pending *pending = CONTAINER_OF(timer, struct dmr_pending, timer);

	refuse(pending, JOIN_NO_ANSWER);
	release(pending);
}

/* The tree may have changed since the offer, so the bounds are checked against it as it is now. */
static void accept_or_refuse(const struct dmr_pending *pending, struct dmr_tree *tree)
{
	struct dmr_message accept = {
		.type = DMR_ACCEPT, .channel = tree->base.channel, .join_id = pending->key.join_id};
	enum join_failure failure =
		qos_violation(qos_sum(tree->metrics.qos, pending->accumulated), pending->bounds);

	if (tree->base.bandwidth_kbps != pending->bandwidth_kbps)
		failure = JOIN_TREE_LOST;
	if (failure == JOIN_FAILURE_NONE && pending->downstream != NULL)
		failure = dmr_tree_add_child(tree, pending->downstream, &accept);
	if (failure != JOIN_FAILURE_NONE)
		refuse(pending, failure);
	tree_prune_if_unused(&tree->base);
}

static enum join_failure hold(const struct dmr_pending *wanted, uint32_t time_left_us)
{
	struct dmr *dmr = wanted->dmr;
	struct node *node = dmr_node(dmr);

	if (tree_table_is_full(&dmr->trees) ||
	    dmr->pending.count >= (size_t)PENDING_PER_TREE * node->settings->max_trees)
		return JOIN_STATE_LIMIT;
	if (wanted->upstream == NULL || map_find(&dmr->pending, wanted) != NULL)
		return JOIN_TREE_LOST;

	struct dmr_pending *pending = map_add(&dmr->pending, wanted, sizeof(*pending));
	enum join_failure failure = JOIN_FAILURE_NONE;

	if (pending == NULL)
		return JOIN_STATE_LIMIT;
	*pending = *wanted;
	if (pending->downstream != NULL)
		failure =
			reservation_add(&dmr->trees, &pending->key.channel,
					tree_link_to(pending->downstream), pending->bandwidth_kbps);
	if (failure != JOIN_FAILURE_NONE)
		map_delete(&dmr->pending, pending);
	else
		timer_arm(node->timers, &pending->timer,
			  MIN(time_left_us, (uint32_t)MAX_PENDING_US));
	return failure;
}

void dmr_pending_on_confirm(struct dmr *dmr, struct peer *peer, struct dmr_message *confirm)
{
	struct link_ends *route = &confirm->passed;
	struct dmr_tree *tree =
		dmr_tree_find_or_create_root(dmr, &confirm->channel, confirm->bandwidth_kbps);

	if (peer != NULL)
		confirm->metrics.qos = qos_sum(qos_of_link(link_to(peer)), confirm->metrics.qos);

	struct dmr_pending pending = {.key = {confirm->join_id, confirm->channel, {0}},
				      .dmr = dmr,
				      .downstream = peer,
				      .bandwidth_kbps = confirm->bandwidth_kbps,
				      .bounds = confirm->bounds,
				      .accumulated = confirm->metrics.qos,
				      .timer.fire = on_timer};

	if (tree != NULL) {
		accept_or_refuse(&pending, tree);
		return;
	}
	if (route->count > 0)
		pending.upstream = dmr_peer_at(dmr_node(dmr), route->items[--route->count]);

	enum join_failure failure = hold(&pending, confirm->time_left_us);

	if (failure == JOIN_FAILURE_NONE)
		dmr_send(pending.upstream, confirm);
	else
		refuse(&pending, failure);
}

static void on_accept(const struct dmr_pending *pending, const struct dmr_message *accept)
{
	struct dmr_tree *tree = tree_find(&pending->dmr->trees, &accept->channel);

	if (tree != NULL || (tree = dmr_tree_attach(pending->dmr, pending->upstream, accept,
						    pending->bandwidth_kbps)) == NULL)
		dmr_tree_decline(pending->dmr, pending->upstream, accept);
	if (tree != NULL)
		accept_or_refuse(pending, tree);
	else
		refuse(pending, JOIN_STATE_LIMIT);
}

void dmr_pending_on_answer(struct dmr *dmr, struct peer *peer, const struct dmr_message *answer)
{
	struct dmr_pending *pending = map_find(
		&dmr->pending, &(struct dmr_pending_key){answer->join_id, answer->channel, {0}});

	if (pending == NULL || pending->upstream != peer) {
		if (answer->type == DMR_ACCEPT)
			dmr_tree_decline(dmr, peer, answer);
		return;
	}
	if (answer->type == DMR_ACCEPT)
		on_accept(pending, answer);
	else
		pass_refusal(pending, answer);
	release(pending);
}

void dmr_pending_peer_down(struct dmr *dmr, const struct peer *peer)
{
	MAP_FOREACH (struct dmr_pending, pending, &dmr->pending) {
		if (pending->upstream == peer)
			refuse(pending, JOIN_TREE_LOST);
		if (pending->upstream == peer || pending->downstream == peer)
			release(pending);
	}
}
