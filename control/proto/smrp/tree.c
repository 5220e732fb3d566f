/* The branches that run through this router, and what they reserve: the paper's table M. */
#include <stdlib.h>

#include "control/proto/smrp/state.h"
#include "control/signalling/bandwidth.h"
#include "control/tree/oif_list.h"

enum {
	/* How long the first Ack waits for a better one. */
	ACK_WINDOW_US = 30000,
	MAX_HOPS = 250,
};

static struct node *node_of(const struct smrp_tree *tree)
{
	return tree->smrp->protocol.node;
}

static uint16_t port_of(const struct peer *peer)
{
	return (uint16_t)peer->key.port;
}

static void send_about(const struct smrp_tree *tree, struct peer *peer, enum smrp_type type,
		       uint32_t branch_id)
{
	smrp_message_send(peer, &(struct smrp_message){.type = type,
						       .channel = tree->channel,
						       .call = tree->call,
						       .branch_id = branch_id});
}

static const struct peer *child_at(const void *tree, size_t index)
{
	return ((const struct smrp_tree *)tree)->children[index].peer;
}

/* Returns false if the flow table or the memory is full. */
static bool publish(const struct smrp_tree *tree)
{
	struct oif_list fanout = {
		.owner = FLOW_OWNER_SMRP,
		.channel = tree->channel,
		.iif = tree->parent == NULL ? tree->source_port : port_of(tree->parent),
		.is_root = tree->parent == NULL,
		.bandwidth_kbps = tree->metrics.bandwidth_kbps,
		.tree = tree,
		.child_count = tree->child_count,
		.child = child_at,
	};

	return oif_list_publish(node_of(tree), &fanout);
}

static struct smrp_branch *find_child(const struct smrp_tree *tree, const struct peer *peer)
{
	for (size_t i = 0; i < tree->child_count; i++) {
		if (tree->children[i].peer == peer)
			return &tree->children[i];
	}
	return NULL;
}

static void remove_child(struct smrp_tree *tree, struct smrp_branch *child)
{
	bandwidth_release(node_of(tree), port_of(child->peer), tree->metrics.bandwidth_kbps);
	*child = tree->children[--tree->child_count];
}

static void flush_child(struct smrp_tree *tree, struct smrp_branch *child)
{
	send_about(tree, child->peer, SMRP_FLUSH, child->branch_id);
	remove_child(tree, child);
}

void smrp_tree_free(void *item)
{
	struct smrp_tree *tree = item;

	timer_cancel(node_of(tree)->timers, &tree->ack_timer);
	free(tree->children);
	free(tree);
}

/* Each router below joins afresh, so none can attach to its own descendant. */
static void teardown(struct smrp_tree *tree, enum join_failure cause)
{
	struct node *node = node_of(tree);
	struct flow_key key = flow_key_of(&tree->channel);

	while (tree->child_count > 0)
		flush_child(tree, &tree->children[0]);
	if (tree->is_member)
		joins_fail(node, &tree->channel, cause);
	node->ops->clear_flow(node, FLOW_OWNER_SMRP, &key);
	smrp_table_withdraw(tree);
	map_remove(&tree->smrp->trees, tree);
	smrp_tree_free(tree);
}

static void lose_upstream(struct smrp_tree *tree)
{
	struct smrp *smrp = tree->smrp;
	struct channel channel = tree->channel;

	teardown(tree, JOIN_TREE_LOST);
	smrp_call_advance_all(smrp, &channel);
}

void smrp_tree_prune_if_unused(struct smrp_tree *tree)
{
	if (tree->child_count > 0 || tree->is_member || smrp_tree_is_tentative(tree))
		return;
	if (tree->parent != NULL)
		send_about(tree, tree->parent, SMRP_PRUNE, tree->branch_id);
	teardown(tree, JOIN_FAILURE_NONE);
}

static void shrink(struct smrp_tree *tree)
{
	publish(tree);
	smrp_tree_prune_if_unused(tree);
}

void smrp_tree_commit(struct smrp_tree *tree)
{
	timer_cancel(node_of(tree)->timers, &tree->ack_timer);
	smrp_call_advance_all(tree->smrp,
			      &(struct channel){tree->channel.group, tree->channel.source});
}

static void on_ack_timer(struct timer *timer)
{
	smrp_tree_commit(CONTAINER_OF(timer, struct smrp_tree, ack_timer));
}

/* NULL past the limit. */
static struct smrp_tree *add_tree(struct smrp *smrp, const struct channel *channel)
{
	struct smrp_tree *tree = smrp->trees.count < smrp->protocol.node->settings->max_trees
					 ? map_add(&smrp->trees, channel, sizeof(*tree))
					 : NULL;

	if (tree == NULL)
		return NULL;
	tree->smrp = smrp;
	tree->ack_timer.fire = on_ack_timer;
	timer_arm_within(node_of(tree)->timers, &smrp->refresh_timer, SMRP_REFRESH_US);
	return tree;
}

struct smrp_tree *smrp_tree_find_or_create_root(struct smrp *smrp, const struct channel *channel,
						uint64_t bandwidth_kbps, enum join_failure *failure)
{
	const struct node *node = smrp->protocol.node;
	struct smrp_tree *tree = map_find(&smrp->trees, channel);
	uint16_t source_port =
		tree == NULL ? node_port_of_source(node, &channel->source) : PORT_NONE;

	if (tree == NULL && smrp->trees.count >= node->settings->max_trees)
		*failure = JOIN_STATE_LIMIT;
	if (source_port == PORT_NONE || (tree = add_tree(smrp, channel)) == NULL)
		return tree;

	const struct tree_rule *rule = tree_rule_for(&node->settings->rules, &channel->group);

	tree->source_port = source_port;
	tree->metrics.bandwidth_kbps = MAX(bandwidth_kbps, rule != NULL ? rule->bandwidth_kbps : 0);
	return tree;
}

