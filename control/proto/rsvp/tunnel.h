/* The head-end. A tunnel is what is asked for; an instance is one LSP of it, with an LSP ID. */
#pragma once

#include "control/proto/rsvp/state.h"

enum {
	MAX_AVOIDED = 8,
};

enum leaf_state {
	LEAF_ROUTED, /* and not yet signalled */
	LEAF_SIGNALLED,
	LEAF_UP,
	LEAF_FAILED,
	LEAF_DROPPED, /* until its sub-group's Path has been sent without it */
};

enum leaf_routing {
	ROUTED_BY_CSPF,
	ROUTED_BY_USER,
	ROUTED_BY_RIB, /* hop by hop, since the TED lacks the leaf */
};

/* An S2L sub-LSP: an instance's route to one leaf. A point-to-point LSP has one. */
struct sub_lsp {
	uint32_t address;
	enum leaf_state state;
	enum leaf_routing routing;
	uint32_t sub_group;
	uint32_t delay_us;	      /* DELAY_UNBOUNDED if it is not known */
	uint64_t deadline_us;	      /* for its Resv */
	struct rsvp_error_spec error; /* the PathErr that failed it; or zeros */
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

/* The Path that carries an opaque object along one instance, in a sub-group of its own. */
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
	struct rsvp_spec spec; /* a shallow copy: do not use its arrays */
	struct map leaves;     /* of struct sub_lsp */
	struct map opaque_paths;
	struct map opaque_sub_groups; /* the same, by their `sub_group` members */
	/* Some leaf's route is not wholly in the TED, so a later one may re-merge with it. */
	bool may_remerge;
	uint32_t generation; /* the tunnel's, when this LSP was opened */
};

/* A leaf that could not be routed or signalled, and is to be tried again. */
struct leaf_backoff {
	uint32_t leaf;
	enum join_failure cause;
	struct rsvp_error_spec error;
	unsigned count;
	bool is_persistent; /* quick retries have not helped, so the client is told */
	uint64_t retry_us;
};

/* A link that has just refused an LSP. CSPF avoids it, since the TED may not show why yet. */
struct avoided_link {
	uint32_t from;
	uint32_t hop;
	uint64_t until_us;
	uint32_t lsp_id; /* after a re-merge, only that LSP avoids it; or 0 */
};

struct rsvp_tunnel {
	struct rsvp_spec spec;
	struct rsvp *rsvp;
	struct node *node;
	enum flow_owner owner;
	struct rsvp_client *client; /* NULL for the user's */
	uint32_t id;
	uint32_t generation;	   /* raising it reroutes the tunnel, by make-before-break */
	struct instance *active;   /* carries the traffic */
	struct instance *next;	   /* being set up, to replace it */
	struct instance *retiring; /* replaced, and kept until its packets have drained */
	uint64_t retire_us;
	bool needs_fastest; /* the cheapest tree cannot keep the delay bound */
	bool has_moved;	    /* the outputs or delays have changed since the last update */
	struct map backoffs;
	struct map opaques;
	uint64_t opaque_version;
	struct avoided_link avoided[MAX_AVOIDED];
	unsigned avoided_count; /* so far; `avoided` is a ring */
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
/* Runs CSPF again for all leaves, and moves the tunnel by make-before-break. */
void rsvp_tunnel_reroute(struct rsvp_tunnel *tunnel);
bool rsvp_leaf_is_due(const struct rsvp_tunnel *tunnel, uint32_t leaf);
/* Records a leaf's failure, and when to retry. `error` is NULL if it was never signalled. */
void rsvp_leaf_back_off(struct rsvp_tunnel *tunnel, uint32_t leaf, enum join_failure cause,
			const struct rsvp_error_spec *error);

/* instance.c */
/* Opens an LSP with no leaves yet. Returns NULL past a limit. */
struct instance *rsvp_instance_open(struct rsvp_tunnel *tunnel);
void rsvp_instance_close(struct instance **instance);
/* Whether grafts and prunes can make it what the tunnel asks for. False for NULL. */
bool rsvp_instance_matches(const struct instance *instance);
/* Prunes the leaves that have failed, have timed out or are no longer wanted. */
void rsvp_instance_prune(struct instance *instance);
/* The earliest deadline for a Resv; TIME_NEVER if none is awaited. */
uint64_t rsvp_instance_deadline_us(const struct instance *instance);
/* Takes the next free id from 1 to 65,535, and adds it to the map. Returns 0 if it cannot. */
uint32_t rsvp_id_take(struct map *taken, uint32_t *last);
void rsvp_id_release(struct map *taken, uint32_t number);

/* head_end.c */
/* Sends Paths for the newly routed leaves, and for the opaque objects that have changed. */
void rsvp_instance_signal(struct instance *instance);
/* Sends a sub-group's Path again without its dropped leaves (RFC 4875 7.2.1), and frees those. */
void rsvp_instance_resignal(struct instance *instance, uint32_t sub_group);
void rsvp_sub_lsp_free(void *item);

/* cspf.c */
/* Routes the leaves that the instance lacks, unless they are backing off. A failure backs off. */
void rsvp_cspf_route(struct instance *instance);
/* Has CSPF avoid, for a while, the link that the leaf's PathErr points to. */
void rsvp_cspf_avoid(const struct instance *instance, const struct sub_lsp *failed);

/* steering.c */
/* No padding. */
struct steered_key {
	struct flow_key channel;
	uint32_t tunnel_id;
};

/* Adds or changes one of the user's LSPs, by name. Past a limit it fails, and changes nothing. */
bool rsvp_set_lsp(struct node *node, const struct rsvp_spec *spec, enum flow_owner owner);
void rsvp_delete_lsp(struct rsvp_tunnel *tunnel);
/* Programs the flows of the channels that enter a user's tunnel. */
void rsvp_steering_publish(const struct rsvp_tunnel *tunnel);
