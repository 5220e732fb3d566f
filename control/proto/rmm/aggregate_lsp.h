/* An LSP that channels share. Its bandwidth is their sum, and it grows before it admits one. */
#pragma once

#include "control/proto/rmm/state.h"

/* A forwarding equivalence class: channels with the same leaves and DSCP share an LSP. */
struct rmm_fec {
	bool is_to_egress; /* from an RR; otherwise from the ingress to its RRs */
	uint8_t dscp;
	struct lsp_leaf *leaves; /* in order */
	size_t leaf_count;
};

enum share_state {
	SHARE_ADMITTED,
	SHARE_REQUESTED, /* the LSP is being changed to hold it */
	SHARE_WAITING,
	SHARE_REFUSED,
	SHARE_STATES,
};

/* One channel's share of an aggregate LSP. */
struct lsp_share {
	struct aggregate_lsp *lsp;
	struct lsp_binding *binding; /* NULL while it lingers after a move */
	uint64_t bandwidth_kbps;
	uint32_t max_delay_us;
	enum share_state state;
	bool is_carried;	   /* it has been admitted, and not refused since */
	enum join_failure failure; /* of the last refusal, until it is admitted */
	uint32_t failed_leaf;	   /* where that refusal arose; or 0 */
	LIST_HEAD(, egress_entry) entries;
	struct timer linger_timer;
	TAILQ_ENTRY(lsp_share) in_state;
};

struct aggregate_lsp {
	uint64_t key; /* a keyed hash of its FEC */
	struct rmm *rmm;
	struct rsvp_spec spec; /* as last signalled, but with the leaves that are wanted now */
	bool have_leaves_changed;
	bool has_failed;	    /* the last change to the tunnel failed */
	struct rsvp_tunnel *tunnel; /* NULL while all its shares are refused */
	struct rsvp_client client;
	TAILQ_HEAD(, lsp_share) shares[SHARE_STATES];
	size_t share_count;
	size_t batch;	    /* how many waiting shares are requested at once */
	uint64_t shrink_us; /* when unused bandwidth is given back; or 0 */
	uint32_t failed_leaf;
	enum join_failure failure;
	struct timer update_timer;
	struct timer retry_timer;
	struct map slices;
	bool has_changed_slices;
	LIST_HEAD(, egress_slice) open_slices;
};

/* aggregate_lsp.c */
/* Both return NULL if memory ran out. */
struct aggregate_lsp *rmm_lsp_get(struct rmm *rmm, const struct rmm_fec *fec);
struct lsp_share *rmm_share_add(struct aggregate_lsp *lsp, struct lsp_binding *binding);
struct aggregate_lsp *rmm_lsp_find(struct rmm *rmm, const struct rmm_fec *fec);
/* Changes its leaves, by graft and prune. No other LSP may have that FEC. */
bool rmm_lsp_set_fec(struct aggregate_lsp *lsp, const struct rmm_fec *fec);
void rmm_lsp_mark_dirty(struct aggregate_lsp *lsp);
void rmm_lsp_free(void *item);
void rmm_share_set(struct lsp_share *share, uint64_t bandwidth_kbps, uint32_t max_delay_us);
void rmm_share_remove(struct lsp_share *share);

/* binding.c */
void rmm_bind(struct lsp_binding *binding, const struct rmm_fec *fec, uint64_t bandwidth_kbps,
	      uint32_t max_delay_us);
void rmm_unbind(struct lsp_binding *binding);
/* Whether the channel reaches that leaf, or why not; or OUTCOME_PENDING. */
enum join_failure rmm_binding_outcome(const struct lsp_binding *binding, uint32_t leaf);
/* Only for a leaf that it reaches. */
uint32_t rmm_binding_delay_us(const struct lsp_binding *binding, uint32_t leaf);
bool rmm_binding_add_outputs(const struct lsp_binding *binding, struct flow_spec *flow);

/* egress_set.c */
/* An assignment, as an entry of the egress-set object. */
struct egress_entry {
	struct egress_slice *slice;
	struct lsp_share *share;
	struct egress_assignment *assignment; /* NULL once that has moved to another LSP */
	struct channel channel;
	uint32_t egress;
	struct rmm_demand demand;
	enum join_failure outcome;
	LIST_ENTRY(egress_entry) in_slice;
	LIST_ENTRY(egress_entry) in_share;
};

/* Gives the assignment an entry on the binding's current LSP. Returns false if memory ran out. */
bool rmm_entry_set(struct egress_assignment *assignment, const struct lsp_binding *binding,
		   const struct rmm_demand *demand);
void rmm_entry_remove(struct egress_entry *entry);
/* Gives the tunnel the slices that have changed; or all, if it is new. */
void rmm_slices_publish(struct aggregate_lsp *lsp, bool is_tunnel_new);
void rmm_slices_receive_reply(struct rsvp_client *client, uint32_t number, struct reader reply);
extern const struct rsvp_opaque_handler rmm_slice_handler;
