/* The branches that run through this router, and what they reserve: the paper's table M. */
#include <stdlib.h>

#include "control/proto/smrp/state.h"
#include "control/signalling/bandwidth.h"
#include "control/tree/oif_list.h"

enum {
	/* How long the first Ack waits for a better one. */
	OFFER_WINDOW_US = 30000,
	MAX_HOPS = 250,
};

static struct node *node_of(const struct tree *tree)
{
	return tree->smrp->protocol.node;
}

static uint16_t port_of(const struct peer *peer)
{
	return (uint16_t)peer->key.port;
}

static void send_about(const struct tree *tree, struct peer *peer, enum smrp_type type,
		       uint32_t grant)
{
	smrp_message_send(peer, &(struct smrp_message){.type = type,
						       .channel = tree->channel,
						       .call = tree->call,
						       .grant = grant});
}

static const struct peer *child_at(const void *tree, size_t index)
{
	return ((const struct tree *)tree)->children[index].peer;
}

/* Returns false if the flow table or the memory is full. */
static bool publish(const struct tree *tree)
{
	struct oif_list fanout = {
		.owner = FLOW_OWNER_SMRP,
		.channel = tree->channel,
		.iif = tree->parent == NULL ? tree->source_port : port_of(tree->parent),
		.is_root = tree->parent == NULL,
		.bandwidth_kbps = tree->supply.bandwidth_kbps,
		.tree = tree,
		.child_count = tree->child_count,
		.child = child_at,
	};

	return oif_list_publish(node_of(tree), &fanout);
}

static struct child *find_child(const struct tree *tree, const struct peer *peer)
{
	for (size_t i = 0; i < tree->child_count; i++) {
		if (tree->children[i].peer == peer)
			return &tree->children[i];
	}
	return NULL;
}

static void remove_child(struct tree *tree, struct child *child)
{
	bandwidth_release(node_of(tree), port_of(child->peer), tree->supply.bandwidth_kbps);
	*child = tree->children[--tree->child_count];
}

static void flush_child(struct tree *tree, struct child *child)
{
	send_about(tree, child->peer, SMRP_FLUSH, child->grant);
	remove_child(tree, child);
}

void tree_free(void *item)
{
	struct tree *tree = item;

	timer_cancel(node_of(tree)->timers, &tree->offer_timer);
	free(tree->children);
	free(tree);
}

/* Each router below joins afresh, so none can attach to its own descendant. */
static void fell(struct tree *tree, enum join_failure cause)
{
	struct node *node = node_of(tree);
	struct flow_key key = flow_key_of(&tree->channel);

	while (tree->child_count > 0)
		flush_child(tree, &tree->children[0]);
	if (tree->is_wanted)
		joins_fail(node, &tree->channel, cause);
	node->ops->clear_flow(node, FLOW_OWNER_SMRP, &key);
	table_withdraw(tree);
	map_remove(&tree->smrp->trees, tree);
	tree_free(tree);
}

static void lose(struct tree *tree)
{
	struct smrp *smrp = tree->smrp;
	struct channel channel = tree->channel;

	fell(tree, JOIN_TREE_LOST);
	call_advance_all(smrp, &channel);
}

void tree_trim(struct tree *tree)
{
	if (tree->child_count > 0 || tree->is_wanted || tree_is_offer(tree))
		return;
	if (tree->parent != NULL)
		send_about(tree, tree->parent, SMRP_PRUNE, tree->grant);
	fell(tree, JOIN_FAILURE_NONE);
}

static void shrink(struct tree *tree)
{
	publish(tree);
	tree_trim(tree);
}

void tree_take_offer(struct tree *tree)
{
	timer_cancel(node_of(tree)->timers, &tree->offer_timer);
	call_advance_all(tree->smrp, &(struct channel){tree->channel.group, tree->channel.source});
}

static void on_offer_timer(struct timer *timer)
{
	tree_take_offer(CONTAINER_OF(timer, struct tree, offer_timer));
}

/* NULL past the limit. */
static struct tree *add_tree(struct smrp *smrp, const struct channel *channel)
{
	struct tree *tree = smrp->trees.count < smrp->protocol.node->settings->max_trees
				    ? map_add(&smrp->trees, channel, sizeof(*tree))
				    : NULL;

	if (tree == NULL)
		return NULL;
	tree->smrp = smrp;
	tree->offer_timer.fire = on_offer_timer;
	timer_arm_within(node_of(tree)->timers, &smrp->refresh_timer, SMRP_REFRESH_US);
	return tree;
}

struct tree *tree_find_or_plant(struct smrp *smrp, const struct channel *channel,
				uint64_t bandwidth_kbps, enum join_failure *failure)
{
	const struct node *node = smrp->protocol.node;
	struct tree *tree = map_find(&smrp->trees, channel);
	uint16_t source_port =
		tree == NULL ? node_port_of_source(node, &channel->source) : PORT_NONE;

	if (tree == NULL && smrp->trees.count >= node->settings->max_trees)
		*failure = JOIN_STATE_LIMIT;
	if (source_port == PORT_NONE || (tree = add_tree(smrp, channel)) == NULL)
		return tree;

	const struct tree_rule *rule = tree_rule_for(&node->settings->rules, &channel->group);

	tree->source_port = source_port;
	tree->supply.bandwidth_kbps = MAX(bandwidth_kbps, rule != NULL ? rule->bandwidth_kbps : 0);
	return tree;
}

