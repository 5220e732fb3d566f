/*
 * One search on its way through this router: the paper's table R. Every probe gets one answer. The
 * search widens in stages, each begun when the one before has been refused.
 */
#include <stdlib.h>

#include "control/proto/smrp/state.h"
#include "control/signalling/bandwidth.h"

enum {
	/* A call is remembered this long, so that a repeat of it is known. */
	CALL_LIFETIME_US = 5000000,
	/* A stage that is not answered by then may have met a dead router. */
	STAGE_PATIENCE_US = 300000,
	MAX_IMPROVEMENTS = 16,
	CALLS_FOR_A_TREE = 4,
};

enum stage {
	STAGE_STRAIGHT, /* to the tree, if the table shows it */
	STAGE_DIRECTED, /* toward the source, by the unicast route */
	STAGE_FLOOD,
	STAGE_NONE_LEFT,
};

/* No padding. */
struct call_key {
	struct channel channel;
	uint16_t zero;
	struct call_id id;
};

struct probed {
	struct peer *peer;
	uint32_t unanswered;
	bool is_current; /* with the present demand */
};

struct call {
	struct call_key key;
	struct smrp *smrp;
	struct peer *asker; /* NULL at the receiver */
	bool is_answered;
	struct demand demand;
	enum stage next_stage;
	uint8_t improvements;
	enum join_failure failure;
	struct probed *probed;
	size_t probed_count;
	struct timer stage_timer;
	struct timer end_timer;
};

struct map call_map(void)
{
	return MAP_KEYED_BY(struct call_key);
}

static struct node *node_of(const struct call *call)
{
	return call->smrp->protocol.node;
}

static void send_nack(struct peer *peer, const struct call_key *key, enum join_failure failure)
{
	smrp_message_send(peer, &(struct smrp_message){.type = SMRP_NACK,
						       .channel = key->channel,
						       .call = key->id,
						       .failure = failure});
}

static void close_call(struct call *call)
{
	call->is_answered = true;
	timer_cancel(node_of(call)->timers, &call->stage_timer);
}

static void refuse(struct call *call, enum join_failure failure)
{
	close_call(call);
	if (call->asker != NULL)
		send_nack(call->asker, &call->key, failure);
	else
		joins_fail(node_of(call), &call->key.channel, failure);
}

static struct probed *find_probed(const struct call *call, const struct peer *peer)
{
	for (size_t i = 0; i < call->probed_count; i++) {
		if (call->probed[i].peer == peer)
			return &call->probed[i];
	}
	return NULL;
}

static bool awaits_answers(const struct call *call)
{
	for (size_t i = 0; i < call->probed_count; i++) {
		if (call->probed[i].unanswered > 0)
			return true;
	}
	return false;
}

/* Returns whether it was sent. */
static bool probe(struct call *call, struct peer *peer)
{
	struct probed *probed = find_probed(call, peer);

	if (probed == NULL) {
		probed = reallocarray(call->probed, call->probed_count + 1, sizeof(*probed));
		if (probed == NULL)
			return false;
		call->probed = probed;
		probed += call->probed_count++;
		*probed = (struct probed){.peer = peer};
	}
	if (probed->is_current)
		return false;
	probed->is_current = true;
	probed->unanswered++;
	smrp_message_send(peer, &(struct smrp_message){.type = SMRP_PROBE,
						       .channel = call->key.channel,
						       .call = call->key.id,
						       .demand = call->demand});
	return true;
}

static bool probe_straight(struct call *call, struct outlook *outlook)
{
	struct prospect best = {0};
	struct peer *best_peer = NULL;

	if (outlook->target_count == 0)
		return false;
	/* The paper gives up when a tree that is in sight cannot be joined. */
	if (!node_of(call)->settings->smrp.falls_back)
		call->next_stage = STAGE_NONE_LEFT;
	PEERS_FOREACH (peer, node_of(call)) {
		struct prospect prospect = table_look_through(outlook, peer);

		if (table_prefers(outlook, &prospect, &best)) {
			best = prospect;
			best_peer = peer;
		}
	}
	return best_peer != NULL && probe(call, best_peer);
}

