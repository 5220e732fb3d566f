/*
 * The calls that pass through this router: the paper's table R. Every Probe gets exactly one Ack or
 * Nack. A call probes in stages, each wider than the last, and begins the next stage when all
 * Probes of the last have been refused or have timed out.
 */
#include <stdlib.h>

#include "control/proto/smrp/state.h"
#include "control/signalling/bandwidth.h"

enum {
	/* A call is kept this long, so that a repeated Probe is recognised. */
	CALL_LIFETIME_US = 5000000,
	/* The next stage begins after this long with no answer, as a router may have died. */
	STAGE_TIMEOUT_US = 300000,
	MAX_IMPROVEMENTS = 16,
	CALLS_PER_TREE = 4,
};

enum probe_stage {
	STAGE_STRAIGHT, /* to the tree, if the table shows it */
	STAGE_DIRECTED, /* toward the source, by the unicast route */
	STAGE_FLOOD,
	STAGE_NONE_LEFT,
};

struct probed_peer {
	struct peer *peer;
	uint32_t unanswered;
	bool is_current; /* probed with the call's present constraints */
};

struct smrp_call {
	struct smrp_call_key key;
	struct smrp *smrp;
	struct peer *downstream; /* NULL at the receiver */
	bool is_answered;
	struct smrp_constraints constraints;
	enum probe_stage next_stage;
	uint8_t improvements;
	enum join_failure failure;
	struct probed_peer *probed;
	size_t probed_count;
	struct timer stage_timer;
	struct timer end_timer;
};

static struct node *node_of(const struct smrp_call *call)
{
	return call->smrp->protocol.node;
}

static void send_nack(struct peer *peer, const struct smrp_call_key *key, enum join_failure failure)
{
	smrp_message_send(peer, &(struct smrp_message){.type = SMRP_NACK,
						       .channel = key->channel,
						       .call = key->id,
						       .failure = failure});
}

static void close_call(struct smrp_call *call)
{
	call->is_answered = true;
	timer_cancel(node_of(call)->timers, &call->stage_timer);
}

static void refuse(struct smrp_call *call, enum join_failure failure)
{
	close_call(call);
	if (call->downstream != NULL)
		send_nack(call->downstream, &call->key, failure);
	else
		joins_fail(node_of(call), &call->key.channel, failure);
}

static struct probed_peer *find_probed(const struct smrp_call *call, const struct peer *peer)
{
	for (size_t i = 0; i < call->probed_count; i++) {
		if (call->probed[i].peer == peer)
			return &call->probed[i];
	}
	return NULL;
}

static bool awaits_answers(const struct smrp_call *call)
{
	for (size_t i = 0; i < call->probed_count; i++) {
		if (call->probed[i].unanswered > 0)
			return true;
	}
	return false;
}

/* Returns whether it was sent. */
static bool probe(struct smrp_call *call, struct peer *peer)
{
	struct probed_peer *probed = find_probed(call, peer);

	if (probed == NULL) {
		probed = reallocarray(call->probed, call->probed_count + 1, sizeof(*probed));
		if (probed == NULL)
			return false;
		call->probed = probed;
		probed += call->probed_count++;
		*probed = (struct probed_peer){.peer = peer};
	}
	if (probed->is_current)
		return false;
	probed->is_current = true;
	probed->unanswered++;
	smrp_message_send(peer, &(struct smrp_message){.type = SMRP_PROBE,
						       .channel = call->key.channel,
						       .call = call->key.id,
						       .constraints = call->constraints});
	return true;
}

static bool probe_straight(struct smrp_call *call, struct smrp_search *search)
{
	struct smrp_candidate best = {0};
	struct peer *best_peer = NULL;

	if (search->target_count == 0)
		return false;
	/* The paper gives up if the table shows the tree and it cannot be joined. */
	if (!smrp_settings(node_of(call)->settings)->falls_back)
		call->next_stage = STAGE_NONE_LEFT;
	PEERS_FOREACH (peer, node_of(call)) {
		struct smrp_candidate candidate = smrp_table_best_path(search, peer);

		if (smrp_table_prefers(search, &candidate, &best)) {
			best = candidate;
			best_peer = peer;
		}
	}
	return best_peer != NULL && probe(call, best_peer);
}

/* Peers are known by their IPv4 addresses, so an IPv6 next hop is matched by port only. */
static bool is_rpf_neighbor(const struct peer *peer, const struct ip_address *source)
{
	struct route_target route = peer->node->ops->route(peer->node, source);

	return route.kind == ROUTE_GATEWAY && peer->key.port == route.port &&
	       (route.via.family == IP_V6 || ip_equal(&route.via, &peer->address));
}

