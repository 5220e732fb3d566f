/* DMR's state, and the functions that its files share. */
#pragma once

#include <sys/queue.h>

#include "control/proto/dmr/message.h"
#include "control/tree/reservation.h"

#define DMR_COST_SCALE 1000.0

struct dmr {
	struct proto protocol;
	struct tree_table trees;
	struct map attempts;
	struct map pending;
	struct map switchovers;
	uint32_t last_number; /* the last join sequence number, branch id or report number */
	uint64_t last_generation;
	/* The rebuilds that are searching. Only the first runs. */
	TAILQ_HEAD(, dmr_rebuild) searches;
	struct timer slice_timer;
};

/* No padding. */
struct dmr_pending_key {
	struct dmr_join_id join_id;
	struct channel channel;
	uint8_t zero[2];
};

struct dmr_branch {
	struct tree_link link;
	struct dmr_metrics metrics; /* as last sent to the child */
};

struct dmr_tree {
	struct tree base;
	struct dmr *dmr;
	struct dmr_metrics metrics;
	struct tree_link old_parent; /* still sends during the overlap of a switchover */
	struct timer overlap_timer;
	uint64_t generation;	     /* of the last rebuild that came through */
	struct qos bounds;	     /* of a member */
	struct timer grace_timer;    /* runs while the path breaks those bounds */
	struct map reports;	     /* from this router and all below it */
	struct dmr_rebuild *rebuild; /* at the root */
};

/* No padding. */
struct dmr_report_key {
	uint32_t router;
	struct peer_key child; /* that sent the report; zeros for this router's own */
};

struct dmr_report {
	struct dmr_report_key key;
	uint32_t number; /* in the order of arrival */
	struct dmr_node_status status;
	bool is_damage; /* at the root: it was a member, and left after the last rebuild */
};

static inline struct node *dmr_node(const struct dmr *dmr)
{
	return dmr->protocol.node;
}

static inline const struct link_quality *link_to(const struct peer *peer)
{
	return &peer->node->ports[peer->key.port].config->link;
}

static inline struct link_end own_end(const struct peer *peer)
{
	return (struct link_end){peer->node->id,
				 ip_number(&peer->node->ports[peer->key.port].ipv4)};
}

static inline struct link_end far_end(const struct peer *peer)
{
	return (struct link_end){peer->key.id, ip_number(&peer->address)};
}

/* The metrics at the far end of the link to `peer`, with the link's cost added. */
static inline struct dmr_metrics metrics_across(struct dmr_metrics metrics, const struct peer *peer)
{
	return (struct dmr_metrics){
		qos_sum(metrics.qos, qos_of_link(link_to(peer))), metrics.hops + 1,
		metrics.cost + (uint64_t)llround(link_to(peer)->cost * DMR_COST_SCALE)};
}

static inline enum join_failure qos_failure_of(enum qos_kind kind)
{
	return (enum join_failure[]){JOIN_TOO_SLOW, JOIN_TOO_JITTERY, JOIN_TOO_LOSSY}[kind];
}

/* The first bound that is broken, or JOIN_FAILURE_NONE. */
static inline enum join_failure qos_violation(struct qos qos, struct qos bounds)
{
	for (enum qos_kind kind = 0; kind < QOS_KINDS; kind++) {
		if (qos.of[kind] > bounds.of[kind])
			return qos_failure_of(kind);
	}
	return JOIN_FAILURE_NONE;
}

/* The time allowed for a switchover: the routers on a path move one after another. */
static inline uint64_t dmr_switch_time_us(const struct node *node)
{
	return dmr_settings(node->settings)->setup_us +
	       40 * (uint64_t)dmr_settings(node->settings)->overlap_us;
}

/* NULL if no peer is there. */
static inline struct peer *dmr_peer_at(const struct node *node, struct link_end end)
{
	PEERS_FOREACH (peer, node) {
		if (peer->key.id == end.router &&
		    (end.address == 0 || ip_number(&peer->address) == end.address))
			return peer;
	}
	return NULL;
}

/* tree.c */
extern const struct tree_ops dmr_tree_ops;
/* Returns NULL if there is no tree here and this router cannot be its root. */
struct dmr_tree *dmr_tree_find_or_create_root(struct dmr *dmr, const struct channel *channel,
					      uint64_t bandwidth_kbps);
