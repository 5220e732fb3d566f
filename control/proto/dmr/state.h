/* What the files of this protocol share. */
#pragma once

#include <sys/queue.h>

#include "control/proto/dmr/dmr.h"
#include "control/proto/dmr/message.h"

#define DMR_COST_SCALE 1000.0

struct dmr {
	struct protocol protocol;
	struct map trees;
	struct map calls;
	struct map holds;
	struct map plans;
	struct map claims;
	uint32_t last_number; /* of calls, grants and lines */
	uint64_t last_generation;
	/* The rebuilds that wait for the processor, which the first has. */
	TAILQ_HEAD(, rebuild) searches;
	struct timer slice_timer;
};

struct branch {
	struct peer *peer;
	uint32_t grant;
	struct supply supply; /* as it was last told */
};

/* This router's part of a tree. */
struct dmr_tree {
	struct channel channel;
	struct dmr *dmr;
	uint64_t bandwidth_kbps;
	struct supply supply;
	struct branch parent; /* with no peer at the root */
	struct branch former; /* the parent before, while both send */
	struct timer overlap_timer;
	uint64_t generation; /* of the last rebuild that came through */
	bool is_member;
	struct qos bounds;	  /* of a member */
	struct timer grace_timer; /* runs while they are broken */
	struct branch *children;
	size_t child_count;
	struct map roll;	 /* of this router and all below it */
	uint16_t source_port;	 /* at the root */
	struct rebuild *rebuild; /* at the root */
};

/* No padding. */
struct line_key {
	uint32_t router;
	struct peer_key child; /* that told of it; zeros for this router itself */
};

struct line {
	struct line_key key;
	uint32_t number; /* in the order of arrival */
	struct standing standing;
	bool is_damage; /* at the root: it has left since its region was built */
};

static inline struct node *dmr_node(const struct dmr *dmr)
{
	return dmr->protocol.node;
}

static inline const struct link_quality *link_to(const struct peer *peer)
{
	return &peer->node->ports[peer->key.port].config->link;
}

static inline struct link_end own_end(const struct peer *peer)
{
	return (struct link_end){peer->node->id,
				 ip_number(&peer->node->ports[peer->key.port].ipv4)};
}

static inline struct link_end far_end(const struct peer *peer)
{
	return (struct link_end){peer->key.id, ip_number(&peer->address)};
}

/* What there is at the far end of the link. The link's cost is added. */
static inline struct supply supply_across(struct supply supply, const struct peer *peer)
{
	return (struct supply){qos_sum(supply.qos, qos_of_link(link_to(peer))), supply.hops + 1,
			       supply.cost +
				       (uint64_t)llround(link_to(peer)->cost * DMR_COST_SCALE)};
}

/* How long a switch may take: each router on a path may have to move in its turn. */
static inline uint64_t dmr_switch_time_us(const struct node *node)
{
	return node->settings->dmr.setup_us + 40 * (uint64_t)node->settings->dmr.overlap_us;
}

/* claim.c: branches, holds and plans on one link share one reservation. */
struct map dmr_claim_map(void);
bool dmr_claim_would_fit(const struct dmr *dmr, const struct channel *channel,
			 const struct peer *peer, uint64_t kbps);
enum join_failure dmr_claim(struct dmr *dmr, const struct channel *channel, const struct peer *peer,
			    uint64_t kbps);
void dmr_unclaim(struct dmr *dmr, const struct channel *channel, const struct peer *peer);
/* NULL if no peer is there. */
struct peer *dmr_peer_at(const struct node *node, struct link_end end);

/* tree.c */
/* Plants the tree if this router is its root. NULL if there is none. */
struct dmr_tree *dmr_tree_find_or_plant(struct dmr *dmr, const struct channel *channel,
					uint64_t bandwidth_kbps);
/* The bandwidth that a new tree would have. */
uint64_t dmr_tree_bandwidth_kbps(const struct node *node, const struct channel *channel,
				 uint64_t asked_kbps);
