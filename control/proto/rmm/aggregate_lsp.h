/* An LSP that channels share. It is as wide as they are together, and admits each in turn. */
#pragma once

#include "control/proto/rmm/state.h"

/* Which trunk. */
struct trunk_shape {
	bool is_to_egress;
	uint8_t dscp;
	struct lsp_leaf *leaves; /* in order */
	size_t leaf_count;
};

enum load_state {
	LOAD_ADMITTED,
	LOAD_ASKED, /* the LSP is being changed to hold it */
	LOAD_WAITING,
	LOAD_REFUSED,
	LOAD_STATES,
};

struct load {
	struct trunk *trunk;
	struct rider *rider; /* NULL while it lingers after a move */
	uint64_t bandwidth_kbps;
	uint32_t max_delay_us;
	enum load_state state;
	bool is_carried;	   /* it has been admitted, and not refused since */
	enum join_failure failure; /* of the last refusal, until it is admitted */
	uint32_t failed_leaf;
	LIST_HEAD(, slot) slots;
	struct timer linger_timer;
	TAILQ_ENTRY(load) in_state;
};

struct trunk {
	uint64_t key; /* a keyed hash of its shape */
	struct rmm *rmm;
	struct lsp_spec
		spec; /* as the tunnel was last asked, but with the leaves as they are wanted */
	bool have_leaves_changed;
	bool has_failed;       /* to become what it was last asked */
	struct tunnel *tunnel; /* NULL while all its loads are refused */
	struct tunnel_client client;
	TAILQ_HEAD(, load) loads[LOAD_STATES];
	size_t load_count;
	size_t batch;	    /* how many waiting loads are asked for at once */
	uint64_t shrink_us; /* when what is no longer needed is given back; or 0 */
	uint32_t broken_leaf;
	enum join_failure breakage;
	struct timer settle_timer;
	struct timer retry_timer;
	struct map slices;
	bool has_changed_slices;
	LIST_HEAD(, slice) roomy_slices;
};

/* trunk.c */
/* Both return NULL if memory ran out. */
struct trunk *trunk_get(struct rmm *rmm, const struct trunk_shape *shape);
struct load *load_add(struct trunk *trunk, struct rider *rider);
struct trunk *trunk_find(struct rmm *rmm, const struct trunk_shape *shape);
/* Gives it other leaves, by graft and prune. No trunk may have that shape yet. */
bool trunk_reshape(struct trunk *trunk, const struct trunk_shape *shape);
void trunk_touch(struct trunk *trunk);
void trunk_free(void *item);
void load_set(struct load *load, uint64_t bandwidth_kbps, uint32_t max_delay_us);
void load_remove(struct load *load);

/* rider.c */
void rider_ask(struct rider *rider, const struct trunk_shape *shape, uint64_t bandwidth_kbps,
	       uint32_t max_delay_us);
void rider_stop(struct rider *rider);
/* Whether the channel gets to that leaf, or why not; or OUTCOME_PENDING. */
enum join_failure rider_outcome(const struct rider *rider, uint32_t leaf);
/* Once it gets there. */
uint32_t rider_delay_us(const struct rider *rider, uint32_t leaf);
bool rider_add_outputs(const struct rider *rider, struct flow_spec *flow);

/* egress_set.c */
/* An order, as an entry of the egress-set object. */
struct slot {
	struct slice *slice;
	struct load *load;
	struct order *order; /* NULL once that has moved on */
	struct channel channel;
	uint32_t egress;
	struct rmm_demand demand;
	enum join_failure outcome;
	LIST_ENTRY(slot) in_slice;
	LIST_ENTRY(slot) in_load;
};

/* Gives the order a slot on the rider's current trunk. Returns false if memory ran out. */
bool slot_place(struct order *order, const struct rider *rider, const struct rmm_demand *demand);
void slot_remove(struct slot *slot);
/* Gives the tunnel the slices that have changed; or all, if it is new. */
void slices_publish(struct trunk *trunk, bool is_tunnel_new);
void slices_hear_answer(struct tunnel_client *client, uint32_t number, struct reader answer);
struct annex_reader egress_set_reader(void);
