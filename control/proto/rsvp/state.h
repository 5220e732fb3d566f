/* What a router holds for the LSPs that pass it. */
#pragma once

#include "control/node/work_queue.h"
#include "control/proto/rsvp/neighbor.h"
#include "control/proto/rsvp/rsvp.h"

struct rsvp {
	struct protocol protocol;
	uint32_t epoch;
	uint32_t last_message_id;
	uint32_t last_serial;
	struct map neighbors;

	struct map lsps;
	size_t psb_count;
	struct work_queue dirty;
	bool has_network_changed;
	struct timer retry_timer;
	struct rsvp_opaque_handler *opaque_handler;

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
struct phop {
	struct neighbor_id id;
	struct rsvp_lsp *lsp;
	struct rsvp_neighbor *neighbor;
	unsigned psb_count;
	uint32_t label; /* 0 until it is given one */
};

/* A downstream neighbour of an LSP. */
struct nhop {
	struct neighbor_id id;
	struct rsvp_lsp *lsp;
	struct rsvp_neighbor *neighbor;
	unsigned path_count;
	unsigned rsb_count;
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

struct rsb {
	struct soft_state soft;
	uint8_t *objects; /* the Resv's routes, leaves and objects to pass on; or NULL */
	size_t length;
	uint32_t confirm_to;
};

/* A Path that we send, and the Resv for it. */
struct path_out {
	struct path_key key;
	struct rsvp_psb *psb;
	struct nhop *nhop;
	LIST_ENTRY(path_out) in_psb;
	uint32_t only_leaf; /* where each leaf has a Path of its own; or 0 */
	bool is_wanted;	    /* while its group is being settled */
	struct tx_message *tx;
	struct rsb rsb;
};

/* A Path that we hold, and our Resv for it. */
struct rsvp_psb {
	struct path_key key;
	struct rsvp_lsp *lsp;
	struct phop *phop; /* NULL at the head-end */
	uint8_t *objects;
	size_t length;
	uint8_t ttl;
	struct soft_state soft;
	LIST_HEAD(, path_out) paths_out;
	bool has_new_path; /* since it was last settled */
	bool is_egress;
	bool has_failures;
	bool has_resv;
	struct tx_message *resv; /* may be NULL while a sibling's speaks for both */
	void *opaque_state;
	struct work_item work;
};

/* A leaf that goes to another neighbour than the routes say, to undo a re-merge. */
struct remerge_override {
	uint32_t leaf;
	struct neighbor_id neighbor;
};

struct rsvp_lsp {
	struct lsp_key key;
	struct rsvp *rsvp;
	struct instance *head; /* where it begins here */
	bool is_shared;	       /* in shared-explicit style */
	bool is_final;
	uint64_t bandwidth_kbps;
	struct map psbs;
	struct map paths_out;
	struct map phops;
	struct map nhops;
	struct map overrides;
	struct phop *active_phop; /* it wins where several lead to one branch */
	unsigned egress_count;	  /* groups that end here */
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

static inline struct rsvp_message psb_path(const struct rsvp_psb *psb)
{
	return rsvp_reread(RSVP_PATH, reader_over(psb->objects, psb->length));
}

static inline struct reader rsb_objects(const struct path_out *sent)
{
	return reader_over(sent->rsb.objects, sent->rsb.length);
}

static inline struct rsvp_sender lsp_sender(const struct rsvp_lsp *lsp, struct sub_group sub_group)
{
	return (struct rsvp_sender){lsp->key.sender, lsp->key.lsp_id, sub_group};
}

/* lsp.c */
/* Each of these three returns NULL past a limit. What stays unused is for the `release` to free. */
struct rsvp_lsp *rsvp_lsp_get(struct rsvp *rsvp, const struct rsvp_message *path);
struct phop *rsvp_phop_get(struct rsvp_lsp *lsp, struct rsvp_neighbor *neighbor);
struct nhop *rsvp_nhop_get(struct rsvp_lsp *lsp, struct rsvp_neighbor *neighbor);
void rsvp_lsp_release(struct rsvp_lsp *lsp);
void rsvp_phop_release(struct phop *phop);
void rsvp_nhop_release(struct nhop *nhop);
/* The label that the feed is to send with, which is taken if need be; or 0. */
uint32_t rsvp_phop_label(struct phop *phop);
/* Brings the flows up to date. */
void rsvp_lsp_publish(struct rsvp_lsp *lsp);
/* For the branches that the feed supplies; NULL at the head-end. Returns false if memory ran out.
 */
bool rsvp_lsp_add_outputs(const struct rsvp_lsp *lsp, const struct phop *phop,
			  struct flow_spec *flow, struct flow_output model);
void rsvp_lsp_mark_dirty(struct rsvp_lsp *lsp);
/* One of our own that is not in use; its id is 0 if all are. */
struct sub_group rsvp_new_sub_group(struct rsvp_lsp *lsp);

/* admission.c */
/* Makes the branch hold that much, pre-empting others if it must. A failure changes nothing. */
bool rsvp_admit(struct nhop *nhop, uint64_t kbps, uint8_t setup_priority, uint8_t hold_priority);

/* route.c */
struct leaf_route {
	uint32_t leaf;
	uint32_t error;
	bool is_egress;
	bool is_done; /* for the caller */
	bool had_ero;
	bool is_loose_next; /* no strict hop has chosen it */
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

struct leaf_routes rsvp_route_leaves(struct rsvp_lsp *lsp, const struct rsvp_message *path);
/* The first's as an ERO's body, and each other's as an SERO's, from where it parts from the rest.
 */
void rsvp_put_ero(struct writer *out, struct leaf_route *const *routes, size_t index);
bool rsvp_rro_has_loop(struct node *node, struct reader rro);

/* group.c */
/* Holds a Path, or a newer version of it. `neighbor` is NULL at the head-end. NULL past a limit. */
struct rsvp_psb *rsvp_psb_store(struct rsvp_lsp *lsp, struct rsvp_neighbor *neighbor,
				const struct rsvp_message *path);
/* Tears down what it has sent. This may free the LSP. */
void rsvp_psb_remove(struct rsvp_psb *psb);
void rsvp_psb_update(struct work_item *work);
/* To the neighbour that the Path came from, or to the tunnel. */
void rsvp_begin_upstream(const struct rsvp_psb *psb, struct rsvp_builder *builder, uint8_t type);
void rsvp_send_upstream(const struct rsvp_psb *psb, const struct rsvp_builder *builder);
/* All of a PathErr but its leaves. */
void rsvp_begin_path_err(const struct rsvp_psb *psb, struct rsvp_builder *builder,
			 const struct rsvp_error_spec *error);

/* fork.c */
/* Sends the leaves that go to that neighbour there, and marks them done, with any error. */
void rsvp_forward_path(struct rsvp_psb *psb, const struct rsvp_message *path,
		       struct leaf_routes routes, struct neighbor_id next);
void rsvp_path_out_remove(struct path_out *sent);
/* The one that a neighbour's message is about, or NULL. */
struct path_out *rsvp_path_out_find(const struct rsvp_neighbor *neighbor,
				    const struct rsvp_session *session,
				    const struct rsvp_sender *sender);
void rsvp_rsb_clear(struct path_out *sent);

/* path.c */
void rsvp_receive_path(struct rsvp_neighbor *neighbor, const struct rsvp_message *path);
void rsvp_refuse_path(struct rsvp_neighbor *neighbor, const struct rsvp_message *path,
		      uint32_t error);
void rsvp_receive_path_tear(struct rsvp_neighbor *neighbor, const struct rsvp_message *tear);
void rsvp_receive_path_err(struct rsvp_neighbor *neighbor, const struct rsvp_message *error);

/* resv.c */
void rsvp_receive_resv(struct rsvp_neighbor *neighbor, const struct rsvp_message *resv);
void rsvp_refuse_resv(struct rsvp_neighbor *neighbor, const struct rsvp_message *resv,
		      const struct rsvp_filter_spec *filter, uint32_t error);
void rsvp_receive_resv_tear(struct rsvp_neighbor *neighbor, const struct rsvp_message *tear);
/* A ResvErr or a ResvConf. */
void rsvp_relay_downstream(struct rsvp_neighbor *neighbor, const struct rsvp_message *message);

/* answer.c */
/* Brings the group's Resv up to date. */
void rsvp_resv_update(struct rsvp_psb *psb, const struct rsvp_message *path);
void rsvp_send_resv_tear(const struct rsvp_psb *psb);
void rsvp_resv_resend(struct rsvp_psb *psb);

/* instance.c */
void rsvp_instance_receive(struct instance *instance, const struct rsvp_message *message);
void rsvp_instance_changed(struct instance *instance);