/* Takes the sender of an Accept or a Commit as the parent. NULL past a limit. */
struct dmr_tree *dmr_tree_attach(struct dmr *dmr, struct peer *peer,
				 const struct dmr_message *message, uint64_t bandwidth_kbps);
/* Answers an Accept or a Commit that is not wanted. */
void dmr_tree_decline(struct dmr *dmr, struct peer *peer, const struct dmr_message *message);
/* Makes the peer a child, and sends it the Accept or the Commit. */
enum join_failure dmr_tree_feed(struct dmr_tree *tree, struct peer *peer,
				struct dmr_message *message);
enum join_failure dmr_tree_serve_self(struct dmr_tree *tree, struct qos bounds);
void dmr_tree_leave(struct dmr_tree *tree);
/* Prunes it if nobody needs it. */
void dmr_tree_trim(struct dmr_tree *tree);
struct branch *dmr_tree_child(const struct dmr_tree *tree, const struct peer *peer);
void dmr_tree_hear(struct dmr *dmr, struct peer *peer, const struct dmr_message *message);
void dmr_tree_peer_changed(struct dmr_tree *tree, struct peer *peer);
void dmr_tree_network_changed(struct dmr_tree *tree);
void dmr_tree_free(void *item);

/* roll.c */
void dmr_roll_enter_self(struct dmr_tree *tree);
void dmr_roll_hear(struct dmr_tree *tree, const struct peer *child,
		   const struct dmr_message *message);
void dmr_roll_forget_child(struct dmr_tree *tree, const struct peer *child);
/* For a new parent. */
void dmr_roll_send_all(const struct dmr_tree *tree);
/* The newest line of that router, or NULL. */
struct line *dmr_roll_find(const struct dmr_tree *tree, uint32_t router);
/* The same of the next router; `line` is NULL at first. */
struct line *dmr_roll_after(const struct dmr_tree *tree, const struct line *line);
#define ROLL_FOREACH(item, tree)                                                                   \
	for (struct line * (item) = NULL; ((item) = dmr_roll_after(tree, item)) != NULL;)
double dmr_roll_cost(const struct dmr_tree *tree);

/* call.c */
void dmr_call_begin(struct dmr *dmr, const struct join *join);
void dmr_call_abandon(struct dmr *dmr, const struct channel *channel);
void dmr_call_hear_offer(struct dmr *dmr, const struct dmr_message *setup);
void dmr_call_hear_refusal(struct dmr *dmr, const struct dmr_message *refusal, bool is_from_root);
/* Ends this router's call, if it has one, since the tree has come. */
void dmr_call_settle(struct dmr_tree *tree);
void dmr_call_free(void *item);

/* offer.c */
void dmr_offer_hear_join(struct dmr *dmr, struct dmr_message *join);
void dmr_offer_hear_fork(struct dmr *dmr, const struct peer *peer, const struct dmr_message *fork);
void dmr_offer_hear_setup(struct dmr *dmr, const struct peer *peer, struct dmr_message *setup);

/* hold.c */
struct map dmr_hold_map(void);
/* `peer` NULL is this router itself, as the newcomer. */
void dmr_hold_hear_confirm(struct dmr *dmr, struct peer *peer, struct dmr_message *confirm);
void dmr_hold_hear_answer(struct dmr *dmr, struct peer *peer, const struct dmr_message *answer);
void dmr_hold_lose_peer(struct dmr *dmr, const struct peer *peer);
void dmr_hold_free(void *item);

/* plan.c */
/* Prepare, Ready, Commit and Cancel. `peer` NULL is this router itself, as the root. */
void dmr_plan_hear(struct dmr *dmr, struct peer *peer, struct dmr_message *message);
/* Passes on the Commit that has waited for this router's move. */
void dmr_plan_resume(struct dmr_tree *tree);
void dmr_plan_lose_peer(struct dmr *dmr, const struct peer *peer);
void dmr_plan_free(void *item);

/* show.c */
void dmr_describe(const struct protocol *protocol, const struct channel *channel, json_t *entry);
