/* The newcomer: it asks the root, gathers offers, and confirms the best until one is accepted. */
#include <stdlib.h>

#include "control/proto/dmr/state.h"

enum {
	/* How long the first offer waits for better ones. */
	GATHER_US = 30000,
	/* With no offer, the root is asked again after this, and then half as long again each time.
	 */
	FIRST_PATIENCE_US = 150000,
	MAX_CANDIDATES = 8,
};

struct candidate {
	struct supply supply;
	uint64_t bandwidth_kbps;
	uint64_t spare_kbps;
	struct link_ends route;
};

struct call {
	struct channel channel;
	struct dmr *dmr;
	struct call_id id;
	struct tree_rule rule;
	uint64_t deadline_us;
	uint64_t patience_us;
	struct timer timer;
	bool is_confirming;
	enum join_failure failure;		      /* the last refusal */
	struct candidate *candidates[MAX_CANDIDATES]; /* the best first */
	size_t candidate_count;
	struct link_ends blocked;
};

static struct qos bounds_of(const struct tree_rule *rule)
{
	return qos_make(rule->max_delay_us, rule->max_jitter_us, rule->max_loss);
}

void dmr_call_free(void *item)
{
	struct call *call = item;

	timer_cancel(dmr_node(call->dmr)->timers, &call->timer);
	for (size_t i = 0; i < call->candidate_count; i++)
		free(call->candidates[i]);
	free(call);
}

void dmr_call_abandon(struct dmr *dmr, const struct channel *channel)
{
	struct call *call = map_find(&dmr->calls, channel);

	if (call == NULL)
		return;
	map_remove(&dmr->calls, call);
	dmr_call_free(call);
}

static void finish(struct dmr *dmr, struct channel channel, enum join_failure failure)
{
	dmr_call_abandon(dmr, &channel);
	if (failure == JOIN_FAILURE_NONE)
		joins_accept(dmr_node(dmr), &channel);
	else
		joins_fail(dmr_node(dmr), &channel, failure);
}

static struct dmr_message message_of(const struct call *call, enum dmr_type type)
{
	uint64_t now_us = MIN(node_now_us(dmr_node(call->dmr)), call->deadline_us);

	return (struct dmr_message){.type = type,
				    .channel = call->channel,
				    .call = call->id,
				    .bandwidth_kbps = call->rule.bandwidth_kbps,
				    .bounds = bounds_of(&call->rule),
				    .time_left_us = (uint32_t)(call->deadline_us - now_us)};
}

static void wait_for(struct call *call, uint64_t duration_us)
{
	struct node *node = dmr_node(call->dmr);

	timer_arm_at(node->timers, &call->timer,
		     MIN(node_now_us(node) + duration_us, call->deadline_us));
}

/* An IPv6 source is reached over IPv6, from any address that this router has. */
static struct destination heading_to_root(const struct call *call)
{
	const struct node *node = dmr_node(call->dmr);
	struct destination destination = multihop_destination(node, SIGNAL_ROUTED, call->rule.root);

	if (call->rule.root == 0)
		destination.to = call->channel.source;
	for (uint16_t port = 0;
	     port < node->port_count && destination.from.family != destination.to.family; port++)
		destination.from = node->ports[port].ipv6;
	return destination;
}

/* The first request forks. Should nothing come of it, the later ones ask for a detour as well. */
static void ask_root(struct call *call)
{
	struct node *node = dmr_node(call->dmr);
	struct destination destination = heading_to_root(call);
	struct dmr_message join = message_of(call, DMR_JOIN);

	if (destination.from.family != destination.to.family ||
	    node->ops->route(node, &destination.to).port == PORT_NONE) {
		finish(call->dmr, call->channel, JOIN_NO_ROUTE);
		return;
	}
	join.wants_detour = call->patience_us > 0 && node->settings->dmr.falls_back;
	join.blocked = call->blocked;
	dmr_send_routed(node, &destination, &join);
	call->patience_us = MAX(call->patience_us * 3 / 2, (uint64_t)FIRST_PATIENCE_US);
	wait_for(call, call->patience_us);
}

static bool is_blocked(const struct call *call, const struct link_ends *route)
{
	for (size_t i = 0; i < route->count; i++) {
		if (ends_have(&call->blocked, route->items[i]))
			return true;
	}
	return false;
}