/* Makes the sender of an Accept or a Commit the parent. NULL if there is no room. */
struct dmr_tree *dmr_tree_attach(struct dmr *dmr, struct peer *peer,
				 const struct dmr_message *message, uint64_t bandwidth_kbps);
/* Prunes the branch that an unwanted Accept or Commit has made, unless it is in use. */
void dmr_tree_decline(struct dmr *dmr, struct peer *peer, const struct dmr_message *message);
/* Makes the peer a child, and sends it the Accept or the Commit. */
enum join_failure dmr_tree_add_child(struct dmr_tree *tree, struct peer *peer,
				     struct dmr_message *message);
enum join_failure dmr_tree_add_member(struct dmr_tree *tree, struct qos bounds);
void dmr_tree_receive(struct dmr *dmr, struct peer *peer, const struct dmr_message *message);
void dmr_leave(struct proto *protocol, const struct channel *channel);
void dmr_peer_changed(struct proto *protocol, struct peer *peer);
void dmr_network_changed(struct proto *protocol);

/* tree_report.c */
void dmr_reports_update_self(struct dmr_tree *tree);
void dmr_reports_receive(struct dmr_tree *tree, const struct peer *child,
			 const struct dmr_message *message);
void dmr_reports_forget_child(struct dmr_tree *tree, const struct peer *child);
/* Sends the reports of all routers below to a new parent. */
void dmr_reports_send_all(const struct dmr_tree *tree);
/* The newest report of that router, or NULL. */
struct dmr_report *dmr_reports_find(const struct dmr_tree *tree, uint32_t router);
/* The newest report of the next router. `report` is NULL at first. */
struct dmr_report *dmr_reports_after(const struct dmr_tree *tree, const struct dmr_report *report);
#define DMR_REPORTS_FOREACH(item, tree)                                                            \
	for (struct dmr_report * (item) = NULL; ((item) = dmr_reports_after(tree, item)) != NULL;)
double dmr_reports_cost(const struct dmr_tree *tree);

/* join.c */
void dmr_join(struct proto *protocol, const struct join *join);
void dmr_join_abandon(struct dmr *dmr, const struct channel *channel);
void dmr_join_on_setup(struct dmr *dmr, const struct dmr_message *setup);
void dmr_join_on_refuse(struct dmr *dmr, const struct dmr_message *refusal, bool is_from_root);
/* Ends this router's own join attempt, if it has one, now that it is on the tree. */
void dmr_join_on_attached(struct dmr_tree *tree);

/* offer.c */
void dmr_offer_on_join(struct dmr *dmr, struct dmr_message *join);
void dmr_offer_on_fork(struct dmr *dmr, const struct peer *peer, const struct dmr_message *fork);
void dmr_offer_on_setup(struct dmr *dmr, const struct peer *peer, struct dmr_message *setup);

/* detour.c: finds the route from the root, along the tree, to the newcomer. */
enum join_failure dmr_find_detour(struct node *node, const struct dmr_tree *tree,
				  const struct dmr_message *join, struct link_ends *ahead);

/* pending_reservation.c */
/* `peer` is NULL if this router is the newcomer. */
void dmr_pending_on_confirm(struct dmr *dmr, struct peer *peer, struct dmr_message *confirm);
void dmr_pending_on_answer(struct dmr *dmr, struct peer *peer, const struct dmr_message *answer);
void dmr_pending_peer_down(struct dmr *dmr, const struct peer *peer);
void dmr_pending_free(void *item);

/* switchover.c */
/* Prepare, Ready, Commit and Cancel. `peer` is NULL if this router, the root, made the message. */
void dmr_switchover_receive(struct dmr *dmr, struct peer *peer, struct dmr_message *message);
/* Forwards a Commit that has waited for the end of this router's overlap. */
void dmr_switchover_resume(struct dmr_tree *tree);
void dmr_switchover_peer_down(struct dmr *dmr, struct peer *peer);
void dmr_switchover_free(void *item);

/* show.c */
void dmr_describe(const struct proto *protocol, const struct channel *channel, json_t *entry);