static enum join_failure add_child(struct smrp_tree *tree, struct peer *peer)
{
	struct smrp_branch *children =
		reallocarray(tree->children, tree->child_count + 1, sizeof(*children));

	if (children == NULL)
		return JOIN_STATE_LIMIT;
	tree->children = children;
	if (!bandwidth_reserve(node_of(tree), port_of(peer), tree->metrics.bandwidth_kbps))
		return JOIN_NO_BANDWIDTH;
	children[tree->child_count++] = (struct smrp_branch){.peer = peer};
	if (publish(tree))
		return JOIN_FAILURE_NONE;
	remove_child(tree, &children[tree->child_count - 1]);
	return JOIN_STATE_LIMIT;
}

static enum join_failure graft_peer(struct smrp_tree *tree, struct peer *peer,
				    struct smrp_call_id call)
{
	struct node *node = node_of(tree);
	struct smrp_metrics metrics = tree->metrics;
	enum join_failure failure =
		find_child(tree, peer) != NULL ? JOIN_FAILURE_NONE : add_child(tree, peer);

	if (failure != JOIN_FAILURE_NONE)
		return failure;

	struct smrp_branch *child = find_child(tree, peer);

	child->branch_id = ++tree->smrp->last_number;
	child->expires_us = node_now_us(node) + SMRP_LIFETIME_US;
	metrics.delay_us =
		delay_sum_us(metrics.delay_us, node->ports[peer->key.port].config->link.delay_us);
	metrics.hops++;
	smrp_message_send(peer, &(struct smrp_message){.type = SMRP_ACK,
						       .channel = tree->channel,
						       .call = call,
						       .branch_id = child->branch_id,
						       .metrics = metrics});
	return JOIN_FAILURE_NONE;
}

static enum join_failure graft_self(struct smrp_tree *tree)
{
	if (!publish(tree))
		return JOIN_STATE_LIMIT;
	tree->is_member = true;
	joins_accept(node_of(tree), &tree->channel);
	return JOIN_FAILURE_NONE;
}

enum join_failure smrp_tree_graft(struct smrp_tree *tree, struct peer *peer,
				  struct smrp_call_id call,
				  const struct smrp_constraints *constraints)
{
	if (!smrp_delay_fits(constraints, tree->metrics.delay_us))
		return JOIN_TOO_SLOW;
	if (peer != NULL && (peer == tree->parent || tree->metrics.hops >= MAX_HOPS))
		return JOIN_NOT_FOUND;

	enum join_failure failure = peer != NULL ? graft_peer(tree, peer, call) : graft_self(tree);

	if (failure == JOIN_FAILURE_NONE)
		smrp_table_advertise(tree);
	return failure;
}

static bool is_better(const struct smrp_metrics *a, const struct smrp_metrics *b)
{
	return a->delay_us != b->delay_us ? a->delay_us < b->delay_us : a->hops < b->hops;
}

void smrp_tree_on_ack(struct smrp *smrp, struct peer *peer, const struct smrp_message *ack,
		      bool is_awaited)
{
	struct smrp_tree *tree = map_find(&smrp->trees, &ack->channel);

	if (tree != NULL && tree->parent == peer) {
		tree->branch_id = ack->branch_id;
		return;
	}
	if (tree != NULL && smrp_tree_is_tentative(tree) &&
	    is_better(&ack->metrics, &tree->metrics)) {
		send_about(tree, tree->parent, SMRP_PRUNE, tree->branch_id);
	} else if (tree == NULL && is_awaited && (tree = add_tree(smrp, &ack->channel)) != NULL) {
		timer_arm(smrp->protocol.node->timers, &tree->ack_timer, ACK_WINDOW_US);
	} else {
		struct smrp_message prune = *ack;

		prune.type = SMRP_PRUNE;
		smrp_message_send(peer, &prune);
		return;
	}
	tree->parent = peer;
	tree->branch_id = ack->branch_id;
	tree->metrics = ack->metrics;
	tree->call = ack->call;
}

void smrp_tree_receive(struct smrp *smrp, struct peer *peer, const struct smrp_message *message)
{
	struct smrp_tree *tree = map_find(&smrp->trees, &message->channel);
	struct smrp_branch *child = tree != NULL ? find_child(tree, peer) : NULL;

	if (message->type == SMRP_FLUSH) {
		if (tree != NULL && tree->parent == peer && tree->branch_id == message->branch_id)
			lose_upstream(tree);
	} else if (message->type == SMRP_PRUNE) {
		if (child == NULL || child->branch_id != message->branch_id)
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

void smrp_tree_peer_changed(struct smrp_tree *tree, struct peer *peer)
{
	struct smrp_branch *child = find_child(tree, peer);

	if (tree->parent == peer) {
		lose_upstream(tree);
		return;
	}
	if (child != NULL)
		remove_child(tree, child);
	if (!smrp_tree_is_tentative(tree))
		shrink(tree);
}

void smrp_tree_check_source(struct smrp_tree *tree)
{
	if (tree->parent == NULL &&
	    node_port_of_source(node_of(tree), &tree->channel.source) != tree->source_port)
		lose_upstream(tree);
}

void smrp_tree_refresh(struct smrp_tree *tree)
{
	size_t before = tree->child_count;

	if (tree->parent != NULL)
		send_about(tree, tree->parent, SMRP_REFRESH, tree->branch_id);
	for (size_t i = tree->child_count; i-- > 0;) {
		if (tree->children[i].expires_us <= node_now_us(node_of(tree)))
			flush_child(tree, &tree->children[i]);
	}
	if (tree->child_count != before)
		shrink(tree);
}
