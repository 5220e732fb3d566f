/* The flows: labels in an array, channels in a lock-free hash for each family. */
#pragma once

#include <rte_hash.h>

#include "dataplane/flow.h"
#include "dataplane/packet.h"
#include "dataplane/reclaim.h"

enum {
	/* Routes forward through flows too, and share the counters of this id. */
	FLOW_ID_OF_ROUTES = 0,
};

struct channel_table {
	struct rte_hash *hash; /* keyed by source and group; a source of zeros stands for any */
	/* Whether there are (S,G) and (*,G) flows: a kind with none is not looked up. */
	bool has_exact;
	bool has_wildcard;
	struct flow *any_group;
};

/* What only the control core needs to know of a flow. */
struct flow_slot {
	struct flow_entry entry;
	int32_t hash_position; /* of a deleted channel, until the workers have let go of it */
	struct flow *flow;     /* NULL if the id is not in use */
};

struct flow_table {
	struct flow **by_label;
	struct channel_table v4;
	struct channel_table v6;
	/* Hints, which stay set once they are. */
	bool has_lookups;
	bool is_large; /* so its flows' counters are not in the cache */

	/* The rest changes with every flow, so it keeps off the workers' cache line. */
	struct flow_slot *slots __rte_cache_aligned; /* by id */
	uint32_t *free_ids;
	uint32_t free_id_count;
	uint32_t next_new_id;
	uint32_t count;
	uint32_t capacity;
	uint32_t channel_counts[2][2]; /* by [is IPv6][is (*,G)] */
};

/* Of a source and a group, at any alignment. */
uint32_t flow_table_hash(const void *key, uint32_t size, uint32_t seed);
size_t flow_table_dpdk_bytes(uint32_t capacity);
/* Call flow_table_free afterwards, whatever the result. */
bool flow_table_init(struct flow_table *table, uint32_t capacity, struct error *error);
void flow_table_free(struct flow_table *table, struct hop_table *hops);

/* Sets each packet's flow, or NULL. Packets in TABLE_ROUTES are left as they are. */
void flow_table_lookup(const struct flow_table *table, struct packet *packets, unsigned count);

struct flow *flow_table_find(const struct flow_table *table, const struct flow_key *key);
/* Adds, or replaces with one store. The caller retires a flow that was replaced. */
bool flow_table_publish(struct flow_table *table, const struct flow_key *key, struct flow *flow,
			bool is_new);
/* Workers may still read the slot's key until they have passed a quiescent state ... */
void flow_table_withdraw(struct flow_table *table, struct flow_slot *slot);
/* ... and only then may it be used again. */
void flow_table_free_key(struct flow_table *table, const struct flow_slot *slot);
