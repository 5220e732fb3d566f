/*
 * The channels of one family: a hash table whose chains run through the flows themselves, so a hit
 * reads one bucket and one flow. Every change is one pointer store. rte_hash reads a bucket, a key
 * and then the flow, and is slower: see `ramify bench --only lookup`.
 */
#pragma once

#include "dataplane/fib/flow.h"
#include "lib/bytes.h"

struct channel_table {
	struct flow **buckets;
	uint64_t mask;
	uint64_t seeds[FLOW_KEY_WORDS +
		       1]; /* secret, so that no host can choose groups that collide */
	struct flow *any_group;
};

void channel_table_init(struct channel_table *table, uint32_t capacity);
void channel_table_free(struct channel_table *table);
struct flow *channel_table_find(const struct channel_table *table, const struct flow_key *key);
/* Adds or replaces; with NULL it removes. The caller retires the flow that was there. */
void channel_table_set(struct channel_table *table, const struct flow_key *key, struct flow *flow);

HOT_INLINE uint64_t channel_mix(uint64_t a, uint64_t b)
{
	unsigned __int128 product = (unsigned __int128)a * b;

	return (uint64_t)product ^ (uint64_t)(product >> 64);
}

HOT_INLINE uint64_t channel_hash(const struct channel_table *table, struct channel_key key,
				 bool is_v4)
{
	const uint64_t *seeds = table->seeds;
	uint64_t hash =
		is_v4 ? key.words[0] ^ seeds[0]
		      : channel_mix(key.words[0] ^ seeds[0], key.words[1] ^ seeds[1]) +
				channel_mix(key.words[2] ^ seeds[2], key.words[3] ^ seeds[3]);

	return channel_mix(hash, seeds[FLOW_KEY_WORDS]);
}

HOT_INLINE struct flow **channel_bucket(const struct channel_table *table, struct channel_key key,
					bool is_v4)
{
	return &table->buckets[channel_hash(table, key, is_v4) & table->mask];
}

HOT_INLINE bool channel_is(const struct flow *flow, struct channel_key key, bool is_v4)
{
	const uint64_t *words = flow->key.words;

	return words[0] == key.words[0] &&
	       (is_v4 ||
		(words[1] == key.words[1] && words[2] == key.words[2] && words[3] == key.words[3]));
}

HOT_INLINE struct flow *channel_search(const struct channel_table *table, struct channel_key key,
				       bool is_v4)
{
	struct flow *flow = __atomic_load_n(channel_bucket(table, key, is_v4), __ATOMIC_ACQUIRE);

	while (flow != NULL && unlikely(!channel_is(flow, key, is_v4)))
		flow = __atomic_load_n(&flow->next, __ATOMIC_ACQUIRE);
	return flow;
}

/* `addresses` are a source and a group, as both IP headers have them. */
HOT_INLINE struct channel_key channel_key_at(const uint8_t *addresses, bool is_v4)
{
	if (is_v4)
		return (struct channel_key){{load64(addresses)}};
	return (struct channel_key){{load64(addresses), load64(addresses + 8),
				     load64(addresses + 16), load64(addresses + 24)}};
}

/* (S,G), then (*,G), whose source is zeros, and then the flow for all groups. */
HOT_INLINE const struct flow *channel_look_up(const struct channel_table *table,
					      struct channel_key key, bool is_v4)
{
	const struct flow *flow = channel_search(table, key, is_v4);

	if (flow != NULL)
		return flow;
	key.words[0] &= is_v4 ? htobe64(UINT32_MAX) : 0;
	key.words[1] = 0;
	flow = channel_search(table, key, is_v4);
	return flow != NULL ? flow : __atomic_load_n(&table->any_group, __ATOMIC_ACQUIRE);
}
