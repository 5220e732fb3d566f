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
	RSVP_LONGEST_ANNEX = 800,
};

struct rsvp_group;
struct tunnel;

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
struct tunnel_client {
	/* The state of a leaf may have changed; or, with `has_moved`, the outputs or the delays. */
	void (*changed)(struct tunnel_client *client, bool has_moved);
	/* What a leaf has said to an annex. It may be told more than once. */
	void (*annex_answered)(struct tunnel_client *client, uint32_t number, struct reader answer);
};

/* NULL past the limit. The name must be new. */
struct tunnel *tunnel_open(struct node *node, const struct lsp_spec *spec, enum flow_owner owner,
			   struct tunnel_client *client);
/* By graft and prune, or by make-before-break. It keeps its name. Returns false if memory ran out.
 */
bool tunnel_change(struct tunnel *tunnel, const struct lsp_spec *spec);
void tunnel_close(struct tunnel *tunnel);

struct leaf_status {
	bool is_reached;	   /* by the LSP that carries the traffic now */
	uint32_t delay_us;	   /* by that LSP; DELAY_UNBOUNDED if it is not known */
	bool is_as_asked;	   /* and that LSP is what was last asked for */
	enum join_failure failure; /* why not, once quick retries have not helped */
};

struct leaf_status tunnel_leaf_status(const struct tunnel *tunnel, uint32_t leaf);
/* Adds what sends a packet into it to the flow's outputs. Returns false if memory ran out. */
bool tunnel_add_outputs(const struct tunnel *tunnel, struct flow_spec *flow);
/*
 * An annex is bytes for one leaf. Each rides in a Path of its own, so there may be thousands. Empty
 * ones are not kept. Returns false if memory ran out.
 */
bool tunnel_set_annex(struct tunnel *tunnel, uint32_t number, uint32_t leaf, struct reader bytes);

/* Who reads the annexes that reach this router. */
struct annex_reader {
	/* Returns what the other two are given, or NULL. A changed annex comes before the old goes.
	 */
	void *(*arrive)(struct annex_reader *reader, struct rsvp_group *group, uint32_t sender,
			struct reader annex);
	void (*depart)(void *reading);
	void (*answer)(void *reading, struct writer *answer);
};

/* With NULL, all that were read depart. */
void rsvp_set_annex_reader(struct node *node, struct annex_reader *reader);
/* Has the group settled again, as after a change to its annex's answer. */
void rsvp_group_touch(struct rsvp_group *group);
