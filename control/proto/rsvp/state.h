/* What a router holds for the LSPs that pass it. */
#pragma once

#include "control/proto/rsvp/neighbor.h"
#include "control/proto/rsvp/rsvp.h"

struct rsvp {
	struct protocol protocol;
	uint32_t epoch;
	uint32_t last_message_id;
	uint32_t last_lease;
	struct map neighbors;

	struct map lsps;
	size_t group_count;
	TAILQ_HEAD(, rsvp_group) unsettled;
	struct timer settle_timer;
	bool has_network_changed;
	struct timer review_timer;
	struct annex_reader *annex_reader;

	struct map tunnels;
	struct map tunnel_ids; /* both of uint32_t */
	struct map lsp_ids;
	uint32_t last_tunnel_id;
	uint32_t last_lsp_id;
	size_t failing_leaves;
	struct map steered;
	bool is_stopping;
};

/* An upstream neighbour of an LSP. There are several only where its branches merge again. */
struct feed {
	struct neighbor_id id;
	struct lsp *lsp;
	struct neighbor *neighbor;
	unsigned group_count;
	uint32_t label; /* 0 until it is given one */
};

/* A downstream neighbour of an LSP. */
struct branch {
	struct neighbor_id id;
	struct lsp *lsp;
	struct neighbor *neighbor;
	unsigned fork_count;
	unsigned answered_count;
	uint32_t label;
	uint64_t held_kbps;
	uint8_t hold_priority;
	bool is_preempted;
};

/* No padding. */
struct path_key {
	struct sub_group sub_group;
	struct neighbor_id neighbor;
};

/* A Path that we send, and the Resv for it. */
struct fork {
	struct path_key key;
	struct rsvp_group *group;
	struct branch *branch;
	LIST_ENTRY(fork) in_group;
	uint32_t only_leaf; /* where each leaf has a Path of its own; or 0 */
	bool is_wanted;	    /* while its group is being settled */
	struct advert *path;
	struct lease lease;
	uint8_t *answer; /* the Resv's routes, leaves and objects to pass on; or NULL */
	size_t answer_length;
	uint32_t confirm_to;
};

/* A Path that we hold, and our Resv for it. */
struct rsvp_group {
	struct path_key key;
	struct lsp *lsp;
	struct feed *feed; /* NULL at the head-end */
	uint8_t *objects;
	size_t length;
	uint8_t ttl;
	struct lease lease;
	LIST_HEAD(, fork) forks;
	bool has_new_path; /* since it was last settled */
	bool ends_here;
	bool has_failures;
	bool is_answered;
	struct advert *resv; /* may be NULL while a sibling's speaks for both */
	void *annex_reading;
	bool is_unsettled;
	TAILQ_ENTRY(rsvp_group) in_unsettled;
};

/* A leaf that goes to another neighbour than the routes say, to undo a re-merge. */
struct pin {
	uint32_t leaf;
	struct neighbor_id neighbor;
};

struct lsp {
	struct lsp_key key;
	struct rsvp *rsvp;
	struct instance *head; /* where it begins here */
	bool is_shared;	       /* in shared-explicit style */
	bool is_final;
	uint64_t bandwidth_kbps;
	struct map groups;
	struct map forks;
	struct map feeds;
	struct map branches;
	struct map pins;
	struct feed *active_feed; /* it wins where several lead to one branch */
	unsigned ending_count;	  /* groups that end here */
	uint32_t last_sub_group;
};

static inline struct node *node_of(const struct rsvp *rsvp)
{
	return rsvp->protocol.node;
}

static inline struct rsvp *rsvp_of(const struct node *node)
{
	return (struct rsvp *)node->protocols[NODE_RSVP];
}

static inline struct rsvp_message group_path(const struct rsvp_group *group)
{
	return rsvp_reread(RSVP_PATH, reader_over(group->objects, group->length));
}

static inline struct reader fork_answer(const struct fork *fork)
{
	return reader_over(fork->answer, fork->answer_length);
}

static inline struct rsvp_sender lsp_sender(const struct lsp *lsp, struct sub_group sub_group)
{
	return (struct rsvp_sender){lsp->key.sender, lsp->key.lsp_id, sub_group};
}

