/* SMRP's trees, the paper's table M: the choice among Acks, and Prune, Flush and Refresh. */
#include "control/proto/smrp/state.h"

enum {
	/* How long the first Ack waits for a better one. */
	ACK_WINDOW_US = 30000,
	MAX_HOPS = 250,
};

static struct smrp *smrp_of(const struct tree *tree)
{
	return CONTAINER_OF(tree->table, struct smrp, trees);
}

static void send_on(const struct tree *tree, const struct tree_link *link, enum smrp_type type)
{
	smrp_message_send(link->peer,
			  &(struct smrp_message){.type = type,
						 .channel = tree->channel,
						 .call = ((const struct smrp_tree *)tree)->call,
						 .branch_id = link->id});
}

/* Each router below joins afresh, so none can attach to its own descendant. */
static void flush(struct tree *tree, struct tree_link *branch)
{
	send_on(tree, branch, SMRP_FLUSH);
}

/* A parent that has flushed the tree, or has gone down, holds no branch to prune. */
static void prune(struct tree *tree, enum join_failure cause)
{
	if (!tree->is_root && cause == JOIN_FAILURE_NONE)
		send_on(tree, &tree->upstream, SMRP_PRUNE);
}

static void removed(struct tree *tree, enum join_failure cause)
{
	smrp_table_withdraw(tree);
	if (cause != JOIN_FAILURE_NONE)
		smrp_call_advance_all(smrp_of(tree), tree->channel);
}

void smrp_tree_commit(struct smrp_tree *tree)
{
	timer_cancel(tree->base.table->node->timers, &tree->ack_timer);
	smrp_call_advance_all(smrp_of(&tree->base), tree->base.channel);
}

static void on_ack_timer(struct timer *timer)
{
	smrp_tree_commit(CONTAINER_OF(timer, struct smrp_tree, ack_timer));
}

static void init(struct tree *tree)
{
	((struct smrp_tree *)tree)->ack_timer.fire = on_ack_timer;
	timer_arm_within(tree->table->node->timers, &smrp_of(tree)->refresh_timer, SMRP_REFRESH_US);
}

static void destroy(struct tree *tree)
{
	timer_cancel(tree->table->node->timers, &((struct smrp_tree *)tree)->ack_timer);
}

static bool is_held(const struct tree *tree)
{
	return smrp_tree_is_tentative((const struct smrp_tree *)tree);
}

const struct tree_ops smrp_tree_ops = {
	.owner = FLOW_OWNER_SMRP,
	.tree_size = sizeof(struct smrp_tree),
	.branch_size = sizeof(struct smrp_branch),
	.init = init,
	.destroy = destroy,
	.is_held = is_held,
	.flush = flush,
	.prune = prune,
	.removed = removed,
};

static enum join_failure graft_peer(struct smrp_tree *tree, struct peer *peer,
				    struct smrp_call_id call)
{
	struct smrp *smrp = smrp_of(&tree->base);
	struct tree_link link = tree_link_to(peer);
	uint32_t link_delay_us = peer->node->ports[link.port].config->link.delay_us;
	enum join_failure failure = tree_add_branch(&tree->base, link);

	if (failure != JOIN_FAILURE_NONE)
		return failure;

	struct smrp_branch *branch = tree_find_branch(&tree->base, link);
	struct smrp_message ack = {.type = SMRP_ACK,
				   .channel = tree->base.channel,
				   .call = call,
				   .branch_id = ++smrp->last_number,
				   .bandwidth_kbps = tree->base.bandwidth_kbps,
				   .metrics = {delay_sum_us(tree->metrics.delay_us, link_delay_us),
					       tree->metrics.hops + 1}};

	branch->link.id = ack.branch_id;
	branch->expires_us = node_now_us(peer->node) + SMRP_LIFETIME_US;
	smrp_message_send(peer, &ack);
	return JOIN_FAILURE_NONE;
}