/* Returns whether it sent any Probe. */
static bool run_stage(struct smrp_call *call, struct smrp_search *search, enum probe_stage stage)
{
	bool has_sent = false;

	if (stage == STAGE_STRAIGHT)
		return probe_straight(call, search);
	if (stage == STAGE_DIRECTED && !smrp_settings(node_of(call)->settings)->is_directed)
		return false;
	PEERS_FOREACH (peer, node_of(call)) {
		if ((stage == STAGE_FLOOD || is_rpf_neighbor(peer, &call->key.channel.source)) &&
		    smrp_table_best_path(search, peer).is_eligible)
			has_sent |= probe(call, peer);
	}
	return has_sent;
}

static void widen(struct smrp_call *call)
{
	struct node *node = node_of(call);
	struct smrp_search search = {
		.node = node,
		.constraints = &call->constraints,
		.downstream = call->downstream != NULL ? call->downstream->key.id : 0};
	bool has_sent = false;

	smrp_table_find_targets(&search, &call->key.channel);
	while (!has_sent && call->next_stage < STAGE_NONE_LEFT)
		has_sent = run_stage(call, &search, call->next_stage++);
	call->failure = MAX(call->failure, search.failure);
	if (call->next_stage < STAGE_NONE_LEFT)
		timer_arm(node->timers, &call->stage_timer, STAGE_TIMEOUT_US);
}

/* Answers the call from the tree, or probes further. The caller must prune the returned tree. */
static struct smrp_tree *advance(struct smrp_call *call)
{
	struct tree_table *trees = &call->smrp->trees;
	struct smrp_tree *tree = tree_find_or_create_root(trees, &call->key.channel,
							  call->constraints.bandwidth_kbps);
	enum join_failure failure =
		tree_table_is_full(trees) ? JOIN_STATE_LIMIT : JOIN_FAILURE_NONE;

	if (tree != NULL && smrp_tree_is_tentative(tree))
		return NULL;
	if (tree != NULL)
		failure = smrp_tree_graft(tree, call->downstream, call->key.id, &call->constraints);
	if (failure != JOIN_FAILURE_NONE) {
		refuse(call, failure);
	} else if (tree != NULL) {
		close_call(call);
	} else if (!awaits_answers(call)) {
		widen(call);
		if (!awaits_answers(call))
			refuse(call, call->failure);
	}
	return tree;
}

static void advance_one(struct smrp_call *call)
{
	struct smrp_tree *tree = call->is_answered ? NULL : advance(call);

	if (tree != NULL)
		tree_prune_if_unused(&tree->base);
}

void smrp_call_advance_all(struct smrp *smrp, struct channel channel)
{
	MAP_FOREACH_UNDER (struct smrp_call, call, &smrp->calls, &channel) {
		if (!call->is_answered)
			advance(call);
	}

	struct smrp_tree *tree = tree_find(&smrp->trees, &channel);

	if (tree != NULL)
		tree_prune_if_unused(&tree->base);
}

static void on_stage_timer(struct timer *timer)
{
	struct smrp_call *call = CONTAINER_OF(timer, struct smrp_call, stage_timer);

	widen(call);
	advance_one(call);
}

void smrp_call_free(void *item)
{
	struct smrp_call *call = item;

	timer_cancel(node_of(call)->timers, &call->stage_timer);
	timer_cancel(node_of(call)->timers, &call->end_timer);
	free(call->probed);
	free(call);
}

static void on_end_timer(struct timer *timer)
{
	struct smrp_call *call = CONTAINER_OF(timer, struct smrp_call, end_timer);

	if (!call->is_answered)
		refuse(call, MAX(call->failure, JOIN_NO_ANSWER));
	map_remove(&call->smrp->calls, call);
	smrp_call_free(call);
}

/* Returns NULL if there are too many calls. */
static struct smrp_call *add_call(struct smrp *smrp, const struct smrp_call_key *key)
{
	struct node *node = smrp->protocol.node;
	struct smrp_call *call =
		smrp->calls.count < (size_t)CALLS_PER_TREE * node->settings->max_trees
			? map_add(&smrp->calls, key, sizeof(*call))
			: NULL;

	if (call == NULL)
		return NULL;
	call->smrp = smrp;
	call->stage_timer.fire = on_stage_timer;
	call->end_timer.fire = on_end_timer;
	timer_arm(node->timers, &call->end_timer, CALL_LIFETIME_US);
	return call;
}

static void start_search(struct smrp_call *call, struct peer *downstream,
			 const struct smrp_constraints *constraints)
{
	call->downstream = downstream;
	call->constraints = *constraints;
	call->is_answered = false;
	call->next_stage = STAGE_STRAIGHT;
	call->failure = peers_after(node_of(call), NULL) != NULL ? JOIN_NOT_FOUND : JOIN_NO_PEERS;
	for (size_t i = 0; i < call->probed_count; i++)
		call->probed[i].is_current = false;
	if (awaits_answers(call) && tree_find(&call->smrp->trees, &call->key.channel) == NULL)
		widen(call);
	advance_one(call);
}

