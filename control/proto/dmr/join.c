/* The newcomer: it asks the root, gathers offers, and confirms the best until one is accepted. */
#include <stdlib.h>

#include "control/proto/dmr/state.h"

enum {
	/* After the first offer, better ones are awaited for this long. */
	GATHER_US = 30000,
	/* With no offer, the Join is repeated after this long. Each wait is 1.5 times the last. */
	FIRST_RETRY_US = 150000,
	MAX_CANDIDATES = 8,
};

struct dmr_candidate {
	struct dmr_metrics metrics;
	uint64_t bandwidth_kbps;
	uint64_t spare_kbps;
	struct link_ends route;
};

struct dmr_attempt {
	struct channel channel;
	struct dmr *dmr;
	struct dmr_join_id id;
	struct tree_rule rule;
	uint64_t deadline_us;
	uint64_t retry_us;
	struct timer timer;
	bool is_confirming;
	enum join_failure failure;			  /* the last refusal */
	struct dmr_candidate *candidates[MAX_CANDIDATES]; /* the best first */
	size_t candidate_count;
	struct link_ends blocked;
};

static struct qos bounds_of(const struct tree_rule *rule)
{
	return qos_make(rule->max_delay_us, rule->max_jitter_us, rule->max_loss);
}

void dmr_join_abandon(struct dmr *dmr, const struct channel *channel)
{
	struct dmr_attempt *attempt = map_find(&dmr->attempts, channel);

	if (attempt == NULL)
		return;
	timer_cancel(dmr_node(dmr)->timers, &attempt->timer);
	for (size_t i = 0; i < attempt->candidate_count; i++)
		free(attempt->candidates[i]);
	map_delete(&dmr->attempts, attempt);
}

static void finish(struct dmr *dmr, struct channel channel, enum join_failure failure)
{
	dmr_join_abandon(dmr, &channel);
	if (failure == JOIN_FAILURE_NONE)
		joins_accept(dmr_node(dmr), &channel);
	else
		joins_fail(dmr_node(dmr), &channel, failure);
}

static struct dmr_message message_of(const struct dmr_attempt *attempt, enum dmr_type type)
{
	uint64_t now_us = MIN(node_now_us(dmr_node(attempt->dmr)), attempt->deadline_us);

	return (struct dmr_message){.type = type,
				    .channel = attempt->channel,
				    .join_id = attempt->id,
				    .bandwidth_kbps = attempt->rule.bandwidth_kbps,
				    .bounds = bounds_of(&attempt->rule),
				    .time_left_us = (uint32_t)(attempt->deadline_us - now_us)};
}

static void wait_for(struct dmr_attempt *attempt, uint64_t duration_us)
{
	struct node *node = dmr_node(attempt->dmr);

	timer_arm_at(node->timers, &attempt->timer,
		     MIN(node_now_us(node) + duration_us, attempt->deadline_us));
}

/* A Join for an IPv6 source is sent over IPv6, from any address that this router has. */
static struct destination root_destination(const struct dmr_attempt *attempt)
{
	const struct node *node = dmr_node(attempt->dmr);
	struct destination destination =
		multihop_destination(node, SIGNAL_ROUTED, attempt->rule.root);

	if (attempt->rule.root == 0)
		destination.to = attempt->channel.source;
	for (uint16_t port = 0;
	     port < node->port_count && destination.from.family != destination.to.family; port++)
		destination.from = node->ports[port].ipv6;
	return destination;
}

/* The first Join asks only for offers along unicast routes. Repeats ask for a detour too. */
static void send_join(struct dmr_attempt *attempt)
{
	struct node *node = dmr_node(attempt->dmr);
	struct destination destination = root_destination(attempt);
	struct dmr_message join = message_of(attempt, DMR_JOIN);

	if (destination.from.family != destination.to.family ||
	    node->ops->route(node, &destination.to).port == PORT_NONE) {
		finish(attempt->dmr, attempt->channel, JOIN_NO_ROUTE);
		return;
	}
	join.wants_detour = attempt->retry_us > 0 && dmr_settings(node->settings)->falls_back;
	join.blocked = attempt->blocked;
	dmr_send_multihop(node, &destination, &join);
	attempt->retry_us = MAX(attempt->retry_us * 3 / 2, (uint64_t)FIRST_RETRY_US);
	wait_for(attempt, attempt->retry_us);
}

static bool is_blocked(const struct dmr_attempt *attempt, const struct link_ends *route)
{
	for (size_t i = 0; i < route->count; i++) {
		if (ends_have(&attempt->blocked, route->items[i]))
			return true;
	}
	return false;
}

