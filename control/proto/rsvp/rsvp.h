/*
 * RSVP-TE, for point-to-point and P2MP LSPs over IPv4: RFCs 2205, 2961, 3209 and 4875.
 *
 * Each Path that a router holds is a *group* of leaves. A change only marks its group; settling it
 * works out afresh what Paths should go down and what Resv up, and whatever differs is sent. A
 * head-end is the same router with a *tunnel* on top, which writes Paths and reads the answers as
 * an upstream neighbour would.
 */
#pragma once

#include "control/node/protocol.h"

enum {
	RSVP_MAX_OPAQUE_SIZE = 800,
};

struct rsvp_psb;
struct rsvp_tunnel;

extern const struct protocol_ops rsvp_ops;

void rsvp_receive(struct node *node, uint16_t port, const struct datagram *datagram);

enum lsp_result {
	LSP_ADDED,
	LSP_CHANGED,
	LSP_TOO_MANY,
	LSP_NO_MEMORY,
};

/* The user's LSPs, by name. A failure changes nothing. */
enum lsp_result rsvp_set_lsp(struct node *node, const struct lsp_spec *spec, enum flow_owner owner);
bool rsvp_delete_lsp(struct node *node, const char name[MAX_LSP_NAME + 1]);
/* Has its routes found afresh, by make-before-break. */
bool rsvp_reroute_lsp(struct node *node, const char name[MAX_LSP_NAME + 1]);

struct lsp_filter {
	const char *name; /* each may be NULL */
	const char *role;
	const char *state;
	const char *cursor;
	uint32_t limit;
};

/* {"lsps", "cursor"}; or NULL if the cursor is none that it gave. */
json_t *rsvp_show(const struct node *node, const struct lsp_filter *filter);
/* Those that begin here. */
size_t rsvp_count_tunnels(const struct node *node);

/* An LSP that this router keeps up for another protocol, rerouting it as need be. */
struct rsvp_client {
	/* The state of a leaf may have changed; or, with `has_moved`, the outputs or the delays. */
	void (*changed)(struct rsvp_client *client, bool has_moved);
	/* What a leaf has said to an annex. It may be told more than once. */
	void (*opaque_replied)(struct rsvp_client *client, uint32_t number, struct reader reply);
};

/* NULL past the limit. The name must be new. */
struct rsvp_tunnel *rsvp_tunnel_open(struct node *node, const struct lsp_spec *spec,
				     enum flow_owner owner, struct rsvp_client *client);
/* By graft and prune, or by make-before-break. It keeps its name. Returns false if memory ran out.
 */
bool rsvp_tunnel_change(struct rsvp_tunnel *tunnel, const struct lsp_spec *spec);
void rsvp_tunnel_close(struct rsvp_tunnel *tunnel);

struct rsvp_leaf_status {
	bool is_reached;	   /* by the LSP that carries the traffic now */
	uint32_t delay_us;	   /* by that LSP; DELAY_UNBOUNDED if it is not known */
	bool is_up_to_date;	   /* and that LSP is what was last asked for */
	enum join_failure failure; /* why not, once quick retries have not helped */
};

struct rsvp_leaf_status rsvp_leaf_status(const struct rsvp_tunnel *tunnel, uint32_t leaf);
/* Adds what sends a packet into it to the flow's outputs. Returns false if memory ran out. */
bool rsvp_tunnel_add_outputs(const struct rsvp_tunnel *tunnel, struct flow_spec *flow);
/*
 * An annex is bytes for one leaf. Each rides in a Path of its own, so there may be thousands. Empty
 * ones are not kept. Returns false if memory ran out.
 */
bool rsvp_tunnel_set_opaque(struct rsvp_tunnel *tunnel, uint32_t number, uint32_t leaf,
			    struct reader bytes);

/* Who reads the annexes that reach this router. */
struct rsvp_opaque_handler {
	/* Returns what the other two are given, or NULL. A changed annex comes before the old goes.
	 */
	void *(*added)(struct rsvp_opaque_handler *handler, struct rsvp_psb *psb, uint32_t sender,
		       struct reader opaque);
	void (*removed)(void *state);
	void (*reply)(void *state, struct writer *reply);
};

/* With NULL, all that were read depart. */
void rsvp_set_annex_reader(struct node *node, struct rsvp_opaque_handler *handler);
/* Has the group settled again, as after a change to its annex's answer. */
void rsvp_group_touch(struct rsvp_psb *psb);
