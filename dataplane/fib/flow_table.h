/* The flows: labels in an array, and channels in a table for each family. */
#pragma once

#include "dataplane/base/reclaim.h"
#include "dataplane/fib/channel_table.h"

enum {
	/* Routes forward through flows too, and share the counters of this id. */
	FLOW_ID_OF_ROUTES = 0,
	/* Past this many, the table is too large for the cache. */
	MANY_FLOWS = 8192,
	/* Past this max_flows, the arrays are too large for the TLB. */
	FLOWS_FOR_LARGE_PAGES = 200000,
};

/* What only the control core needs to know of a flow. */
struct flow_slot {
	struct flow_entry entry;
	struct flow *flow; /* NULL if the id is not in use */
};

struct flow_table {
	struct flow **by_label;
	struct channel_table v4;
	struct channel_table v6;
	/* Hints for the workers. They are never cleared. */
	bool has_lookups;
	bool is_large; /* it has had over MANY_FLOWS */

	/* The rest changes with every flow, so it keeps off the workers' cache lines. */
	struct flow_slot *slots __rte_cache_aligned; /* by id */
	uint32_t *free_ids;
	uint32_t free_id_count;
	uint32_t next_new_id;
	uint32_t count;
	uint32_t capacity;
};

void flow_table_init(struct flow_table *table, uint32_t capacity);
void flow_table_free(struct flow_table *table, struct adj_table *adjs);

/* Sets each packet's flow, or NULL. Packets in TABLE_ROUTES are left as they are. */
void flow_table_lookup(const struct flow_table *table, struct packet *packets, unsigned count);
/* Prefetches what flow_table_lookup will read. */
void flow_table_prefetch(const struct flow_table *table, const struct packet *packets,
			 unsigned count);

struct flow *flow_table_find(const struct flow_table *table, const struct flow_key *key);
/* Adds or replaces, with one store; with NULL it removes. The caller retires what was there. */
void flow_table_set(struct flow_table *table, const struct flow_key *key, struct flow *flow);
