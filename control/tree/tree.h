/*
 * A router's state for the source trees of one protocol. For each channel it holds the upstream
 * link (the RPF interface and neighbour), the downstream branches (the outgoing interface list)
 * and whether the router itself is a member. This module keeps the flow and the reserved bandwidth
 * in step with those, and tears a tree down. The protocol chooses the links and sends all messages.
 *
 * A protocol has one tree_table. Its own structs for a tree and a branch begin with struct tree
 * and struct tree_link; the functions that return void * return those, zeroed when new.
 *
 *   To get a tree    tree_find_or_create_root; or else tree_create, and set `upstream`.
 *   To grow it       tree_add_branch and tree_add_member, which publish the flow.
 *   To shrink it     tree_remove_branch, or clear `is_member`; then tree_update.
 *   On events        tree_peer_changed and tree_check_source, for each tree.
 *
 * The functions from tree_teardown on may free the tree.
 */
#pragma once

#include "control/signalling/peers.h"
#include "control/tree/joins.h"

/* One link of a tree, upstream or downstream. */
struct tree_link {
	struct peer *peer; /* NULL: the whole link, for a protocol that has no sessions */
	uint16_t port;
	uint32_t id; /* the protocol's own, as to tell a stale Prune from a current one */
};

struct tree {
	struct channel channel;
	struct tree_table *table;
	struct tree_link upstream; /* at the root, only the source's port */
	struct tree_link **branches;
	size_t branch_count;
	uint64_t bandwidth_kbps; /* reserved on each branch, and policed at the root */
	bool is_root;
	bool is_member;
	bool skips_rpf_check; /* the flow accepts any port, as while two upstream links overlap */
	bool has_flow;
};

/* Any of the functions may be NULL. */
struct tree_ops {
	enum flow_owner owner;
	size_t tree_size;
	size_t branch_size;
	/* Set up and free the protocol's part of a tree and its branches. They send nothing. */
	void (*init)(struct tree *tree);
	void (*destroy)(struct tree *tree);
	/* Whether to keep a tree that has no branch and no member. */
	bool (*is_held)(const struct tree *tree);
	/* From tree_remove_branch, just before the branch is freed. */
	void (*branch_removed)(struct tree *tree, struct tree_link *branch);

	/* A teardown calls these in turn: to tell each downstream neighbour, ... */
	void (*flush)(struct tree *tree, struct tree_link *branch);
	/* ... to tell the upstream one, if there is any, ... */
	void (*prune)(struct tree *tree, enum join_failure cause);
	/* ... and when the tree has left the table, so that a new one may be created. */
	void (*removed)(struct tree *tree, enum join_failure cause);
};

struct tree_table {
	const struct tree_ops *ops;
	struct node *node;
	struct map by_channel;
	struct map reservations; /* see reservation.h */
};

struct tree_table tree_table_make(struct node *node, const struct tree_ops *ops);
/* For a protocol that stops: frees all, and touches no flow, port or neighbour. */
void tree_table_free(struct tree_table *table);

static inline bool tree_table_is_full(const struct tree_table *table)
{
	return table->by_channel.count >= table->node->settings->max_trees;
}

static inline void *tree_find(const struct tree_table *table, const struct channel *channel)
{
	return map_find(&table->by_channel, channel);
}

static inline struct tree_link tree_link_to(struct peer *peer)
{
	return (struct tree_link){.peer = peer, .port = peer->key.port};
}

/* The channel must have no tree. Returns NULL if there is no room. */
void *tree_create(struct tree_table *table, const struct channel *channel, uint64_t bandwidth_kbps);
/* What a new root reserves: the greater of the request and its own rule for the group. */
uint64_t tree_root_bandwidth_kbps(const struct node *node, const struct channel *channel,
				  uint64_t asked_kbps);
/* Creates the tree only if the source is directly connected. Returns NULL if there is no tree. */
void *tree_find_or_create_root(struct tree_table *table, const struct channel *channel,
			       uint64_t asked_kbps);

/* Sets the flow from the tree as it is now. Returns false if the flow table or memory is full. */
bool tree_publish(struct tree *tree);
enum join_failure tree_add_member(struct tree *tree);
/* A branch is known by its peer and port, and keeps its address. Returns NULL if there is none. */
void *tree_find_branch(const struct tree *tree, struct tree_link link);
/* Reserves the link and publishes the flow, unless the branch is there already. */
enum join_failure tree_add_branch(struct tree *tree, struct tree_link link);
/* If it is there: releases it, and moves the last branch to its index. It does not publish. */
void tree_remove_branch(struct tree *tree, const struct tree_link *link);
bool tree_is_needed(const struct tree *tree);
/* Adds "protocol", "root", "parent", "children" and "bandwidth_mbps" to an entry of tree.list. */
void tree_describe(const struct tree *tree, json_t *entry);

/* Removes the branches, the flow and the tree. This router's own join fails with `cause`. */
void tree_teardown(struct tree *tree, enum join_failure cause);
/* Tears it down, with JOIN_FAILURE_NONE, unless it is needed. */
void tree_prune_if_unused(struct tree *tree);
/* Publishes the flow again if there is one, and prunes the tree if it is unused. */
void tree_update(struct tree *tree);
/* For protocol_ops.peer_changed. The tree is lost with its upstream peer, a branch with its own. */
void tree_peer_changed(struct tree *tree, struct peer *peer);
/* A root whose source is no longer on the same port is lost. Returns false if it was. */
bool tree_check_source(struct tree *tree);