static bool probe_toward_source(struct call *call, struct outlook *outlook)
{
	struct node *node = node_of(call);
	bool has_sent = false;

	if (!node->settings->smrp.is_directed)
		return false;

	struct route_target route = node->ops->route(node, &call->key.channel.source);

	/* An IPv6 next hop is not the address that we know a peer by. */
	PEERS_FOREACH (peer, node) {
		if (route.kind == ROUTE_GATEWAY && peer->key.port == route.port &&
		    (route.via.family == IP_V6 || ip_equal(&route.via, &peer->address)) &&
		    table_look_through(outlook, peer).is_eligible)
			has_sent |= probe(call, peer);
	}
	return has_sent;
}

static bool flood(struct call *call, struct outlook *outlook)
{
	bool has_sent = false;

	PEERS_FOREACH (peer, node_of(call)) {
		if (table_look_through(outlook, peer).is_eligible)
			has_sent |= probe(call, peer);
	}
	return has_sent;
}

static void widen(struct call *call)
{
	static bool (*const stages[])(struct call *, struct outlook *) = {
		[STAGE_STRAIGHT] = probe_straight,
		[STAGE_DIRECTED] = probe_toward_source,
		[STAGE_FLOOD] = flood,
	};
	struct node *node = node_of(call);
	struct outlook outlook = {.node = node,
				  .demand = &call->demand,
				  .asker = call->asker != NULL ? call->asker->key.id : 0};
	bool has_sent = false;

	table_survey(&outlook, &call->key.channel);
	while (!has_sent && call->next_stage < STAGE_NONE_LEFT)
		has_sent = stages[call->next_stage++](call, &outlook);
	call->failure = MAX(call->failure, outlook.obstacle);
	if (call->next_stage < STAGE_NONE_LEFT)
		timer_arm(node->timers, &call->stage_timer, STAGE_PATIENCE_US);
}

/* Returns the tree, if it was there to answer; the caller trims it. */
static struct tree *advance(struct call *call)
{
	enum join_failure failure = JOIN_FAILURE_NONE;
	struct tree *tree = tree_find_or_plant(call->smrp, &call->key.channel,
					       call->demand.bandwidth_kbps, &failure);