void smrp_join(struct proto *protocol, const struct join *join)
{
	struct smrp *smrp = (struct smrp *)protocol;
	struct node *node = protocol->node;
	struct smrp_call *call = add_call(
		smrp, &(struct smrp_call_key){join->channel, 0, {node->id, ++smrp->last_number}});

	if (call == NULL)
		joins_fail(node, &join->channel, JOIN_STATE_LIMIT);
	else
		start_search(call, NULL,
			     &(struct smrp_constraints){join->rule.bandwidth_kbps,
							join->rule.max_delay_us, 0});
}

void smrp_leave(struct proto *protocol, const struct channel *channel)
{
	struct smrp *smrp = (struct smrp *)protocol;
	struct smrp_tree *tree = tree_find(&smrp->trees, channel);

	MAP_FOREACH_UNDER (struct smrp_call, call, &smrp->calls, channel) {
		if (call->downstream == NULL)
			close_call(call);
	}
	if (tree == NULL)
		return;
	tree->base.is_member = false;
	tree->call = (struct smrp_call_id){0};
	tree_prune_if_unused(&tree->base);
}

/* Under a delay bound, a repeated Probe with less delay may succeed where the first could not. */
static bool improves(const struct smrp_call *call, const struct smrp_constraints *constraints)
{
	return constraints->max_delay_us != DELAY_UNBOUNDED &&
	       constraints->accumulated_us < call->constraints.accumulated_us &&
	       call->improvements < MAX_IMPROVEMENTS;
}

void smrp_call_on_probe(struct smrp *smrp, struct peer *peer, const struct smrp_message *probe)
{
	struct node *node = smrp->protocol.node;
	uint16_t port = peer->key.port;
	struct smrp_call_key key = {probe->channel, 0, probe->call};
	struct smrp_call *call = map_find(&smrp->calls, &key);
	struct smrp_constraints constraints = probe->constraints;

	constraints.accumulated_us =
		delay_sum_us(constraints.accumulated_us, node->ports[port].config->link.delay_us);
	if (call != NULL && !improves(call, &constraints)) {
		send_nack(peer, &key, JOIN_FAILURE_NONE);
	} else if (tree_find(&smrp->trees, &key.channel) == NULL &&
		   bandwidth_available_kbps(node, port) < constraints.bandwidth_kbps) {
		send_nack(peer, &key, JOIN_NO_BANDWIDTH);
	} else if (call == NULL && (call = add_call(smrp, &key)) == NULL) {
		node_count_drop(node, port, DROP_STATE_LIMIT);
		send_nack(peer, &key, JOIN_STATE_LIMIT);
	} else {
		if (call->downstream != NULL && !call->is_answered)
			refuse(call, JOIN_FAILURE_NONE);
		call->improvements++;
		start_search(call, peer, &constraints);
	}
}

/* Once all Probes are answered no better Ack can come, so a tentative tree is committed early. */
static void resume(struct smrp_call *call)
{
	struct smrp_tree *tree = tree_find(&call->smrp->trees, &call->key.channel);

	if (call->is_answered || awaits_answers(call))
		return;
	if (tree != NULL && smrp_tree_is_tentative(tree))
		smrp_tree_commit(tree);
	else
		advance_one(call);
}

void smrp_call_on_answer(struct smrp *smrp, struct peer *peer, const struct smrp_message *answer)
{
	struct smrp_call *call =
		map_find(&smrp->calls, &(struct smrp_call_key){answer->channel, 0, answer->call});
	struct probed_peer *probed = call != NULL ? find_probed(call, peer) : NULL;
	bool is_awaited = probed != NULL && probed->unanswered > 0;

	if (answer->type == SMRP_ACK)
		smrp_tree_on_ack(smrp, peer, answer, is_awaited && !call->is_answered);
	if (!is_awaited)
		return;
	probed->unanswered--;
	call->failure = MAX(call->failure, answer->failure);
	resume(call);
}

/* The calls forget the peer before the trees do, since the loss of a tree advances its calls. */
void smrp_peer_changed(struct proto *protocol, struct peer *peer)
{
	struct smrp *smrp = (struct smrp *)protocol;

	MAP_FOREACH (struct smrp_call, call, &smrp->calls) {
		struct probed_peer *probed = find_probed(call, peer);

		if (probed != NULL)
			*probed = call->probed[--call->probed_count];
		if (call->downstream == peer) {
			close_call(call);
			call->downstream = NULL;
		}
	}
	MAP_FOREACH (struct tree, tree, &smrp->trees.by_channel)
		tree_peer_changed(tree, peer);
	MAP_FOREACH (struct smrp_call, call, &smrp->calls)
		resume(call);
}