/* lsp.c */
/* Each of these three returns NULL past a limit. What stays unused is for the `release` to free. */
struct lsp *lsp_get(struct rsvp *rsvp, const struct rsvp_message *path);
struct feed *feed_get(struct lsp *lsp, struct neighbor *neighbor);
struct branch *branch_get(struct lsp *lsp, struct neighbor *neighbor);
void lsp_release(struct lsp *lsp);
void feed_release(struct feed *feed);
void branch_release(struct branch *branch);
/* The label that the feed is to send with, which is taken if need be; or 0. */
uint32_t feed_label(struct feed *feed);
/* Brings the flows up to date. */
void lsp_publish(struct lsp *lsp);
/* For the branches that the feed supplies; NULL at the head-end. Returns false if memory ran out.
 */
bool lsp_add_outputs(const struct lsp *lsp, const struct feed *feed, struct flow_spec *flow,
		     struct flow_output model);
void lsp_touch(struct lsp *lsp);
/* One of our own that is not in use; its id is 0 if all are. */
struct sub_group lsp_new_sub_group(struct lsp *lsp);

/* admission.c */
/* Makes the branch hold that much, pre-empting others if it must. A failure changes nothing. */
bool admission_hold(struct branch *branch, uint64_t kbps, uint8_t setup_priority,
		    uint8_t hold_priority);

/* route.c */
struct leaf_route {
	uint32_t leaf;
	uint32_t error;
	bool ends_here;
	bool is_done; /* for the caller */
	bool was_explicit;
	bool is_next_free; /* no strict hop has chosen it */
	struct neighbor_id next;
	/* The explicit route from the next hop on. */
	uint8_t hop_count;
	struct reader hops[MAX_LSP_HOPS + 1];
	uint8_t made_hops[2][SUBOBJECT_SIZE];
};

struct leaf_routes {
	struct leaf_route *items; /* NULL if memory ran out; the caller frees them */
	size_t count;
};

struct leaf_routes routes_find(struct lsp *lsp, const struct rsvp_message *path);
/* The first's as an ERO's body, and each other's as an SERO's, from where it parts from the rest.
 */
void routes_write(struct writer *out, const struct leaf_route *const *routes, size_t index);
bool route_has_passed_here(struct node *node, struct reader recorded);

/* group.c */
/* Holds a Path, or a newer version of it. `neighbor` is NULL at the head-end. NULL past a limit. */
struct rsvp_group *group_store(struct lsp *lsp, struct neighbor *neighbor,
			       const struct rsvp_message *path);
/* Tears down what it has sent. This may free the LSP. */
void group_remove(struct rsvp_group *group);
void groups_settle(struct timer *settle_timer);
/* To the neighbour that the Path came from, or to the tunnel. */
void group_begin_upward(const struct rsvp_group *group, struct rsvp_draft *draft, uint8_t type);
void group_send_upward(const struct rsvp_group *group, const struct rsvp_draft *draft);
/* All of a PathErr but its leaves. */
void group_begin_error(const struct rsvp_group *group, struct rsvp_draft *draft,
		       const struct rsvp_error_spec *error);

/* fork.c */
/* Sends the leaves that go to that neighbour there, and marks them done, with any error. */
void forks_serve(struct rsvp_group *group, const struct rsvp_message *path,
		 struct leaf_routes routes, struct neighbor_id next);
void fork_remove(struct fork *fork);
/* The one that a neighbour's message is about, or NULL. */
struct fork *fork_find(const struct neighbor *neighbor, const struct rsvp_session *session,
		       const struct rsvp_sender *sender);
void fork_forget_answer(struct fork *fork);

/* path.c */
void path_hear(struct neighbor *neighbor, const struct rsvp_message *path);
void path_refuse(struct neighbor *neighbor, const struct rsvp_message *path, uint32_t error);
void path_hear_tear(struct neighbor *neighbor, const struct rsvp_message *tear);
void path_hear_error(struct neighbor *neighbor, const struct rsvp_message *error);

/* resv.c */
void resv_hear(struct neighbor *neighbor, const struct rsvp_message *resv);
void resv_refuse(struct neighbor *neighbor, const struct rsvp_message *resv,
		 const struct rsvp_flow *flow, uint32_t error);
void resv_hear_tear(struct neighbor *neighbor, const struct rsvp_message *tear);
/* A ResvErr or a ResvConf. */
void resv_pass_down(struct neighbor *neighbor, const struct rsvp_message *message);

/* answer.c */
/* Brings the group's Resv up to date. */
void answer_settle(struct rsvp_group *group, const struct rsvp_message *path);
/* The LSPs of its session, which one Resv speaks for, after one of them has gone. */
void answer_touch_siblings(const struct lsp *lsp);
void answer_withdraw(const struct rsvp_group *group);
void answer_send_again(struct rsvp_group *group);

/* instance.c */
void instance_hear(struct instance *instance, const struct rsvp_message *message);
void instance_note_outputs(struct instance *instance);
