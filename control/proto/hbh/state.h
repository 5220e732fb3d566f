/* HBH's state, and the functions that this folder's files share. */
#pragma once

#include "control/proto/hbh/message.h"

/* Timeouts in ticks. A tick is half a refresh period. */
enum {
	T1_TICKS = 7,
	T2_TICKS = 14,
	REBUILD_DEADLINE_TICKS = 16,
};

enum {
	/* The router holds at most max_trees times this many entries. */
	HBH_ENTRIES_PER_TREE = 16,
};

struct hbh {
	struct proto protocol;
	struct map tables;
	size_t entry_count;
	struct map receivers;
	uint64_t last_serial; /* of generations and nonces */
	struct timer tick_timer;
	uint32_t ticks;
};

/* The upstream HBH router on one receiver's path. */
struct parent {
	uint32_t id;
	uint64_t nonce;
};

/* A map key, so it must have no padding. */
struct entry_key {
	uint32_t address;
	uint32_t udp_port; /* 0, unless the receiver is pinned */
};

/* An MCT or MFT entry: one receiver whose path crosses this router, or ends here. */
struct hbh_entry {
	struct entry_key key;
	struct hbh_table *table;
	bool is_local;
	bool is_awake; /* if not, it is dormant: it relays messages, but no data */
	uint64_t generation;
	uint64_t since_us; /* when it was woken, or its dormant path began */
	uint64_t refreshed_us;
	uint64_t joined_us; /* when we last absorbed or accepted its join; or 0 */

	/* The next hop for data: the receiver, or for a marked entry the next branching router. */
	uint32_t via;
	bool is_confirmed; /* by a fusion in this generation */
	uint64_t nonce;

	struct parent parent;
	struct parent old_parent; /* to be retired once the new path carries data */
	uint32_t parent_via;	  /* the parent's `via`, as last sent or received */

	/*
	 * Only at the root. A receiver behind NAT is pinned: it is served directly, from the
	 * address of ours to which it sent its join. That address is `pinned_to`; else it is 0.
	 */
	uint32_t pinned_to;
	bool is_newpath_due;
};

/* One channel's entries: the MFT if this router branches, and otherwise the MCT. */
struct hbh_table {
	struct channel channel;
	struct hbh *hbh;
	struct map entries;
	uint16_t source_port; /* PORT_NONE, except at the root */
	uint32_t root;
	struct ancestors ancestors;
	bool is_branching;
	bool has_flow;
	uint64_t branched_us;	/* when it was last seen to branch */
	uint64_t hold_until_us; /* see hold_reversed_branches; or 0 */
	uint64_t woken_us;	/* when we last sent tree or wake down all our paths */
	struct timer update_timer;
	struct timer newpath_timer;
};

static inline struct node *node_of(const struct hbh_table *table)
{
	return table->hbh->protocol.node;
}

static inline bool hbh_is_original(const struct hbh *hbh)
{
	return hbh_settings(hbh->protocol.node->settings)->is_original;
}

static inline uint64_t hbh_ticks_us(const struct hbh *hbh, unsigned ticks)
{
	return (uint64_t)hbh_settings(hbh->protocol.node->settings)->refresh_us * ticks / 2;
}

static inline bool hbh_is_older(const struct hbh *hbh, uint64_t time_us, unsigned ticks)
{
	return node_now_us(hbh->protocol.node) >= time_us + hbh_ticks_us(hbh, ticks);
}

static inline uint64_t hbh_next_serial(struct hbh *hbh)
{
	return hbh->last_serial = node_next_serial(hbh->protocol.node, hbh->last_serial);
}

static inline uint64_t hbh_new_nonce(struct hbh *hbh)
{
	return envelope_keyed_hash(hbh->protocol.node, 0, hbh_next_serial(hbh));
}

static inline void hbh_start_ticks(struct hbh *hbh)
{
	timer_arm_within(hbh->protocol.node->timers, &hbh->tick_timer, hbh_ticks_us(hbh, 1));
}