static enum join_failure add_child(struct tree *tree, struct peer *peer)
{
	struct child *children =
		reallocarray(tree->children, tree->child_count + 1, sizeof(*children));

	if (children == NULL)
		return JOIN_STATE_LIMIT;
	tree->children = children;
	if (!bandwidth_reserve(node_of(tree), port_of(peer), tree->supply.bandwidth_kbps))
		return JOIN_NO_BANDWIDTH;
	children[tree->child_count++] = (struct child){.peer = peer};
	if (publish(tree))
		return JOIN_FAILURE_NONE;
	remove_child(tree, &children[tree->child_count - 1]);
	return JOIN_STATE_LIMIT;
}

static enum join_failure serve_peer(struct tree *tree, struct peer *peer, struct call_id call)
{
	struct node *node = node_of(tree);
	struct supply supply = tree->supply;
	enum join_failure failure =
		find_child(tree, peer) != NULL ? JOIN_FAILURE_NONE : add_child(tree, peer);

	if (failure != JOIN_FAILURE_NONE)
		return failure;

	struct child *child = find_child(tree, peer);

	child->grant = ++tree->smrp->last_number;
	child->expires_us = node_now_us(node) + SMRP_LIFETIME_US;
	supply.delay_us =
		delay_sum_us(supply.delay_us, node->ports[peer->key.port].config->link.delay_us);
	supply.hops++;
	smrp_message_send(peer, &(struct smrp_message){.type = SMRP_ACK,
						       .channel = tree->channel,
						       .call = call,
						       .grant = child->grant,
						       .supply = supply});
	return JOIN_FAILURE_NONE;
}

static enum join_failure serve_self(struct tree *tree)
{
	if (!publish(tree))
		return JOIN_STATE_LIMIT;
	tree->is_wanted = true;
	joins_accept(node_of(tree), &tree->channel);
	return JOIN_FAILURE_NONE;
}

enum join_failure tree_serve(struct tree *tree, struct peer *peer, struct call_id call,
			     const struct demand *demand)
{
	if (!demand_allows(demand, tree->supply.delay_us))
		return JOIN_TOO_SLOW;
	if (peer != NULL && (peer == tree->parent || tree->supply.hops >= MAX_HOPS))
		return JOIN_NOT_FOUND;

	enum join_failure failure = peer != NULL ? serve_peer(tree, peer, call) : serve_self(tree);

	if (failure == JOIN_FAILURE_NONE)
		table_post(tree);
	return failure;
}

static bool is_better(const struct supply *a, const struct supply *b)
{
	return a->delay_us != b->delay_us ? a->delay_us < b->delay_us : a->hops < b->hops;
}

void tree_hear_ack(struct smrp *smrp, struct peer *peer, const struct smrp_message *ack,
		   bool is_awaited)
{
	struct tree *tree = map_find(&smrp->trees, &ack->channel);

	if (tree != NULL && tree->parent == peer) {
		tree->grant = ack->grant;
		return;
	}
	if (tree != NULL && tree_is_offer(tree) && is_better(&ack->supply, &tree->supply)) {
		send_about(tree, tree->parent, SMRP_PRUNE, tree->grant);
	} else if (tree == NULL && is_awaited && (tree = add_tree(smrp, &ack->channel)) != NULL) {
		timer_arm(smrp->protocol.node->timers, &tree->offer_timer, OFFER_WINDOW_US);
	} else {
		struct smrp_message prune = *ack;

		prune.type = SMRP_PRUNE;
		smrp_message_send(peer, &prune);
		return;
	}
	tree->parent = peer;
	tree->grant = ack->grant;
	tree->supply = ack->supply;
	tree->call = ack->call;
}

void tree_hear_upkeep(struct smrp *smrp, struct peer *peer, const struct smrp_message *message)
{
	struct tree *tree = map_find(&smrp->trees, &message->channel);
	struct child *child = tree != NULL ? find_child(tree, peer) : NULL;

	if (message->type == SMRP_FLUSH) {
		if (tree != NULL && tree->parent == peer && tree->grant == message->grant)
			lose(tree);
	} else if (message->type == SMRP_PRUNE) {
		if (child == NULL || child->grant != message->grant)
			return;
		tree->call = message->call;
		remove_child(tree, child);
		shrink(tree);
	} else if (child != NULL) {
		child->expires_us = node_now_us(peer->node) + SMRP_LIFETIME_US;
	} else {
		struct smrp_message flush = *message;

		flush.type = SMRP_FLUSH;
		smrp_message_send(peer, &flush);
	}
}

void tree_peer_changed(struct tree *tree, struct peer *peer)
{
	struct child *child = find_child(tree, peer);

	if (tree->parent == peer) {
		lose(tree);
		return;
	}
	if (child != NULL)
		remove_child(tree, child);
	if (!tree_is_offer(tree))
		shrink(tree);
}

void tree_follow_source(struct tree *tree)
{
	if (tree->parent == NULL &&
	    node_port_of_source(node_of(tree), &tree->channel.source) != tree->source_port)
		lose(tree);
}

void tree_refresh(struct tree *tree)
{
	size_t before = tree->child_count;

	if (tree->parent != NULL)
		send_about(tree, tree->parent, SMRP_REFRESH, tree->grant);
	for (size_t i = tree->child_count; i-- > 0;) {
		if (tree->children[i].expires_us <= node_now_us(node_of(tree)))
			flush_child(tree, &tree->children[i]);
	}
	if (tree->child_count != before)
		shrink(tree);
}