	if (tree != NULL && tree_is_offer(tree))
		return NULL;
	if (tree != NULL)
		failure = tree_serve(tree, call->asker, call->key.id, &call->demand);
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

static void advance_one(struct call *call)
{
	struct tree *tree = call->is_answered ? NULL : advance(call);

	if (tree != NULL)
		tree_trim(tree);
}

static struct call *next_call(const struct smrp *smrp, const struct channel *channel,
			      const struct call *previous)
{
	struct call *next =
		previous != NULL ? map_after(&smrp->calls, previous)
				 : map_from(&smrp->calls, &(struct call_key){.channel = *channel});

	return next != NULL && channel_equal(&next->key.channel, channel) ? next : NULL;
}

void call_advance_all(struct smrp *smrp, const struct channel *channel)
{
	for (struct call *call = NULL; (call = next_call(smrp, channel, call)) != NULL;) {
		if (!call->is_answered)
			advance(call);
	}

	struct tree *tree = map_find(&smrp->trees, channel);

	if (tree != NULL)
		tree_trim(tree);
}

static void on_stage_timer(struct timer *timer)
{
	struct call *call = CONTAINER_OF(timer, struct call, stage_timer);

	widen(call);
	advance_one(call);
}

void call_free(void *item)
{
	struct call *call = item;

	timer_cancel(node_of(call)->timers, &call->stage_timer);
	timer_cancel(node_of(call)->timers, &call->end_timer);
	free(call->probed);
	free(call);
}

static void on_end_timer(struct timer *timer)
{
	struct call *call = CONTAINER_OF(timer, struct call, end_timer);

	if (!call->is_answered)
		refuse(call, MAX(call->failure, JOIN_NO_ANSWER));
	map_remove(&call->smrp->calls, call);
	call_free(call);
}

/* NULL past the limit. */
static struct call *add_call(struct smrp *smrp, const struct call_key *key)
{
	struct node *node = smrp->protocol.node;
	struct call *call = smrp->calls.count < (size_t)CALLS_FOR_A_TREE * node->settings->max_trees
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

static void search(struct call *call, struct peer *asker, const struct demand *demand)
{
	call->asker = asker;
	call->demand = *demand;
	call->is_answered = false;
	call->next_stage = STAGE_STRAIGHT;
	call->failure = peers_after(node_of(call), NULL) != NULL ? JOIN_NOT_FOUND : JOIN_NO_PEERS;
	for (size_t i = 0; i < call->probed_count; i++)
		call->probed[i].is_current = false;
	if (awaits_answers(call) && map_find(&call->smrp->trees, &call->key.channel) == NULL)
		widen(call);
	advance_one(call);
}

void call_begin(struct smrp *smrp, const struct join *join)
{
	struct node *node = smrp->protocol.node;
	struct call *call = add_call(
		smrp, &(struct call_key){join->channel, 0, {node->id, ++smrp->last_number}});

	if (call == NULL)
		joins_fail(node, &join->channel, JOIN_STATE_LIMIT);
	else
		search(call, NULL,
		       &(struct demand){join->rule.bandwidth_kbps, join->rule.max_delay_us, 0});
}

void call_abandon(struct smrp *smrp, const struct channel *channel)
{
	for (struct call *call = NULL; (call = next_call(smrp, channel, call)) != NULL;) {
		if (call->asker == NULL)
			close_call(call);
	}
}

/* Under a bound, a path with less delay may succeed where the first one could not. */
static bool improves(const struct call *call, const struct demand *demand)
{
	return demand->max_delay_us != DELAY_UNBOUNDED &&
	       demand->spent_us < call->demand.spent_us && call->improvements < MAX_IMPROVEMENTS;
}

void call_hear_probe(struct smrp *smrp, struct peer *peer, const struct smrp_message *probe)
{
	struct node *node = smrp->protocol.node;
	uint16_t port = (uint16_t)peer->key.port;
	struct call_key key = {probe->channel, 0, probe->call};
	struct call *call = map_find(&smrp->calls, &key);
	struct demand demand = probe->demand;

	demand.spent_us = delay_sum_us(demand.spent_us, node->ports[port].config->link.delay_us);
	if (call != NULL && !improves(call, &demand)) {
		send_nack(peer, &key, JOIN_FAILURE_NONE);
	} else if (map_find(&smrp->trees, &key.channel) == NULL &&
		   bandwidth_available_kbps(node, port) < demand.bandwidth_kbps) {
		send_nack(peer, &key, JOIN_NO_BANDWIDTH);
	} else if (call == NULL && (call = add_call(smrp, &key)) == NULL) {
		node_count_drop(node, port, DROP_STATE_LIMIT);
		send_nack(peer, &key, JOIN_STATE_LIMIT);
	} else {
		if (call->asker != NULL && !call->is_answered)
			refuse(call, JOIN_FAILURE_NONE);
		call->improvements++;
		search(call, peer, &demand);
	}
}

/* An offer is taken before its time is up if nothing better can come. */
static void go_on(struct call *call)
{
	struct tree *tree = map_find(&call->smrp->trees, &call->key.channel);

	if (call->is_answered || awaits_answers(call))
		return;
	if (tree != NULL && tree_is_offer(tree))
		tree_take_offer(tree);
	else
		advance_one(call);
}

void call_hear_answer(struct smrp *smrp, struct peer *peer, const struct smrp_message *answer)
{
	struct call *call =
		map_find(&smrp->calls, &(struct call_key){answer->channel, 0, answer->call});
	struct probed *probed = call != NULL ? find_probed(call, peer) : NULL;
	bool is_awaited = probed != NULL && probed->unanswered > 0;

	if (answer->type == SMRP_ACK)
		tree_hear_ack(smrp, peer, answer, is_awaited && !call->is_answered);
	if (!is_awaited)
		return;
	probed->unanswered--;
	call->failure = MAX(call->failure, answer->failure);
	go_on(call);
}

void call_lose_peer(struct smrp *smrp, struct peer *peer)
{
	MAP_FOREACH (struct call, call, &smrp->calls) {
		struct probed *probed = find_probed(call, peer);

		if (probed != NULL)
			*probed = call->probed[--call->probed_count];
		if (call->asker == peer) {
			close_call(call);
			call->asker = NULL;
		}
	}
}

void call_resume_all(struct smrp *smrp)
{
	MAP_FOREACH (struct call, call, &smrp->calls)
		go_on(call);
}
