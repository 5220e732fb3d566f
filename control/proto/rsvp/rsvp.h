/*
 * RSVP-TE signals point-to-point and point-to-multipoint (P2MP) LSPs over IPv4, with bandwidth.
 *
 * Messages. A Path goes downstream from the head-end along an explicit route (ERO), and bandwidth
 * is admitted as it passes. A Resv comes back with labels and the recorded route (RRO). PathTear
 * and ResvTear remove state; PathErr, ResvErr and ResvConf report; Hello finds dead neighbours.
 * A P2MP LSP has one source-to-leaf (S2L) sub-LSP for each leaf. The sub-LSPs that share a Path
 * are a sub-group.
 *
 * State (state.h). An LSP has a path state block (PSB) for each Path that it has received, a PHOP
 * for each previous hop, and an NHOP for each next hop. Each Path that it sends on has a
 * reservation state block (RSB) for the Resv that answers it. An event only marks a PSB dirty.
 * rsvp_psb_update() then works out its Paths and its Resv afresh, and sends those that differ.
 *
 * The head-end (tunnel.h). A tunnel is what the user or RMM asks for. An instance is one LSP of
 * it, and make-before-break replaces one instance with the next. An instance hands its Paths to
 * this router's own PSBs, and takes their Resvs and PathErrs, as a previous hop would.
 *
 *   message_read.c, message_write.c, error.c   the wire format
 *   path.c, resv.c                             messages received
 *   psb.c, path_out.c, resv_out.c              a PSB, and the Paths and the Resv that it sends
 *   lsp.c, ero.c, admission.c                  labels and flows; next hops; bandwidth, pre-emption
 *   neighbor.c, reliable.c, soft_state.c       Hello; MESSAGE_ID and Srefresh; cleanup timers
 *   tunnel.c, instance.c, head_end.c, cspf.c   the head-end
 *   steering.c, static_lsps.c                  the channels that enter an LSP; configured LSPs
 *   settings.c, methods.c, show.c, cli.c       the configuration, the socket and the command line
 *
 * The rules are in RFC 2205 (soft state: sections 2.3 and 3.7; messages: 3.1), RFC 3209 (labels,
 * ERO and RRO: 4.1 to 4.4; make-before-break: 4.6.4; Hello: 5), RFC 4875 (P2MP: 4 to 7; re-merge:
 * 18) and RFC 2961 (refresh reduction). docs/protocols/rsvp.md says which parts are built.
 */
#pragma once

#include "control/node/protocol.h"
#include "control/proto/rsvp/settings.h"
#include "control/service/rpc.h"
#include "control/signalling/multihop.h"
#include "control/tree/joins.h"

enum {
	RSVP_MAX_OPAQUE_SIZE = 800,
};

struct rsvp_psb;
struct rsvp_tunnel;

extern const struct protocol rsvp_protocol;
extern const struct protocol_sim rsvp_sim;
extern const struct rpc_method rsvp_methods[];
extern const struct protocol_cli rsvp_cli;

struct lsp_filter {
	const char *name; /* each may be NULL */
	const char *role;
	const char *state;
	const char *cursor;
	uint32_t limit;
};

/* Returns {"lsps", "cursor"}, or NULL if the cursor is not one that it gave. */
json_t *rsvp_show(const struct node *node, const struct lsp_filter *filter);
/* Counts the tunnels of which this router is the head-end. */
size_t rsvp_count_tunnels(const struct node *node);

/* Another protocol that owns a tunnel. RSVP keeps the tunnel up, and reroutes it if need be. */
struct rsvp_client {
	/* The state of a leaf may have changed; or, with `has_moved`, the outputs or the delays. */
	void (*changed)(struct rsvp_client *client, bool has_moved);
	/* A leaf's reply to an opaque object. The same reply may come more than once. */
	void (*opaque_replied)(struct rsvp_client *client, uint32_t number, struct reader reply);
};

/* Returns NULL past the limit on tunnels. The name must be new. */
struct rsvp_tunnel *rsvp_tunnel_open(struct node *node, const struct rsvp_spec *spec,
				     enum flow_owner owner, struct rsvp_client *client);
/* Grafts and prunes, or uses make-before-break. The name stays. False if memory ran out. */
bool rsvp_tunnel_change(struct rsvp_tunnel *tunnel, const struct rsvp_spec *spec);
void rsvp_tunnel_close(struct rsvp_tunnel *tunnel);

struct rsvp_leaf_status {
	bool is_reached;	   /* by the LSP that carries the traffic now */
	uint32_t delay_us;	   /* by that LSP; DELAY_UNBOUNDED if it is not known */
	bool is_up_to_date;	   /* and that LSP is what was last asked for */
	enum join_failure failure; /* why not, once quick retries have not helped */
};

struct rsvp_leaf_status rsvp_leaf_status(const struct rsvp_tunnel *tunnel, uint32_t leaf);
/* Adds outputs to the flow that push packets into the tunnel. False if memory ran out. */
bool rsvp_tunnel_add_outputs(const struct rsvp_tunnel *tunnel, struct flow_spec *flow);
/*
 * Sets an opaque object: bytes for one leaf, which RSVP carries and does not read. Each goes in a
 * Path of its own, so there may be thousands. Empty bytes remove it. False if memory ran out.
 */
bool rsvp_tunnel_set_opaque(struct rsvp_tunnel *tunnel, uint32_t number, uint32_t leaf,
			    struct reader bytes);

/* The protocol that takes the opaque objects for which this router is the leaf. */
struct rsvp_opaque_handler {
	/* Returns the `state`, or NULL. A new version is added before the old is removed. */
	void *(*added)(struct node *node, struct rsvp_psb *psb, uint32_t sender,
		       struct reader opaque);
	void (*removed)(void *state);
	void (*reply)(void *state, struct writer *reply);
};

/* Removes all opaque objects from the present handler first. The new one may be NULL. */
void rsvp_set_opaque_handler(struct node *node, const struct rsvp_opaque_handler *handler);
/* Marks the PSB dirty, so that its Paths and its Resv, with any reply, are worked out again. */
void rsvp_psb_mark_dirty(struct rsvp_psb *psb);
