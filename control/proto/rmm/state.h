/* What the files of this protocol share. */
#pragma once

#include <sys/queue.h>

#include "control/proto/rmm/message.h"
#include "control/proto/rmm/rmm.h"
#include "control/proto/rsvp/rsvp.h"

/* Until an egress is served, or it is known why not. */
#define OUTCOME_PENDING JOIN_FAILURE_COUNT

struct service {
	struct rmm *rmm;
	struct endpoint endpoint;
	struct session session;
	enum drop_reason last_drop;
};

struct rmm {
	struct protocol protocol;
	struct service services[MAX_CONTROLLERS];
	struct service *followed;
	uint32_t generation; /* of the policies: it grows with each controller that is followed */
	uint64_t description_hash;
	uint8_t annex_key[KEY_SIZE]; /* that the egress sets were signed with */
	struct timer describe_timer;

	struct map wants;
	struct timer class_timer;

	struct map trees;
	TAILQ_HEAD(, rmm_tree) unsettled;
	struct timer settle_timer;
	struct map trunks;
	uint32_t last_serial; /* of LSPs' names and annexes' versions */
	struct annex_reader annex_reader;
};

/* A channel's place on a trunk. It moves to another trunk only once that has admitted it. */
struct rider {
	struct rmm_tree *tree; /* which is touched at each change */
	struct load *current;
	struct load *next;
};

/* What this router does for a channel as its ingress, or as an RR. */
struct rmm_tree {
	struct channel channel;
	struct rmm *rmm;
	struct map policies;
	struct map orders;
	struct rider rider;
	struct timer retry_timer;
	bool have_policies_changed; /* since the native LSP was last asked */
	struct tunnel *native;
	struct tunnel_client native_client;
	struct map duties;
	bool lacks_flow; /* for want of room */
	bool is_unsettled;
	TAILQ_ENTRY(rmm_tree) in_unsettled;
};

/* The controller's word on one egress. */
struct policy {
	uint32_t egress;
	uint32_t rendezvous;
	struct rmm_demand demand;
	uint32_t generation;
	bool is_direct; /* the way through its RR has failed, so the ingress stands in for that */
	bool relays;	/* the egress is the RR of another */
	uint8_t retries;
	uint64_t retry_us;
	enum join_failure told; /* or OUTCOME_PENDING */
	uint32_t told_via;
};

/* One wish for a duty: an entry of an annex, or an order of this router's own. */
struct claim {
	struct duty *duty;
	struct rsvp_group *group; /* which is to be told of the outcome; or NULL */
	struct rmm_demand demand;
	LIST_ENTRY(claim) in_duty;
};

/* The ingress's word to an RR. An egress has two while it moves from one to another. */
struct order {
	struct order_key {
		uint32_t egress;
		uint32_t rendezvous;
	} key;
	struct slot *slot;  /* in an annex */
	struct claim claim; /* where this router is the RR */
};

/* An egress that this router serves as an RR. */
struct duty {
	uint32_t egress;
	struct rmm_tree *tree;
	LIST_HEAD(, claim) claims; /* the newest first, and that one counts */
	struct rider rider;
	enum join_failure outcome;
};

static inline struct node *node_of(const struct rmm *rmm)
{
	return rmm->protocol.node;
}

/* service.c */
void services_start(struct rmm *rmm);
void services_stop(struct rmm *rmm);
void services_hear(struct protocol *protocol, const struct endpoint *from, struct reader bytes);
/* Returns whether any is up. */
bool services_tell_all(struct rmm *rmm, const struct rmm_message *message);

/* egress.c */
void egress_join(struct protocol *protocol, const struct join *join);
void egress_leave(struct protocol *protocol, const struct channel *channel);
void egress_report_all(struct rmm *rmm, struct session *session);
void egress_hear_outcome(struct rmm *rmm, const struct rmm_message *outcome);
void egress_lose_controllers(struct rmm *rmm);
void egress_review_classes(struct timer *class_timer);
/* The router that serves the channel to this one, or 0. */
uint32_t egress_served_by(const struct rmm *rmm, const struct channel *channel);

/* tree.c */
/* NULL past the limit. It is settled soon, and goes if it is empty then. */
struct rmm_tree *rmm_tree_get(struct rmm *rmm, const struct channel *channel);
void rmm_tree_touch(struct rmm_tree *tree);
void rmm_trees_settle(struct timer *settle_timer);
/* Frees it, whatever it holds. */
void rmm_tree_remove(struct rmm_tree *tree);

/* policy.c */
void policy_hear(struct rmm *rmm, const struct rmm_message *message);
void policy_tell(const struct rmm_tree *tree, struct policy *policy, enum join_failure outcome,
		 uint32_t via);
/* The highest class and the loosest bound; and the greatest bandwidth, the root's rule included. */
struct rmm_demand policies_sum(const struct rmm_tree *tree);

/* ingress.c */
void ingress_place_orders(struct rmm_tree *tree);
/* Tells of the outcomes, and touches the tree if the orders must change. */
void ingress_review_outcomes(struct rmm_tree *tree);
void ingress_drop_order(struct rmm_tree *tree, struct order *order);

/* fallback.c */
void fallback_begin(struct rmm_tree *tree, struct policy *policy);
void fallback_retry(struct timer *retry_timer);

/* native.c */
void native_signal(struct rmm_tree *tree);
void native_review_outcomes(struct rmm_tree *tree);

/* rendezvous.c */
/* For a tree that is yet to be settled. Past a limit it gets no duty, and its outcome says so. */
void claim_make(struct claim *claim, struct rmm_tree *tree, uint32_t egress);
void claim_drop(struct claim *claim);
enum join_failure claim_outcome(const struct claim *claim);
void duties_ride(struct rmm_tree *tree);
void duties_review_outcomes(struct rmm_tree *tree);

/* show.c */
void rmm_describe(const struct protocol *protocol, const struct channel *channel, json_t *entry);
