#include "dataplane/fib/channel_table.h"

#include <rte_random.h>

enum {
	BUCKETS_FOR_A_FLOW = 2,
};

void channel_table_init(struct channel_table *table, uint32_t capacity)
{
	size_t size = rte_align64pow2((uint64_t)capacity * BUCKETS_FOR_A_FLOW);

	*table = (struct channel_table){.buckets = must_map_zeros(size, sizeof(struct flow *)),
					.mask = size - 1};
	for (size_t i = 0; i < RTE_DIM(table->seeds); i++)
		table->seeds[i] = rte_rand() | 1;
}

void channel_table_free(struct channel_table *table)
{
	unmap_zeros(table->buckets, table->mask + 1, sizeof(struct flow *));
}

static struct channel_key key_of(const struct flow_key *key)
{
	size_t size = ip_size(&key->group);
	uint8_t addresses[sizeof(struct channel_key)];

	memcpy(addresses, key->source.bytes, size);
	memcpy(addresses + size, key->group.bytes, size);
	return channel_key_at(addresses, key->group.family == IP_V4);
}

struct flow *channel_table_find(const struct channel_table *table, const struct flow_key *key)
{
	return flow_key_is_any_group(key)
		       ? table->any_group
		       : channel_search(table, key_of(key), key->group.family == IP_V4);
}

/* A removed flow keeps its `next`, since a worker may still be following the chain. */
void channel_table_set(struct channel_table *table, const struct flow_key *key, struct flow *flow)
{
	bool is_v4 = key->group.family == IP_V4;
	struct channel_key packed = key_of(key);
	struct flow **link = flow_key_is_any_group(key) ? &table->any_group
							: channel_bucket(table, packed, is_v4);

	while (*link != NULL && !channel_is(*link, packed, is_v4))
		link = &(*link)->next;

	struct flow *rest = *link != NULL ? (*link)->next : NULL;

	if (flow != NULL) {
		flow->key = packed;
		flow->next = rest;
	}
	__atomic_store_n(link, flow != NULL ? flow : rest, __ATOMIC_RELEASE);
}