/* Confirms the best candidate that is left and has no blocked link, or else asks for more. */
static void go_on(struct timer *timer)
{
	struct call *call = CONTAINER_OF(timer, struct call, timer);
	struct dmr_message confirm = message_of(call, DMR_CONFIRM);

	if (confirm.time_left_us == 0) {
		finish(call->dmr, call->channel,
		       call->failure != JOIN_FAILURE_NONE ? call->failure : JOIN_NO_ANSWER);
		return;
	}
	while (call->candidate_count > 0 && !call->is_confirming) {
		struct candidate *best = call->candidates[0];

		memmove(call->candidates, call->candidates + 1,
			--call->candidate_count * sizeof(best));
		call->is_confirming = !is_blocked(call, &best->route);
		confirm.bandwidth_kbps = best->bandwidth_kbps;
		confirm.passed = best->route;
		free(best);
	}
	if (!call->is_confirming) {
		ask_root(call);
		return;
	}
	wait_for(call, confirm.time_left_us);
	dmr_hold_hear_confirm(call->dmr, NULL, &confirm);
}

void dmr_call_begin(struct dmr *dmr, const struct join *join)
{
	struct node *node = dmr_node(dmr);
	struct dmr_tree *tree =
		dmr_tree_find_or_plant(dmr, &join->channel, join->rule.bandwidth_kbps);
	struct call *call = NULL;

	if (tree != NULL) {
		finish(dmr, join->channel, dmr_tree_serve_self(tree, bounds_of(&join->rule)));
		dmr_tree_trim(tree);
	} else if (dmr->trees.count >= node->settings->max_trees) {
		finish(dmr, join->channel, JOIN_STATE_LIMIT);
	} else if (peers_after(node, NULL) == NULL) {
		finish(dmr, join->channel, JOIN_NO_PEERS);
	} else if ((call = map_add(&dmr->calls, &join->channel, sizeof(*call))) == NULL) {
		joins_fail(node, &join->channel, JOIN_STATE_LIMIT);
	} else {
		call->dmr = dmr;
		call->id = (struct call_id){node->id, ++dmr->last_number};
		call->rule = join->rule;
		call->deadline_us = node_now_us(node) + node->settings->dmr.setup_us;
		call->timer.fire = go_on;
		ask_root(call);
	}
}

/* NULL if the message is of an earlier attempt. */
static struct call *call_of(const struct dmr *dmr, const struct dmr_message *message)
{
	struct call *call = map_find(&dmr->calls, &message->channel);

	return call != NULL && memcmp(&call->id, &message->call, sizeof(call->id)) == 0 ? call
											: NULL;
}

static bool is_better(const struct candidate *a, const struct candidate *b)
{
	if (a->supply.cost != b->supply.cost)
		return a->supply.cost < b->supply.cost;
	if (a->supply.hops != b->supply.hops)
		return a->supply.hops < b->supply.hops;
	return a->spare_kbps > b->spare_kbps;
}

void dmr_call_hear_offer(struct dmr *dmr, const struct dmr_message *setup)
{
	struct call *call = call_of(dmr, setup);
	struct candidate *offer =
		call != NULL && !is_blocked(call, &setup->passed) ? malloc(sizeof(*offer)) : NULL;

	if (offer == NULL)
		return;
	*offer = (struct candidate){setup->supply, setup->bandwidth_kbps, setup->spare_kbps,
				    setup->passed};
	if (call->candidate_count == 0 && !call->is_confirming)
		wait_for(call, GATHER_US);
	for (size_t i = 0; i < call->candidate_count; i++) {
		struct candidate *other = call->candidates[i];

		if (is_better(offer, other)) {
			call->candidates[i] = offer;
			offer = other;
		}
	}
	if (call->candidate_count < MAX_CANDIDATES)
		call->candidates[call->candidate_count++] = offer;
	else
		free(offer);
}

void dmr_call_hear_refusal(struct dmr *dmr, const struct dmr_message *refusal, bool is_from_root)
{
	struct call *call = call_of(dmr, refusal);

	if (call == NULL || call->is_confirming == is_from_root)
		return;
	call->failure = MAX(refusal->failure, JOIN_NO_PEERS);
	if (is_from_root) {
		if (call->candidate_count == 0)
			finish(dmr, call->channel, call->failure);
		return;
	}
	for (size_t i = 0; i < refusal->blocked.count; i++)
		ends_push(&call->blocked, refusal->blocked.items[i]);
	call->is_confirming = false;
	wait_for(call, 0);
}

void dmr_call_settle(struct dmr_tree *tree)
{
	const struct call *call = map_find(&tree->dmr->calls, &tree->channel);

	if (call != NULL)
		finish(tree->dmr, tree->channel, dmr_tree_serve_self(tree, bounds_of(&call->rule)));
}
