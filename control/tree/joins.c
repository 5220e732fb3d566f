#include "control/tree/joins.h"

#include <stdlib.h>

#include "control/node/backoff.h"
#include "control/node/protocol.h"
#include "control/tree/sources.h"

enum {
	/* Long enough for a new peer's LSAs to arrive. */
	EARLY_RETRY_US = 50000,
};

/* However many joins fail, a router retries no more than 500 a second. */
static const struct backoff retry_backoff = {
	.first_us = 200000, .longest_us = 4000000, .spacing_us = 2000};

struct joins {
	struct map by_channel;
	size_t failing_count;
	size_t by_state[JOIN_FAILED + 1]; /* idle ones are not counted */
};

static const struct {
	const char *name;
	const char *meaning;
} failures[JOIN_FAILURE_COUNT] = {
	[JOIN_FAILURE_NONE] = {"none", ""},
	[JOIN_NO_PEERS] = {"no_peers", "no other router has been heard on a core port"},
	[JOIN_NOT_FOUND] = {"not_found", "no router that can be reached has the source's subnet"},
	[JOIN_NO_ANSWER] = {"no_answer", "the join was not answered in time"},
	[JOIN_NO_BANDWIDTH] = {"bandwidth", "no path has enough bandwidth left"},
	[JOIN_TOO_SLOW] = {"delay", "no path keeps within max_delay_ms"},
	[JOIN_STATE_LIMIT] = {"state_limit", "a router has reached max_trees or max_flows"},
	[JOIN_TREE_LOST] = {"tree_lost", "the branch to this router has broken"},
	[JOIN_NO_SOURCE] = {"no_source", "the members name no source, and none is known yet"},
	[JOIN_NO_ROUTE] = {"no_route", "a router has no route onward"},
	[JOIN_NOT_ALLOWED] = {"not_allowed", "the root's hbh.allow leaves this router out"},
	[JOIN_NO_TOPOLOGY] = {"no_topology",
			      "the topology shows no way there, so no bound can be kept"},
	[JOIN_REFUSED] = {"refused", "a router on the way has refused the LSP"},
	[JOIN_NO_CONTROLLER] = {"no_controller", "no controller answers this router, or the root"},
	[JOIN_TOO_JITTERY] = {"jitter", "no path keeps within max_jitter_ms"},
	[JOIN_TOO_LOSSY] = {"loss", "no path keeps within max_loss"},
	[JOIN_NO_PROTOCOL] = {"no_protocol", "this version does not have that protocol"},
};

const char *join_failure_name(enum join_failure failure)
{
	return failures[failure].name;
}

const char *join_failure_meaning(enum join_failure failure)
{
	return failures[failure].meaning;
}

static struct proto *protocol_of(const struct join *join)
{
	return join->node->protocols[join->rule.protocol->owner];
}

/* A retry that fails for the same reason as the last raises no event. */
static void notify(const struct join *join, enum join_state state, enum join_failure failure)
{
	static const enum event_type types[] = {[JOIN_IDLE] = EVENT_TREE_LEFT,
						[JOIN_ACCEPTED] = EVENT_TREE_JOINED,
						[JOIN_FAILED] = EVENT_TREE_FAILED};

	if (state == JOIN_TRYING || (state == JOIN_FAILED && failure == join->failure))
		return;
	node_notify(join->node,
		    (struct node_event){.type = types[state],
					.channel = join->channel,
					.protocol = join->rule.protocol->name,
					.reason = state == JOIN_FAILED ? join_failure_name(failure)
								       : NULL});
}

static void set_state(struct join *join, enum join_state state, enum join_failure failure)
{
	struct node *node = join->node;

	notify(join, state, failure);
	node->joins->by_state[state] += state != JOIN_IDLE;
	node->joins->by_state[join->state] -= join->state != JOIN_IDLE;
	node->joins->failing_count += failure != JOIN_FAILURE_NONE;
	node->joins->failing_count -= join->failure != JOIN_FAILURE_NONE;
	join->state = state;
	join->failure = failure;
	timer_cancel(node->timers, &join->timer);
	if (node->ops->notify_join != NULL)
		node->ops->notify_join(node, join);
}

static void attempt(struct timer *timer)
{
	struct join *join = CONTAINER_OF(timer, struct join, timer);
	struct proto *protocol = protocol_of(join);

	join->attempts++;
	set_state(join, JOIN_TRYING, join->failure);
	if (protocol != NULL)
		protocol->ops->join(protocol, join);
	else
		joins_fail(join->node, &join->channel, JOIN_NO_PROTOCOL);
}

static void leave(struct join *join)
{
	/* A new join is idle, and has no protocol yet. */
	if (join->state == JOIN_IDLE)
		return;

	struct proto *protocol = protocol_of(join);

	join->attempts = 0;
	set_state(join, JOIN_IDLE, JOIN_FAILURE_NONE);
	if (protocol != NULL)
		protocol->ops->leave(protocol, &join->channel);
}

static struct join *find(const struct node *node, const struct channel *channel)
{
	return map_find(&node->joins->by_channel, channel);
}

/* Finds or creates it. NULL at max_trees. */
static struct join *get(struct node *node, const struct channel *channel)
{
	struct map *all = &node->joins->by_channel;
	struct join *join = map_find(all, channel);

	if (join == NULL && all->count < node->settings->max_trees &&
	    (join = map_add(all, channel, sizeof(*join))) != NULL) {
		join->node = node;
		join->timer.fire = attempt;
	}
	return join;
}

