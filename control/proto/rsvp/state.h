/* The state of the LSPs that begin, pass or end at this router. */
#pragma once

#include "control/node/work_queue.h"
#include "control/proto/rsvp/neighbor.h"
#include "control/proto/rsvp/rsvp.h"
#include "control/service/metrics.h"

struct rsvp {
	struct proto protocol;
	/* The user's LSPs as they were written, by name: in the file, and in lsp.add. */
	json_t *file_lsps;
	json_t *added_lsps;
	uint32_t epoch; /* of our MESSAGE_IDs (RFC 2961 section 4.5) */
	uint32_t last_message_id;
	uint32_t last_serial; /* for soft_state_key */
	struct map neighbors;

	struct map lsps;
	size_t psb_count;
	struct work_queue dirty; /* of PSBs */
	bool has_network_changed;
	struct timer retry_timer;
	const struct rsvp_opaque_handler *opaque_handler;

	struct map tunnels;
	struct map tunnel_ids; /* those in use, as uint32_t */
	struct map lsp_ids;
	uint32_t last_tunnel_id;
	uint32_t last_lsp_id;
	size_t failing_leaves; /* of all tunnels */
	struct map steered;
	bool is_stopping;
};

/* A previous hop of an LSP. There are several only at a re-merge or a cross-over. */
struct phop {
	struct neighbor_id id;
	struct rsvp_lsp *lsp;
	struct rsvp_neighbor *neighbor;
	unsigned psb_count;
	uint32_t label; /* the incoming label; 0 until we have allocated it */
};

/* A next hop of an LSP: one branch. It forwards once it has an RSB. */
struct nhop {
	struct neighbor_id id;
	struct rsvp_lsp *lsp;
	struct rsvp_neighbor *neighbor;
	unsigned path_count; /* Paths that we send to it */
	unsigned rsb_count;  /* those for which a Resv has come */
	uint32_t label;	     /* the outgoing label */
	uint64_t held_kbps;
	uint8_t hold_priority;
	bool is_preempted;
};

/* A Path's sub-group, and the neighbour that it comes from or goes to. No padding. */
struct path_key {
	struct sub_group sub_group;
	struct neighbor_id neighbor;
};

/* A reservation state block: what the next hop's Resv says about one Path. */
struct rsb {
	struct soft_state soft;
	uint8_t *objects; /* its RRO, S2L, SRRO and objects to forward; NULL with no Resv */
	size_t length;
	uint32_t confirm_to; /* who waits for a ResvConf; or 0 */
};

/* A Path that we send to a next hop, for some or all of a PSB's leaves. */
struct path_out {
	struct path_key key;
	struct rsvp_psb *psb;
	struct nhop *nhop;
	LIST_ENTRY(path_out) in_psb;
	uint32_t only_leaf; /* if the PSB's Path is split into one for each leaf; or 0 */
	bool is_wanted;	    /* set during an update of the PSB; if not, it is torn down */
	struct tx_message *tx;
	struct rsb rsb;
};

/* A path state block: a Path that we have received, and the Resv that we send for it. */
struct rsvp_psb {
	struct path_key key;
	struct rsvp_lsp *lsp;
	struct phop *phop; /* NULL at the head-end */
	uint8_t *objects;
	size_t length;
	uint8_t ttl; /* for the Paths that we send on */
	struct soft_state soft;
	LIST_HEAD(, path_out) paths_out;
	bool has_new_path;	 /* since the last update */
	bool is_egress;		 /* this router is one of its leaves */
	bool has_failures;	 /* so the retry timer will update it again */
	bool has_resv;		 /* some leaf is reached, and we have a label */
	struct tx_message *resv; /* NULL while the Resv of a sibling LSP lists this one too */
	void *opaque_state;	 /* from the opaque handler; or NULL */
	struct work_item work;
};

/* Sends a leaf to another next hop than routing says, to undo a re-merge (RFC 4875 18.1.1). */
struct remerge_override {
	uint32_t leaf;
	struct neighbor_id neighbor;
};

struct rsvp_lsp {
	struct lsp_key key;
	struct rsvp *rsvp;
	struct node *node;
	struct instance *head; /* NULL unless this router is the head-end */
	bool is_shared;	       /* in shared-explicit style */
	bool is_final;	       /* its egress delivers the packets, and is not an RR for them */
	uint64_t bandwidth_kbps;
	struct map psbs;
	struct map paths_out;
	struct map phops;
	struct map nhops;
	struct map overrides;
	struct phop *active_phop; /* its packets win at a re-merge */
	unsigned egress_count;	  /* PSBs that end here */
	uint32_t last_sub_group;
};

static inline struct node *node_of(const struct rsvp *rsvp)
{
	return rsvp->protocol.node;
}

static inline struct rsvp *rsvp_of(const struct node *node)
{
	return (struct rsvp *)node->protocols[FLOW_OWNER_RSVP];
}

