/* SMRP's state, and the functions that its files share. */
#pragma once

#include "control/proto/smrp/message.h"
#include "control/tree/tree.h"

enum {
	/* Sessions are reliable, so refreshes only clear state that a faulty router has left. */
	SMRP_REFRESH_US = 10000000,
	SMRP_LIFETIME_US = 35000000,
};

struct smrp {
	struct proto protocol;
	struct tree_table trees;
	struct map calls;
	uint32_t last_number; /* the last call sequence number or branch id */
	struct timer refresh_timer;
};

/* No padding. */
struct smrp_call_key {
	struct channel channel;
	uint16_t zero;
	struct smrp_call_id id;
};

struct smrp_branch {
	struct tree_link link;
	uint64_t expires_us;
};

/* Once a tree has a branch or a member its parent never changes, so no loop can form. */
struct smrp_tree {
	struct tree base;
	struct smrp_metrics metrics;
	struct smrp_call_id call; /* the last call that changed it, which a Prune names */
	/* While this runs the tree is tentative: it awaits better Acks, and has no flow. */
	struct timer ack_timer;
};

static inline bool smrp_tree_is_tentative(const struct smrp_tree *tree)
{
	return timer_is_armed(&tree->ack_timer);
}

static inline uint32_t delay_sum_us(uint32_t a, uint32_t b)
{
	return (uint32_t)MIN((uint64_t)a + b, UINT32_MAX);
}

/* Whether a branch from a router that is `delay_us` from the root would meet the bound. */
static inline bool smrp_delay_fits(const struct smrp_constraints *constraints, uint32_t delay_us)
{
	return delay_sum_us(delay_us, constraints->accumulated_us) <= constraints->max_delay_us;
}

/* tree.c */
extern const struct tree_ops smrp_tree_ops;
/* Adds a branch to `peer` and sends the Ack. With `peer` NULL, this router becomes a member. */
enum join_failure smrp_tree_graft(struct smrp_tree *tree, struct peer *peer,
				  struct smrp_call_id call,
				  const struct smrp_constraints *constraints);
/* Keeps the best Ack and prunes the others. `is_awaited`: the call still looks for the tree. */
void smrp_tree_on_ack(struct smrp *smrp, struct peer *peer, const struct smrp_message *ack,
		      bool is_awaited);
/* Ends the wait for better Acks, and answers the calls that wait for the tree. */
void smrp_tree_commit(struct smrp_tree *tree);
void smrp_tree_receive(struct smrp *smrp, struct peer *peer, const struct smrp_message *message);
void smrp_tree_refresh(struct tree *tree);

/* probe.c */
void smrp_join(struct proto *protocol, const struct join *join);
void smrp_leave(struct proto *protocol, const struct channel *channel);
void smrp_peer_changed(struct proto *protocol, struct peer *peer);
void smrp_call_on_probe(struct smrp *smrp, struct peer *peer, const struct smrp_message *probe);
void smrp_call_on_answer(struct smrp *smrp, struct peer *peer, const struct smrp_message *answer);
/* Advances every call for the channel, after its tree has been created or lost. */
void smrp_call_advance_all(struct smrp *smrp, struct channel channel);
void smrp_call_free(void *item);

/* local_topology.c */
enum {
	SMRP_MAX_TARGETS = 64,
};

/* One call's search of the two-level table. */
struct smrp_search {
	const struct node *node;
	const struct smrp_constraints *constraints;
	uint32_t downstream; /* the router that sent the Probe, or 0 */
	struct smrp_target {
		uint32_t router;
		uint32_t delay_us;
	} targets[SMRP_MAX_TARGETS]; /* the root and the routers on the tree */
	size_t target_count;
	enum join_failure failure; /* the gravest reason why a path was not eligible */
};

/* The best path through one neighbour. */
struct smrp_candidate {
	bool is_eligible; /* a path reaches the tree, or the edge of the table */
	bool reaches_tree;
	uint8_t hops;
	uint32_t delay_us; /* from the root to the receiver */
};

void smrp_table_find_targets(struct smrp_search *search, const struct channel *channel);
struct smrp_candidate smrp_table_best_path(struct smrp_search *search, const struct peer *peer);
bool smrp_table_prefers(const struct smrp_search *search, const struct smrp_candidate *a,
			const struct smrp_candidate *b);
/* Advertises to the routers nearby that this one is on the tree. */
void smrp_table_advertise(const struct smrp_tree *tree);
void smrp_table_withdraw(const struct tree *tree);