enum join_failure smrp_tree_graft(struct smrp_tree *tree, struct peer *peer,
				  struct smrp_call_id call,
				  const struct smrp_constraints *constraints)
{
	if (!smrp_delay_fits(constraints, tree->metrics.delay_us))
		return JOIN_TOO_SLOW;
	if (peer != NULL && (peer == tree->base.upstream.peer || tree->metrics.hops >= MAX_HOPS))
		return JOIN_NOT_FOUND;

	enum join_failure failure =
		peer != NULL ? graft_peer(tree, peer, call) : tree_add_member(&tree->base);

	if (failure != JOIN_FAILURE_NONE)
		return failure;
	if (peer == NULL)
		joins_accept(tree->base.table->node, &tree->base.channel);
	smrp_table_advertise(tree);
	return JOIN_FAILURE_NONE;
}

static bool is_better(const struct smrp_metrics *a, const struct smrp_metrics *b)
{
	return a->delay_us != b->delay_us ? a->delay_us < b->delay_us : a->hops < b->hops;
}

/* Answers with the same channel, call and branch id. */
static void reply(struct peer *peer, struct smrp_message message, enum smrp_type type)
{
	message.type = type;
	smrp_message_send(peer, &message);
}

void smrp_tree_on_ack(struct smrp *smrp, struct peer *peer, const struct smrp_message *ack,
		      bool is_awaited)
{
	struct smrp_tree *tree = tree_find(&smrp->trees, &ack->channel);

	if (tree != NULL && tree->base.upstream.peer == peer) {
		tree->base.upstream.id = ack->branch_id;
		return;
	}
	if (tree != NULL && smrp_tree_is_tentative(tree) &&
	    is_better(&ack->metrics, &tree->metrics)) {
		send_on(&tree->base, &tree->base.upstream, SMRP_PRUNE);
	} else if (tree == NULL && is_awaited &&
		   (tree = tree_create(&smrp->trees, &ack->channel, 0)) != NULL) {
		timer_arm(smrp->protocol.node->timers, &tree->ack_timer, ACK_WINDOW_US);
	} else {
		reply(peer, *ack, SMRP_PRUNE);
		return;
	}
	tree->base.upstream = tree_link_to(peer);
	tree->base.upstream.id = ack->branch_id;
	tree->base.bandwidth_kbps = ack->bandwidth_kbps;
	tree->metrics = ack->metrics;
	tree->call = ack->call;
}

void smrp_tree_receive(struct smrp *smrp, struct peer *peer, const struct smrp_message *message)
{
	struct tree *tree = tree_find(&smrp->trees, &message->channel);
	struct smrp_branch *branch =
		tree != NULL ? tree_find_branch(tree, tree_link_to(peer)) : NULL;

	if (message->type == SMRP_FLUSH) {
		if (tree != NULL && tree->upstream.peer == peer &&
		    tree->upstream.id == message->branch_id)
			tree_teardown(tree, JOIN_TREE_LOST);
	} else if (message->type == SMRP_PRUNE) {
		if (branch == NULL || branch->link.id != message->branch_id)
			return;
		((struct smrp_tree *)tree)->call = message->call;
		tree_remove_branch(tree, &branch->link);
		tree_update(tree);
	} else if (branch != NULL) {
		branch->expires_us = node_now_us(peer->node) + SMRP_LIFETIME_US;
	} else {
		reply(peer, *message, SMRP_FLUSH);
	}
}

void smrp_tree_refresh(struct tree *tree)
{
	size_t before = tree->branch_count;

	if (!tree->is_root)
		send_on(tree, &tree->upstream, SMRP_REFRESH);
	for (size_t i = tree->branch_count; i-- > 0;) {
		struct smrp_branch *branch = (struct smrp_branch *)tree->branches[i];

		if (branch->expires_us <= node_now_us(tree->table->node)) {
			flush(tree, &branch->link);
			tree_remove_branch(tree, &branch->link);
		}
	}
	if (tree->branch_count != before)
		tree_update(tree);
}