static inline bool entry_is_stale(const struct hbh_entry *entry)
{
	return hbh_is_older(entry->table->hbh, entry->refreshed_us, T1_TICKS);
}

static inline uint64_t entry_expires_us(const struct hbh_entry *entry)
{
	return entry->refreshed_us +
	       hbh_ticks_us(entry->table->hbh, entry->is_awake ? T2_TICKS : REBUILD_DEADLINE_TICKS);
}

/* The nearest HBH router upstream, or 0. */
static inline uint32_t table_parent(const struct hbh_table *table)
{
	return table->ancestors.count > 0 ? table->ancestors.ids[table->ancestors.count - 1] : 0;
}

/* table.c */
/* Finds or creates it, and its table. NULL at a state limit. */
struct hbh_entry *hbh_entry_get(struct hbh *hbh, const struct channel *channel,
				struct entry_key key);
/* The entry for the message's channel and receiver, or NULL. */
struct hbh_entry *hbh_entry_find(const struct hbh *hbh, const struct hbh_message *message);
void hbh_entry_remove(struct hbh_entry *entry);
/* Schedules an update of the flow and the fusions, after the current message. */
void hbh_mark_dirty(struct hbh_table *table);
/* The `via` that our fusion reports for the entry: us if we branch. 0 if it is unconfirmed. */
uint32_t hbh_fusion_via(const struct hbh_entry *entry);
/* The table's outputs, without duplicates. The caller frees them. NULL if memory ran out. */
struct flow_output *hbh_outputs(const struct hbh_table *table, size_t *count);
void hbh_table_free(void *item);

/* path.c */
/* Sends a tree, tree_u, wake, newpath or prune toward the receiver. */
void hbh_send_down(const struct hbh_entry *entry, enum hbh_type type, uint8_t ttl);
/* Sends a fusion, expire or retire to that router. The entry supplies the channel and receiver. */
void hbh_send_up(const struct hbh_entry *entry, uint32_t to, struct hbh_message message);
/* Starts a new generation. The entry is unconfirmed until a fusion echoes its new nonce. */
void hbh_wake(struct hbh_entry *entry, uint64_t generation);
void hbh_on_tree(struct hbh *hbh, const struct rx_info *rx, const struct hbh_message *tree);
void hbh_on_fusion(struct hbh *hbh, const struct hbh_message *fusion);
void hbh_on_newpath(struct hbh *hbh, const struct rx_info *rx, const struct hbh_message *message);
void hbh_on_retire(struct hbh *hbh, const struct hbh_message *retire);
void hbh_path_tick(const struct hbh_entry *entry);

/* root.c */
void hbh_on_join(struct hbh *hbh, const struct rx_info *rx, const struct hbh_message *join);
void hbh_on_expire(struct hbh *hbh, const struct rx_info *rx, const struct hbh_message *expire);
void hbh_send_newpaths(struct timer *newpath_timer);
void hbh_root_tick(struct hbh_entry *entry);

/* receiver.c */
void hbh_join(struct proto *protocol, const struct join *join);
/* In the original protocol, a branching router absorbs all but a receiver's first join. */
bool hbh_can_absorb(const struct hbh *hbh, const struct hbh_message *join);
/* It then sends joins of its own instead. */
void hbh_absorb(struct hbh *hbh, const struct hbh_message *join);
void hbh_leave(struct proto *protocol, const struct channel *channel);
void hbh_on_challenge(struct hbh *hbh, const struct rx_info *rx,
		      const struct hbh_message *challenge);
/* Call when a tree message reaches its receiver. Returns false if we have not joined. */
bool hbh_accept_tree(struct hbh *hbh, const struct channel *channel, bool is_awake);
void hbh_receiver_tick(struct hbh *hbh);

/* show.c */
void hbh_describe(const struct proto *protocol, const struct channel *channel, json_t *object);
