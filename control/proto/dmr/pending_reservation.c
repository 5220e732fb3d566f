/*
 * A Confirm on its way back to the tree, and the answer on its way out again. Each router between
 * holds the bandwidth meanwhile. Joins that cross do not wait for each other: the first Accept
 * gives a router its parent, and a later one is declined and served from there.
 */
#include <stdlib.h>

#include "control/proto/dmr/state.h"

enum {
	HOLDS_FOR_A_TREE = 16,
	LONGEST_HOLD_US = 60000000,
};

/* No padding. */
struct hold_key {
	struct call_id call;
	struct channel channel;
	uint8_t zero[2];
};

struct hold {
	struct hold_key key;
	struct dmr *dmr;
	struct peer *upstream;
	struct peer *downstream; /* NULL at the newcomer */
	uint64_t bandwidth_kbps;
	struct qos bounds;
	struct qos spent; /* from here to the newcomer */
	struct timer timer;
};

struct map dmr_hold_map(void)
{
	return MAP_KEYED_BY(struct hold_key);
}

void dmr_hold_free(void *item)
{
	struct hold *hold = item;

	timer_cancel(dmr_node(hold->dmr)->timers, &hold->timer);
	free(hold);
}

static void release(struct hold *hold)
{
	if (hold->downstream != NULL)
		dmr_unclaim(hold->dmr, &hold->key.channel, hold->downstream);
	map_remove(&hold->dmr->holds, hold);
	dmr_hold_free(hold);
}

static void pass_refusal(const struct hold *hold, const struct dmr_message *refusal)
{
	if (hold->downstream != NULL)
		dmr_send(hold->downstream, refusal);
	else
		dmr_call_hear_refusal(hold->dmr, refusal, false);
}

/* Where the fault is this router's or its link's, no other candidate should come this way. */
static void refuse(const struct hold *hold, enum join_failure failure)
{
	struct dmr_message refusal = {.type = DMR_REFUSE,
				      .channel = hold->key.channel,
				      .call = hold->key.call,
				      .failure = failure};

	if (hold->downstream != NULL &&
	    (failure == JOIN_NO_BANDWIDTH || failure == JOIN_STATE_LIMIT))
		ends_push(&refusal.blocked, own_end(hold->downstream));
	pass_refusal(hold, &refusal);
}

static void on_timer(struct timer *timer)
{
	struct hold *hold = CONTAINER_OF(timer, struct hold, timer);

	refuse(hold, JOIN_NO_ANSWER);
	release(hold);
}

/* The tree may have changed since the offer, so the bounds are checked against it as it is now. */
static void serve(const struct hold *hold, struct dmr_tree *tree)
{
	struct dmr_message accept = {
		.type = DMR_ACCEPT, .channel = tree->channel, .call = hold->key.call};
	enum join_failure failure = qos_judge(qos_sum(tree->supply.qos, hold->spent), hold->bounds);

	if (tree->bandwidth_kbps != hold->bandwidth_kbps)
		failure = JOIN_TREE_LOST;
	if (failure == JOIN_FAILURE_NONE && hold->downstream != NULL)
		failure = dmr_tree_feed(tree, hold->downstream, &accept);
	if (failure != JOIN_FAILURE_NONE)
		refuse(hold, failure);
	dmr_tree_trim(tree);
}

static enum join_failure keep(const struct hold *wanted, uint32_t time_left_us)
{
	struct dmr *dmr = wanted->dmr;
	struct node *node = dmr_node(dmr);

	if (dmr->trees.count >= node->settings->max_trees ||
	    dmr->holds.count >= (size_t)HOLDS_FOR_A_TREE * node->settings->max_trees)
		return JOIN_STATE_LIMIT;
	if (wanted->upstream == NULL || map_find(&dmr->holds, wanted) != NULL)
		return JOIN_TREE_LOST;

	struct hold *hold = map_add(&dmr->holds, wanted, sizeof(*hold));
	enum join_failure failure = hold == NULL ? JOIN_STATE_LIMIT : JOIN_FAILURE_NONE;

	if (hold == NULL)
		return failure;
	*hold = *wanted;
	if (hold->downstream != NULL)
		failure =
			dmr_claim(dmr, &hold->key.channel, hold->downstream, hold->bandwidth_kbps);
	if (failure != JOIN_FAILURE_NONE)
		map_delete(&dmr->holds, hold);
	else
		timer_arm(node->timers, &hold->timer, MIN(time_left_us, (uint32_t)LONGEST_HOLD_US));
	return failure;
}

void dmr_hold_hear_confirm(struct dmr *dmr, struct peer *peer, struct dmr_message *confirm)
{
	struct link_ends *route = &confirm->passed;
	struct dmr_tree *tree =
		dmr_tree_find_or_plant(dmr, &confirm->channel, confirm->bandwidth_kbps);

	if (peer != NULL)
		confirm->supply.qos = qos_sum(qos_of_link(link_to(peer)), confirm->supply.qos);

	struct hold hold = {.key = {confirm->call, confirm->channel, {0}},
			    .dmr = dmr,
			    .downstream = peer,
			    .bandwidth_kbps = confirm->bandwidth_kbps,
			    .bounds = confirm->bounds,
			    .spent = confirm->supply.qos,
			    .timer.fire = on_timer};

	if (tree != NULL) {
		serve(&hold, tree);
		return;
	}
	if (route->count > 0)
		hold.upstream = dmr_peer_at(dmr_node(dmr), route->items[--route->count]);

	enum join_failure failure = keep(&hold, confirm->time_left_us);

	if (failure == JOIN_FAILURE_NONE)
		dmr_send(hold.upstream, confirm);
	else
		refuse(&hold, failure);
}

static void hear_accept(const struct hold *hold, const struct dmr_message *accept)
{
	struct dmr_tree *tree = map_find(&hold->dmr->trees, &accept->channel);

	if (tree != NULL || (tree = dmr_tree_attach(hold->dmr, hold->upstream, accept,
						    hold->bandwidth_kbps)) == NULL)
		dmr_tree_decline(hold->dmr, hold->upstream, accept);
	if (tree != NULL)
		serve(hold, tree);
	else
		refuse(hold, JOIN_STATE_LIMIT);
}

void dmr_hold_hear_answer(struct dmr *dmr, struct peer *peer, const struct dmr_message *answer)
{
	struct hold *hold =
		map_find(&dmr->holds, &(struct hold_key){answer->call, answer->channel, {0}});

	if (hold == NULL || hold->upstream != peer) {
		if (answer->type == DMR_ACCEPT)
			dmr_tree_decline(dmr, peer, answer);
		return;
	}
	if (answer->type == DMR_ACCEPT)
		hear_accept(hold, answer);
	else
		pass_refusal(hold, answer);
	release(hold);
}

void dmr_hold_lose_peer(struct dmr *dmr, const struct peer *peer)
{
	MAP_FOREACH (struct hold, hold, &dmr->holds) {
		if (hold->upstream == peer)
			refuse(hold, JOIN_TREE_LOST);
		if (hold->upstream == peer || hold->downstream == peer)
			release(hold);
	}
}