static bool is_wanted_as_any_source(const struct node *node, const struct channel *channel)
{
	return find(node, &(struct channel){.group = channel->group}) != NULL &&
	       sources_is_announced(node, channel);
}

static void update(struct join *join)
{
	struct node *node = join->node;
	bool has_source = join->channel.source.family != IP_NONE;
	bool is_wanted =
		has_source && (join->is_requested || join->local_membership == LOCAL_INCLUDE ||
			       (join->local_membership == LOCAL_NONE &&
				is_wanted_as_any_source(node, &join->channel)));

	if (join->state == JOIN_IDLE && !join->is_requested)
		join->rule = *tree_rule_for(&node->settings->rules, &join->channel.group);
	if (is_wanted && join->state == JOIN_IDLE)
		attempt(&join->timer);
	if (!is_wanted)
		leave(join);
	if (!is_wanted && join->local_membership == LOCAL_NONE)
		map_delete(&node->joins->by_channel, join);
}

void joins_review(struct node *node, const struct channel *channel)
{
	struct join *join =
		is_wanted_as_any_source(node, channel) ? get(node, channel) : find(node, channel);

	if (join != NULL)
		update(join);
}

bool joins_set_local_membership(struct node *node, const struct channel *channel,
				enum local_membership local_membership)
{
	if (tree_rule_for(&node->settings->rules, &channel->group) == NULL)
		return true;

	struct join *join =
		local_membership != LOCAL_NONE ? get(node, channel) : find(node, channel);

	if (join == NULL || join->local_membership == local_membership)
		return join != NULL || local_membership == LOCAL_NONE;
	join->local_membership = local_membership;
	update(join);
	if (channel->source.family == IP_NONE)
		sources_review_group(node, &channel->group);
	return true;
}

static bool has_same_constraints(const struct tree_rule *a, const struct tree_rule *b)
{
	return a->protocol == b->protocol && a->bandwidth_kbps == b->bandwidth_kbps &&
	       a->max_delay_us == b->max_delay_us && a->max_jitter_us == b->max_jitter_us &&
	       a->max_loss == b->max_loss && a->dscp == b->dscp;
}

bool joins_request(struct node *node, const struct channel *channel, const struct tree_rule *rule)
{
	struct join *join = get(node, channel);

	if (join == NULL)
		return false;
	if (!has_same_constraints(&join->rule, rule))
		leave(join);
	join->rule = *rule;
	join->is_requested = true;
	update(join);
	return true;
}

bool joins_cancel_request(struct node *node, const struct channel *channel)
{
	struct join *join = find(node, channel);

	if (join == NULL || !join->is_requested)
		return false;

	const struct tree_rule *rule = tree_rule_for(&node->settings->rules, &channel->group);

	join->is_requested = false;
	if (rule == NULL || !has_same_constraints(&join->rule, rule))
		leave(join);
	if (rule != NULL)
		update(join);
	else
		map_delete(&node->joins->by_channel, join);
	return true;
}

void joins_rules_changed(struct node *node)
{
	MAP_FOREACH (struct join, join, &node->joins->by_channel) {
		const struct tree_rule *rule =
			tree_rule_for(&node->settings->rules, &join->channel.group);

		if (rule == NULL)
			join->local_membership = LOCAL_NONE;
		if (join->is_requested ||
		    (rule != NULL && has_same_constraints(&join->rule, rule) &&
		     join->rule.root == rule->root))
			continue;
		leave(join);
		if (rule != NULL)
			update(join);
		else
			map_delete(&node->joins->by_channel, join);
	}
}

void joins_count(const struct node *node, size_t by_state[JOIN_FAILED + 1])
{
	memcpy(by_state, node->joins->by_state, sizeof(node->joins->by_state));
}

void joins_accept(struct node *node, const struct channel *channel)
{
	struct join *join = find(node, channel);

	if (join == NULL || join->state == JOIN_IDLE || join->state == JOIN_ACCEPTED)
		return;
	set_state(join, JOIN_ACCEPTED, JOIN_FAILURE_NONE);
	join->attempts = 0;
}

void joins_fail(struct node *node, const struct channel *channel, enum join_failure failure)
{
	struct join *join = find(node, channel);

	if (join == NULL || join->state == JOIN_IDLE)
		return;
	set_state(join, JOIN_FAILED, failure);
	timer_arm(node->timers, &join->timer,
		  join->attempts == 0 ? 0
				      : backoff_spaced_us(node, &retry_backoff, join->attempts - 1,
							  node->joins->failing_count));
}

void joins_retry_now(struct node *node)
{
	if (node->joins->failing_count == 0)
		return;
	MAP_FOREACH (struct join, join, &node->joins->by_channel) {
		if (join->state == JOIN_FAILED)
			timer_arm_within(node->timers, &join->timer, EARLY_RETRY_US);
	}
}

const struct join *joins_find(const struct node *node, const struct channel *channel)
{
	return find(node, channel);
}

const struct join *joins_after(const struct node *node, const struct channel *channel)
{
	return map_after(&node->joins->by_channel, channel);
}

void joins_start(struct node *node)
{
	node->joins = must_calloc(1, sizeof(*node->joins));
	node->joins->by_channel = MAP_KEYED_BY(struct channel);
}

void joins_stop(struct node *node)
{
	MAP_FOREACH (struct join, join, &node->joins->by_channel)
		timer_cancel(node->timers, &join->timer);
	map_clear(&node->joins->by_channel, free);
	free(node->joins);
}