static inline uint32_t rsvp_refresh_us(const struct node *node)
{
	return rsvp_settings(node->settings)->refresh_us;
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
/* These three find or create, and return NULL past a limit. `release` frees what is unused. */
struct rsvp_lsp *rsvp_lsp_get(struct rsvp *rsvp, const struct rsvp_message *path);
struct phop *rsvp_phop_get(struct rsvp_lsp *lsp, struct rsvp_neighbor *neighbor);
struct nhop *rsvp_nhop_get(struct rsvp_lsp *lsp, struct rsvp_neighbor *neighbor);
void rsvp_lsp_release(struct rsvp_lsp *lsp);
void rsvp_phop_release(struct phop *phop);
void rsvp_nhop_release(struct nhop *nhop);
/* Returns the PHOP's incoming label, and allocates it if need be. Returns 0 if it cannot. */
uint32_t rsvp_phop_label(struct phop *phop);
/* Programs the forwarding of the LSP's incoming labels, or of the head-end's channels. */
void rsvp_lsp_publish(struct rsvp_lsp *lsp);
/* Adds an output for each NHOP that `phop` (NULL at the head-end) leads to. False if no memory. */
bool rsvp_lsp_add_outputs(const struct rsvp_lsp *lsp, const struct phop *phop,
			  struct flow_spec *flow, struct flow_output model);
void rsvp_lsp_mark_dirty(struct rsvp_lsp *lsp);
/* Returns an unused sub-group with this router as its originator. Its id is 0 if none is left. */
struct sub_group rsvp_new_sub_group(struct rsvp_lsp *lsp);

/* admission.c */
/* Sets the NHOP's reservation, pre-empting other LSPs if need be. On failure the old stays. */
bool rsvp_admit(struct nhop *nhop, uint64_t kbps, uint8_t setup_priority, uint8_t hold_priority);

/* ero.c */
/* The next hop of one S2L sub-LSP, or the error that says why it has none. */
struct leaf_route {
	uint32_t leaf;
	uint32_t error;
	bool is_egress;
	bool is_done; /* it needs no Path, or has been put in one */
	bool had_ero;
	bool is_loose_next; /* routing chose `next`, so an override may change it */
	struct neighbor_id next;
	/* The explicit route from the next hop on. */
	uint8_t hop_count;
	struct reader hops[MAX_LSP_HOPS + 1];
	uint8_t made_hops[2][SUBOBJECT_SIZE]; /* the subobjects that we have added */
};

struct leaf_routes {
	struct leaf_route *items; /* NULL if memory ran out; the caller frees them */
	size_t count;
};

struct leaf_routes rsvp_route_leaves(struct rsvp_lsp *lsp, const struct rsvp_message *path);
/* Writes route 0 as the ERO, and any other as an SERO from its branch LSR on. */
void rsvp_put_ero(struct writer *out, struct leaf_route *const *routes, size_t index);
bool rsvp_rro_has_loop(struct node *node, struct reader rro);

/* psb.c */
/* Creates or updates the PSB. `neighbor` is NULL at the head-end. Returns NULL past a limit. */
struct rsvp_psb *rsvp_psb_store(struct rsvp_lsp *lsp, struct rsvp_neighbor *neighbor,
				const struct rsvp_message *path);
/* Sends a PathTear for each of its Paths. This may free the LSP. */
void rsvp_psb_remove(struct rsvp_psb *psb);
void rsvp_psb_update(struct work_item *work);
/* These address the PHOP; at the head-end, the tunnel's instance. */
void rsvp_begin_upstream(const struct rsvp_psb *psb, struct rsvp_builder *builder, uint8_t type);
void rsvp_send_upstream(const struct rsvp_psb *psb, const struct rsvp_builder *builder);
/* Writes all of a PathErr but its S2L objects. */
void rsvp_begin_path_err(const struct rsvp_psb *psb, struct rsvp_builder *builder,
			 const struct rsvp_error_spec *error);

/* path_out.c */
/* Sends a Path for the leaves whose next hop is `next`. Marks them done, with any error. */
void rsvp_forward_path(struct rsvp_psb *psb, const struct rsvp_message *path,
		       struct leaf_routes routes, struct neighbor_id next);
void rsvp_path_out_remove(struct path_out *sent);
/* Finds the Path that a next hop's Resv, ResvTear or PathErr is about; or NULL. */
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

/* resv_out.c */
/* Sends the PSB's Resv if that has changed, or a ResvTear if no leaf is reached any more. */
void rsvp_resv_update(struct rsvp_psb *psb, const struct rsvp_message *path);
void rsvp_send_resv_tear(const struct rsvp_psb *psb);
void rsvp_resv_resend(struct rsvp_psb *psb);

/* instance.c */
void rsvp_instance_receive(struct instance *instance, const struct rsvp_message *message);
/* Tells the tunnel that the LSP's outputs or leaves have changed. */
void rsvp_instance_changed(struct instance *instance);

/* static_lsps.c. The first returns whether any LSP has changed; the others are protocol_ops. */
bool rsvp_apply_file_lsps(struct rsvp *rsvp);
void rsvp_reconfigure(struct proto *protocol, const struct config *before, json_t *changed);
void rsvp_save(const struct proto *protocol, json_t *document);
void rsvp_saved(struct proto *protocol);

/* methods.c */
extern const struct metric rsvp_metrics[];
void rsvp_count_for_metrics(const struct node *node, json_t *router, json_t *ports);
