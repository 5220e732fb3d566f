/* What the files of this protocol share. */
#pragma once

#include "control/proto/smrp/message.h"
#include "control/proto/smrp/smrp.h"

enum {
	/* Refreshes only mend what a fault of a router itself has left behind. */
	SMRP_REFRESH_US = 10000000,
	SMRP_LIFETIME_US = 35000000,
};

struct smrp {
	struct protocol protocol;
	struct map trees;
	struct map calls;
	uint32_t last_number; /* of calls and grants */
	struct timer refresh_timer;
};

struct child {
	struct peer *peer;
	uint32_t grant;
	uint64_t expires_us;
};

/* This router's part of a tree. Its parent never changes, so no loop can form. */
struct tree {
	struct channel channel;
	struct smrp *smrp;
	struct supply supply;
	struct peer *parent;  /* NULL at the root */
	uint16_t source_port; /* at the root */
	uint32_t grant;
	struct call_id call; /* the last that changed it, for a Prune to name */
	/* Until this fires the tree is only the best offer so far, and has no children or flow. */
	struct timer offer_timer;
	bool is_wanted; /* by this router itself */
	struct child *children;
	size_t child_count;
};

static inline bool tree_is_offer(const struct tree *tree)
{
	return timer_is_armed(&tree->offer_timer);
}

static inline uint32_t delay_sum_us(uint32_t a, uint32_t b)
{
	return (uint32_t)MIN((uint64_t)a + b, UINT32_MAX);
}

/* Whether a router that is `delay_us` from the root could serve the demand. */
static inline bool demand_allows(const struct demand *demand, uint32_t delay_us)
{
	return delay_sum_us(delay_us, demand->spent_us) <= demand->max_delay_us;
}

/* tree.c */
/* Plants the tree if this router is its root. NULL if there is none, with a reason if one failed.
 */
struct tree *tree_find_or_plant(struct smrp *smrp, const struct channel *channel,
				uint64_t bandwidth_kbps, enum join_failure *failure);
/* Adds a child and sends it the Ack. `peer` NULL is this router itself. */
enum join_failure tree_serve(struct tree *tree, struct peer *peer, struct call_id call,
			     const struct demand *demand);
/* Keeps the best Ack and prunes the others. `is_awaited`: the call still looks for the tree. */
void tree_hear_ack(struct smrp *smrp, struct peer *peer, const struct smrp_message *ack,
		   bool is_awaited);
/* Takes the offer, and serves the calls that wait for it. */
void tree_take_offer(struct tree *tree);
void tree_hear_upkeep(struct smrp *smrp, struct peer *peer, const struct smrp_message *message);
/* Prunes it if nobody needs it. */
void tree_trim(struct tree *tree);
void tree_peer_changed(struct tree *tree, struct peer *peer);
void tree_follow_source(struct tree *tree);
void tree_refresh(struct tree *tree);
void tree_free(void *item);

/* call.c */
struct map call_map(void);
void call_begin(struct smrp *smrp, const struct join *join);
void call_abandon(struct smrp *smrp, const struct channel *channel);
void call_hear_probe(struct smrp *smrp, struct peer *peer, const struct smrp_message *probe);
void call_hear_answer(struct smrp *smrp, struct peer *peer, const struct smrp_message *answer);
/* Moves on every call for the channel, after its tree has come or gone. */
void call_advance_all(struct smrp *smrp, const struct channel *channel);
void call_lose_peer(struct smrp *smrp, struct peer *peer);
/* Moves on the calls that were waiting for a peer that is lost. */
void call_resume_all(struct smrp *smrp);
void call_free(void *item);

/* table.c */
enum {
	MAX_TARGETS = 64,
};

/* What the table says of one search. */
struct outlook {
	const struct node *node;
	const struct demand *demand;
	uint32_t asker; /* a router that the search has come through, or 0 */
	struct target {
		uint32_t router;
		uint32_t delay_us;
	} targets[MAX_TARGETS]; /* the root and the routers on the tree */
	size_t target_count;
	enum join_failure obstacle; /* the gravest that a path has met */
};

/* What lies that way. */
struct prospect {
	bool is_eligible; /* a path reaches the tree, or the edge of the table */
	bool reaches_tree;
	uint8_t hops;
	uint32_t delay_us; /* from the root to the receiver */
};

void table_survey(struct outlook *outlook, const struct channel *channel);
struct prospect table_look_through(struct outlook *outlook, const struct peer *peer);
bool table_prefers(const struct outlook *outlook, const struct prospect *a,
		   const struct prospect *b);
/* Tells the routers around that this one is on the tree. */
void table_post(const struct tree *tree);
void table_withdraw(const struct tree *tree);