/* Confirms the best candidate that is left and has no blocked link, or else asks for more. */
static void on_timer(struct timer *timer)
{
	struct dmr_attempt *attempt = CONTAINER_OF(timer, struct dmr_attempt, timer);
	struct dmr_message confirm = message_of(attempt, DMR_CONFIRM);

	if (confirm.time_left_us == 0) {
		finish(attempt->dmr, attempt->channel,
		       attempt->failure != JOIN_FAILURE_NONE ? attempt->failure : JOIN_NO_ANSWER);
		return;
	}
	while (attempt->candidate_count > 0 && !attempt->is_confirming) {
		struct dmr_candidate *best = attempt->candidates[0];

		memmove(attempt->candidates, attempt->candidates + 1,
			--attempt->candidate_count * sizeof(best));
		attempt->is_confirming = !is_blocked(attempt, &best->route);
		confirm.bandwidth_kbps = best->bandwidth_kbps;
		confirm.passed = best->route;
		free(best);
	}
	if (!attempt->is_confirming) {
		send_join(attempt);
		return;
	}
	wait_for(attempt, confirm.time_left_us);
	dmr_pending_on_confirm(attempt->dmr, NULL, &confirm);
}

void dmr_join(struct proto *protocol, const struct join *join)
{
	struct dmr *dmr = (struct dmr *)protocol;
	struct node *node = protocol->node;
	struct dmr_tree *tree =
		dmr_tree_find_or_create_root(dmr, &join->channel, join->rule.bandwidth_kbps);
	struct dmr_attempt *attempt = NULL;

	if (tree != NULL) {
		finish(dmr, join->channel, dmr_tree_add_member(tree, bounds_of(&join->rule)));
		tree_prune_if_unused(&tree->base);
	} else if (tree_table_is_full(&dmr->trees)) {
		finish(dmr, join->channel, JOIN_STATE_LIMIT);
	} else if (peers_after(node, NULL) == NULL) {
		finish(dmr, join->channel, JOIN_NO_PEERS);
	} else if ((attempt = map_add(&dmr->attempts, &join->channel, sizeof(*attempt))) == NULL) {
		joins_fail(node, &join->channel, JOIN_STATE_LIMIT);
	} else {
		attempt->dmr = dmr;
		attempt->id = (struct dmr_join_id){node->id, ++dmr->last_number};
		attempt->rule = join->rule;
		attempt->deadline_us = node_now_us(node) + dmr_settings(node->settings)->setup_us;
		attempt->timer.fire = on_timer;
		send_join(attempt);
	}
}

/* NULL if the message belongs to an earlier attempt. */
static struct dmr_attempt *attempt_of(const struct dmr *dmr, const struct dmr_message *message)
{
	struct dmr_attempt *attempt = map_find(&dmr->attempts, &message->channel);

	return attempt != NULL && memcmp(&attempt->id, &message->join_id, sizeof(attempt->id)) == 0
		       ? attempt
		       : NULL;
}

static bool is_better(const struct dmr_candidate *a, const struct dmr_candidate *b)
{
	if (a->metrics.cost != b->metrics.cost)
		return a->metrics.cost < b->metrics.cost;
	if (a->metrics.hops != b->metrics.hops)
		return a->metrics.hops < b->metrics.hops;
	return a->spare_kbps > b->spare_kbps;
}

void dmr_join_on_setup(struct dmr *dmr, const struct dmr_message *setup)
{
	struct dmr_attempt *attempt = attempt_of(dmr, setup);
	struct dmr_candidate *offer = attempt != NULL && !is_blocked(attempt, &setup->passed)
					      ? malloc(sizeof(*offer))
					      : NULL;

	if (offer == NULL)
		return;
	*offer = (struct dmr_candidate){setup->metrics, setup->bandwidth_kbps, setup->spare_kbps,
					setup->passed};
	if (attempt->candidate_count == 0 && !attempt->is_confirming)
		wait_for(attempt, GATHER_US);
	for (size_t i = 0; i < attempt->candidate_count; i++) {
		struct dmr_candidate *other = attempt->candidates[i];

		if (is_better(offer, other)) {
			attempt->candidates[i] = offer;
			offer = other;
		}
	}
	if (attempt->candidate_count < MAX_CANDIDATES)
		attempt->candidates[attempt->candidate_count++] = offer;
	else
		free(offer);
}

void dmr_join_on_refuse(struct dmr *dmr, const struct dmr_message *refusal, bool is_from_root)
{
	struct dmr_attempt *attempt = attempt_of(dmr, refusal);

	if (attempt == NULL || attempt->is_confirming == is_from_root)
		return;
	attempt->failure = MAX(refusal->failure, JOIN_NO_PEERS);
	if (is_from_root) {
		if (attempt->candidate_count == 0)
			finish(dmr, attempt->channel, attempt->failure);
		return;
	}
	for (size_t i = 0; i < refusal->blocked.count; i++)
		ends_push(&attempt->blocked, refusal->blocked.items[i]);
	attempt->is_confirming = false;
	wait_for(attempt, 0);
}

void dmr_join_on_attached(struct dmr_tree *tree)
{
	const struct dmr_attempt *attempt = map_find(&tree->dmr->attempts, &tree->base.channel);

	if (attempt != NULL)
		finish(tree->dmr, tree->base.channel,
		       dmr_tree_add_member(tree, bounds_of(&attempt->rule)));
}
