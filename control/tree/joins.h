/*
 * The channels that this router needs for its own members or for tree.join, and its attempts to
 * join them. A failed join is retried with exponential back-off.
 */
#pragma once

#include "control/node/node.h"

/* Nothing tells a protocol that the flow table has room again, so it retries after this long. */
#define JOINS_FLOW_RETRY_US (2 * US_PER_SECOND)

enum join_state {
	JOIN_IDLE, /* not wanted, or a (*,G) entry, which never joins itself */
	JOIN_TRYING,
	JOIN_ACCEPTED,
	JOIN_FAILED,
};

/* These numbers go on the wire. If there are several causes, the highest is reported. */
enum join_failure {
	JOIN_FAILURE_NONE,
	JOIN_NO_PEERS,
	JOIN_NOT_FOUND,
	JOIN_NO_ANSWER,
	JOIN_NO_BANDWIDTH,
	JOIN_TOO_SLOW,
	JOIN_STATE_LIMIT,
	JOIN_TREE_LOST,
	JOIN_NO_SOURCE,
	JOIN_NO_PROTOCOL,
	JOIN_NO_ROUTE,
	JOIN_NOT_ALLOWED,
	JOIN_NO_TOPOLOGY,
	JOIN_REFUSED,
	JOIN_NO_CONTROLLER,
	JOIN_TOO_JITTERY,
	JOIN_TOO_LOSSY,
	JOIN_FAILURE_COUNT,
};

struct join {
	struct channel channel;
	struct node *node;
	enum local_membership local_membership; /* from IGMP and MLD */
	bool is_requested;			/* by tree.join */
	struct tree_rule rule;
	enum join_state state;
	enum join_failure failure; /* the last, until an attempt succeeds */
	uint32_t attempts;	   /* since it was last accepted */
	struct timer timer;	   /* of the next attempt */
};

void joins_start(struct node *node);
void joins_stop(struct node *node);

/* Both return false at max_trees. Membership of a group with no tree rule is ignored. */
bool joins_set_local_membership(struct node *node, const struct channel *channel,
				enum local_membership local_membership);
bool joins_request(struct node *node, const struct channel *channel, const struct tree_rule *rule);
/* Returns whether it had been requested. */
bool joins_cancel_request(struct node *node, const struct channel *channel);
/* Re-evaluates the channel, after its source has been announced or withdrawn. */
void joins_review(struct node *node, const struct channel *channel);
/* Leaves each tree whose rule has changed, and joins it again by the new rule. */
void joins_rules_changed(struct node *node);
/* Retries the failed joins soon. Call it when the network has changed. */
void joins_retry_now(struct node *node);

/* For the protocols. joins_fail also reports the loss of a tree that had been joined. */
void joins_accept(struct node *node, const struct channel *channel);
void joins_fail(struct node *node, const struct channel *channel, enum join_failure failure);

/* NULL if there is none. */
const struct join *joins_find(const struct node *node, const struct channel *channel);
const struct join *joins_after(const struct node *node, const struct channel *channel);
/* Idle joins are not counted. */
void joins_count(const struct node *node, size_t by_state[JOIN_FAILED + 1]);

const char *join_failure_name(enum join_failure failure);
const char *join_failure_meaning(enum join_failure failure);
