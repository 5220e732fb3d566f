/* The head-end. A tunnel is what is asked for; an instance is one LSP that carries it out. */
#pragma once

#include "control/proto/rsvp/state.h"

enum {
	MAX_AVOIDED = 8,
};

enum leaf_state {
	LEAF_ROUTED,
	LEAF_SIGNALLED,
	LEAF_UP,
	LEAF_FAILED,
	LEAF_DROPPED, /* until its Path has been written again without it */
};

enum leaf_routing {
	ROUTED_BY_CSPF,
	ROUTED_BY_USER,
	ROUTED_BY_RIB,
};

struct sub_lsp {
	uint32_t address;
	enum leaf_state state;
	enum leaf_routing routing;
	uint32_t sub_group;
	uint32_t delay_us; /* DELAY_UNBOUNDED if it is not known */
	uint64_t deadline_us;
	struct rsvp_error_spec error; /* with which it broke; zeros if there was none */
	uint8_t *rro;		      /* the body of its RRO or SRRO, or NULL */
	size_t rro_length;
	size_t hop_count;
	struct lsp_hop hops[];
};

struct opaque_object {
	uint32_t number;
	uint32_t leaf;
	uint64_t version;
	size_t length;
	uint8_t bytes[];
};

/* The Path that takes an annex along one instance. */
struct opaque_path {
	uint32_t number;
	uint32_t leaf;
	uint32_t sub_group;
	uint64_t version;
	uint64_t deadline_us;
	bool is_answered;
};

struct instance {
	struct rsvp_tunnel *tunnel;
	struct rsvp_lsp *lsp;
	struct lsp_spec spec; /* without its arrays */
	struct map leaves;
	struct map opaque_paths;
	struct map opaque_sub_groups; /* of pointers to their `sub_group` */
	/* The database lacked some route, or the tables choose it, so another may run into it. */
	bool may_remerge;
	uint32_t generation; /* the tunnel's, when this LSP was opened */
};

/* A leaf that is not as it is asked for, and is to be tried again. */
struct leaf_backoff {
	uint32_t leaf;
	enum join_failure cause;
	struct rsvp_error_spec error;
	unsigned count;
	bool is_persistent;
	uint64_t retry_us;
};

/* A link that has just refused, which the database may not show yet. */
struct avoided_link {
	uint32_t from;
	uint32_t hop;
	uint64_t until_us;
	uint32_t lsp_id; /* the one LSP that has to, since it would merge with itself; or 0 */
};

struct rsvp_tunnel {
	struct lsp_spec spec;
	struct rsvp *rsvp;
	enum flow_owner owner;
	struct rsvp_client *client; /* NULL for the user's */
	uint32_t id;
	uint32_t generation; /* raising it reroutes the tunnel, by make-before-break */
	struct instance *active;
	struct instance *next;	   /* being made */
	struct instance *retiring; /* being drained */
	uint64_t retire_us;
	bool needs_fastest; /* the cheapest branches have left no way within the bound */
	bool has_moved;
	struct map backoffs;
	struct map opaques;
	uint64_t opaque_version;
	struct avoided_link avoided[MAX_AVOIDED];
	unsigned avoided_count; /* so far */
	struct timer timer;
};

static inline struct sub_lsp *instance_leaf(const struct instance *instance, uint32_t address)
{
	return instance != NULL ? map_find(&instance->leaves, &address) : NULL;
}

static inline bool leaf_is_up(const struct instance *instance, uint32_t address)
{
	const struct sub_lsp *leaf = instance_leaf(instance, address);

	return leaf != NULL && leaf->state == LEAF_UP;
}

/* tunnel.c */
void rsvp_tunnel_mark_dirty(struct rsvp_tunnel *tunnel);
bool rsvp_leaf_is_due(const struct rsvp_tunnel *tunnel, uint32_t leaf);
/* `error` is NULL where nothing was signalled. */
void rsvp_leaf_back_off(struct rsvp_tunnel *tunnel, uint32_t leaf, enum join_failure cause,
			const struct rsvp_error_spec *error);

/* instance.c */
/* With no leaves yet. NULL past a limit. */
struct instance *rsvp_instance_open(struct rsvp_tunnel *tunnel);
void rsvp_instance_close(struct instance **instance);
/* Whether it is what the tunnel asks for, or can become that by grafts and prunes. NULL is not. */
bool rsvp_instance_matches(const struct instance *instance);
/* Prunes the leaves that are broken, overdue or no longer wanted. */
void rsvp_instance_prune(struct instance *instance);
/* When the first leaf that is not answered is given up; TIME_NEVER if all is answered. */
uint64_t rsvp_instance_deadline_us(const struct instance *instance);
/* The next of 1 to 65,535 that the map lacks, which is added to it; or 0. */
uint32_t rsvp_id_take(struct map *taken, uint32_t *last);
void rsvp_id_release(struct map *taken, uint32_t number);

/* signal.c */
/* Signals the planned leaves, and the annexes that have changed. */
void rsvp_instance_signal(struct instance *instance);
/* Writes the Path of a sub-group again without its dropped leaves, and frees those. */
void rsvp_instance_resignal(struct instance *instance, uint32_t sub_group);
void rsvp_sub_lsp_free(void *item);

/* plan.c */
/* Adds the tunnel's leaves that it lacks and that are due, or notes why it cannot. */
void rsvp_cspf_route(struct instance *instance);
void rsvp_cspf_avoid(const struct instance *instance, const struct sub_lsp *failed);

/* steering.c */
/* No padding. */
struct steered_key {
	struct flow_key channel;
	uint32_t tunnel_id;
};

/* After the outputs of a user's tunnel have changed. */
void rsvp_steering_publish(const struct rsvp_tunnel *tunnel);
