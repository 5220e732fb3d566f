/* What the files of this protocol share. */
#pragma once

#include "control/proto/hbh/hbh.h"
#include "control/proto/hbh/message.h"

/* In ticks, of which a refresh period has two. */
enum {
	T1_TICKS = 7,
	T2_TICKS = 14,
	REBUILD_DEADLINE_TICKS = 16,
};

enum {
	/* The limit on all entries is this many for each of max_trees. */
	HBH_ENTRIES_FOR_A_TREE = 16,
};

struct hbh {
	struct protocol protocol;
	struct map tables;
	size_t entry_count;
	struct map wants;
	uint64_t last_serial; /* of generations and nonces */
	struct timer tick_timer;
	uint32_t ticks;
};

/* The HBH router above, on one receiver's path. */
struct parent {
	uint32_t id;
	uint64_t nonce;
};

/* No padding. */
struct entry_key {
	uint32_t address;
	uint32_t udp_port; /* 0, unless the receiver is pinned */
};

/* One receiver whose path runs through this router, or ends here. */
struct entry {
	struct entry_key key;
	bool is_local;
	bool is_awake; /* a dormant entry passes messages and sends no data */
	uint64_t generation;
	uint64_t since_us; /* when it was woken, or its dormant path began */
	uint64_t refreshed_us;
	uint64_t joined_us; /* when a join for it last ended here; or 0 */

	/* Where its data goes: to the receiver, or, if it is marked, to the next branching router.
	 */
	uint32_t via;
	bool is_confirmed; /* by a fusion in this generation */
	uint64_t nonce;

	struct parent parent;
	struct parent old_parent; /* to be retired once the new path carries data */
	uint32_t told;		  /* the parent's `via`, as far as we know */

	/* At the root. A receiver behind NAT is pinned: served directly, from the address it knows.
	 */
	uint32_t pinned_to;
	bool owes_newpath;
};

/* The paper's MFT if it branches, and else its MCT. */
struct table {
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
	uint64_t woken_us;	/* when this router last sent down all the paths that it owns */
	struct timer settle_timer;
	struct timer newpath_timer;
};

static inline struct node *node_of(const struct table *table)
{
	return table->hbh->protocol.node;
}

static inline bool hbh_is_original(const struct hbh *hbh)
{
	return hbh->protocol.node->settings->hbh.is_original;
}

static inline uint64_t hbh_ticks_us(const struct hbh *hbh, unsigned ticks)
{
	return (uint64_t)hbh->protocol.node->settings->hbh.refresh_us * ticks / 2;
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

static inline void hbh_keep_ticking(struct hbh *hbh)
{
	timer_arm_within(hbh->protocol.node->timers, &hbh->tick_timer, hbh_ticks_us(hbh, 1));
}

static inline bool entry_is_stale(const struct table *table, const struct entry *entry)
{
	return hbh_is_older(table->hbh, entry->refreshed_us, T1_TICKS);
}

/* Whether this router answers the receiver's joins, and so sends its tree messages. */
static inline bool entry_is_owned(const struct table *table, const struct entry *entry)
{
	return entry->joined_us != 0 && !hbh_is_older(table->hbh, entry->joined_us, T1_TICKS);
}

/* table.c */
/* Both return NULL past a limit. */
struct table *table_get(struct hbh *hbh, const struct channel *channel);
struct entry *table_get_entry(struct table *table, struct entry_key key);
/* NULL if there is none; `table` may be NULL. */
struct entry *table_find_entry(const struct table *table, uint32_t receiver);
void table_remove_entry(struct table *table, struct entry *entry);
/* Brings the flow and the fusions up to date, once the message at hand has been read. */
void table_touch(struct table *table);
/* What the parent should send to for that entry, or 0. */
uint32_t table_claim(const struct table *table, const struct entry *entry);
/* The distinct ones. The caller frees them. NULL if memory ran out. */
struct flow_output *table_outputs(const struct table *table, size_t *count);
void table_free(void *item);

/* path.c */
/* Sends a tree, tree_u, wake, newpath or prune toward the receiver. */
void path_send_down(struct table *table, const struct entry *entry, enum hbh_type type,
		    uint8_t ttl);
/* Starts a new generation, in which the entry is not confirmed and old fusions are not heeded. */
void path_wake(struct table *table, struct entry *entry, uint64_t generation);
void path_hear_tree(struct hbh *hbh, const struct rx_info *rx, const struct hbh_message *tree);
void path_hear_fusion(struct hbh *hbh, const struct hbh_message *fusion);
void path_hear_newpath(struct hbh *hbh, const struct rx_info *rx,
		       const struct hbh_message *message);
void path_hear_retire(struct hbh *hbh, const struct hbh_message *retire);
/* The original protocol's join rule. */
bool path_absorbs(const struct hbh *hbh, const struct hbh_message *join);
void path_absorb(struct hbh *hbh, const struct hbh_message *join);
void path_tick(struct table *table);

/* root.c */
void root_hear_join(struct hbh *hbh, const struct rx_info *rx, const struct hbh_message *join);
void root_hear_expire(struct hbh *hbh, const struct rx_info *rx, const struct hbh_message *expire);
void root_note_confirmed(struct table *table, const struct entry *entry);
void root_send_newpaths(struct timer *newpath_timer);
void root_tick(struct table *table);

/* receiver.c */
void receiver_join(struct hbh *hbh, const struct join *join);
/* In the original protocol, a router that absorbs joins sends its own. */
void receiver_stand_in(struct hbh *hbh, const struct table *table);
void receiver_leave(struct hbh *hbh, const struct channel *channel);
void receiver_hear_challenge(struct hbh *hbh, const struct rx_info *rx,
			     const struct hbh_message *challenge);
/* A tree message has reached its receiver. Returns whether this router wants it. */
bool receiver_is_served(struct hbh *hbh, const struct channel *channel, bool is_awake);
void receiver_tick(struct hbh *hbh);

/* show.c */
void hbh_describe(const struct protocol *protocol, const struct channel *channel, json_t *object);
