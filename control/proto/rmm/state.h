/* RMM's state on a router. */
#pragma once

#include "control/node/work_queue.h"
#include "control/proto/rmm/message.h"
#include "control/proto/rmm/rmm.h"
#include "control/proto/rsvp/rsvp.h"

struct controller_session {
	struct rmm *rmm;
	struct endpoint endpoint;
	struct session session;
	enum drop_reason last_drop;
};

struct rmm {
	struct proto protocol;
	struct controller_session controllers[MAX_CONTROLLERS];
	struct controller_session *followed; /* whose policies we take; or NULL */
	uint32_t generation; /* of the policies: it grows with each controller that is followed */
	uint64_t description_hash;     /* of the subnets and links last reported */
	uint8_t signing_key[KEY_SIZE]; /* that the egress sets were signed with */
	struct timer describe_timer;

	struct map receivers;
	struct timer class_timer;

	struct map trees;
	struct work_queue dirty; /* of trees */
	struct map lsps;	 /* of struct aggregate_lsp */
	uint32_t last_serial;	 /* for LSPs' names, and slices' numbers and versions */
};

/* A channel for which this router is an egress. */
struct rmm_receiver {
	struct channel channel;
	struct rmm_demand demand;
	uint32_t served_by; /* the router that sends it here; or 0 */
};

/* Puts a channel on an aggregate LSP. It moves to the `next` only once that has admitted it. */
struct lsp_binding {
	struct rmm_tree *tree; /* which is marked dirty at each change */
	struct lsp_share *current;
	struct lsp_share *next;
};

/* What this router does for a channel as its ingress, or as an RR. */
struct rmm_tree {
	struct channel channel;
	struct rmm *rmm;
	struct map policies;
	struct map assignments;
	struct lsp_binding binding; /* at the ingress: to the LSP to the RRs */
	struct timer retry_timer;
	bool have_policies_changed; /* since the native LSP was last signalled */
	struct rsvp_tunnel *native;
	struct rsvp_client native_client;
	struct map egresses; /* at an RR: of struct rr_egress */
	bool lacks_flow;     /* the flow table is full, or memory ran out */
	struct work_item work;
};

/* The controller's policy for one egress: its RR, and its demand. */
struct rmm_policy {
	uint32_t egress;
	uint32_t rendezvous;
	struct rmm_demand demand;
	uint32_t generation;
	bool is_direct;	  /* the path through its RR has failed, so the ingress serves it */
	bool relays;	  /* this egress is the RR of another egress */
	unsigned retries; /* of the RR, after falling back */
	uint64_t retry_us;
	enum join_failure outcome; /* as last reported; or OUTCOME_PENDING */
	uint32_t via;		   /* the router that was reported to serve it */
};

/* A request that this RR serve an egress: from the ingress's egress set, or local. */
struct egress_request {
	struct rr_egress *rr_egress;
	struct rsvp_psb *psb; /* whose Resv reports the outcome; NULL if it is local */
	struct rmm_demand demand;
	LIST_ENTRY(egress_request) in_egress;
};

/* The ingress's assignment of an egress to an RR. An egress has two while it changes RRs. */
struct egress_assignment {
	struct assignment_key {
		uint32_t egress;
		uint32_t rendezvous;
	} key;
	struct egress_entry *entry;    /* in the egress set, if the RR is another router */
	struct egress_request request; /* if this router is the RR */
};

/* An egress that this router serves as an RR. */
struct rr_egress {
	uint32_t egress;
	struct rmm_tree *tree;
	LIST_HEAD(, egress_request) requests; /* newest first; the newest one's demand counts */
	struct lsp_binding binding;
	enum join_failure outcome;
};

static inline struct node *node_of(const struct rmm *rmm)
{
	return rmm->protocol.node;
}

/* controller_session.c */
void rmm_sessions_start(struct rmm *rmm);
void rmm_sessions_stop(struct rmm *rmm);
void rmm_sessions_receive(struct proto *protocol, const struct endpoint *from, struct reader bytes);
/* Returns whether any controller is up. */
bool rmm_send_to_controllers(struct rmm *rmm, const struct rmm_message *message);

/* egress.c */
void rmm_egress_join(struct proto *protocol, const struct join *join);
void rmm_egress_leave(struct proto *protocol, const struct channel *channel);
void rmm_egress_report_all(struct rmm *rmm, struct session *session);
void rmm_egress_receive_outcome(struct rmm *rmm, const struct rmm_message *outcome);
/* The last controller is lost: joins in progress fail, and running streams go on. */
void rmm_egress_fail_pending(struct rmm *rmm);
void rmm_egress_check_dscps(struct timer *class_timer);

/* tree.c */
/* Finds or creates it; NULL past the limit. It is marked dirty, and freed if still empty then. */
struct rmm_tree *rmm_tree_get(struct rmm *rmm, const struct channel *channel);
void rmm_tree_mark_dirty(struct rmm_tree *tree);
void rmm_tree_update(struct work_item *work);
/* Frees it, whatever it holds. */
void rmm_tree_remove(struct rmm_tree *tree);

/* policy.c */
void rmm_policy_receive(struct rmm *rmm, const struct rmm_message *message);
void rmm_policy_report(const struct rmm_tree *tree, struct rmm_policy *policy,
		       enum join_failure outcome, uint32_t via);
/* The channel's demand: its egresses' highest DSCP, loosest delay bound and greatest bandwidth. */
struct rmm_demand rmm_tree_demand(const struct rmm_tree *tree);

/* ingress.c */
void rmm_ingress_assign(struct rmm_tree *tree);
/* Reports the outcomes, and marks the tree dirty if the assignments must change. */
void rmm_ingress_report(struct rmm_tree *tree);
void rmm_ingress_unassign(struct rmm_tree *tree, struct egress_assignment *assignment);

/* fallback.c */
/* Has the ingress serve the egress itself, and sets when to try its RR again. */
void rmm_fall_back(struct rmm_tree *tree, struct rmm_policy *policy);
void rmm_fallback_retry(struct timer *retry_timer);

/* native.c */
void rmm_native_signal(struct rmm_tree *tree);
void rmm_native_report(struct rmm_tree *tree);

/* rendezvous.c */
/* The tree must be dirty already. Past a limit the request's outcome is JOIN_STATE_LIMIT. */
void rmm_request_add(struct egress_request *request, struct rmm_tree *tree, uint32_t egress);
void rmm_request_remove(struct egress_request *request);
enum join_failure rmm_request_outcome(const struct egress_request *request);
void rmm_rr_bind(struct rmm_tree *tree);
void rmm_rr_report(struct rmm_tree *tree);

/* show.c */
void rmm_describe(const struct proto *protocol, const struct channel *channel, json_t *entry);
