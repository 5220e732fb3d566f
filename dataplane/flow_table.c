#include "dataplane/flow_table.h"

#include <rte_errno.h>
#include <rte_hash_crc.h>

#include "lib/bytes.h"

enum {
	V4_KEY_SIZE = 8,
	V6_KEY_SIZE = 32,
	/* Keys, buckets, overflow buckets and free lists of both hashes, rounded up. */
	DPDK_BYTES_PER_ENTRY = 192,
	HASH_SEED = 0x52616d69,
};

/* Packets of one burst that await a lookup in one hash. */
struct lookup_batch {
	struct packet *packets[RTE_HASH_LOOKUP_BULK_MAX];
	const void *keys[RTE_HASH_LOOKUP_BULK_MAX];
	unsigned count;
};

HOT_INLINE uint32_t hash_key(const void *key, uint32_t size, uint32_t seed)
{
	for (uint32_t at = 0; at < size; at += 8)
		seed = rte_hash_crc_8byte(load64((const uint8_t *)key + at), seed);
	return seed;
}

uint32_t flow_table_hash(const void *key, uint32_t size, uint32_t seed)
{
	return hash_key(key, size, seed);
}

/* DPDK would call memcmp for a key of this size. */
static int compare_v4_keys(const void *a, const void *b, size_t size)
{
	(void)size;
	return load64(a) != load64(b);
}

/* Slack keeps the cuckoo paths short; the overflow buckets make sure that every add succeeds. */
static uint32_t hash_entries(uint32_t capacity)
{
	return capacity + capacity / 8 + 64;
}

size_t flow_table_dpdk_bytes(uint32_t capacity)
{
	return (size_t)hash_entries(capacity) * DPDK_BYTES_PER_ENTRY;
}

static struct rte_hash *create_hash(const char *name, uint32_t key_size, uint32_t capacity)
{
	return rte_hash_create(&(struct rte_hash_parameters){
		.name = name,
		.entries = hash_entries(capacity),
		.key_len = key_size,
		.hash_func = flow_table_hash,
		.hash_func_init_val = HASH_SEED,
		.socket_id = SOCKET_ID_ANY,
		.extra_flag =
			RTE_HASH_EXTRA_FLAGS_RW_CONCURRENCY_LF | RTE_HASH_EXTRA_FLAGS_EXT_TABLE,
	});
}

bool flow_table_init(struct flow_table *table, uint32_t capacity, struct error *error)
{
	*table = (struct flow_table){
		.by_label = must_map_zeros(LABEL_MAX + 1, sizeof(struct flow *)),
		.slots = must_map_zeros(capacity + 1, sizeof(*table->slots)),
		.free_ids = must_map_zeros(capacity, sizeof(*table->free_ids)),
		.next_new_id = FLOW_ID_OF_ROUTES + 1,
		.capacity = capacity,
		.v4.hash = create_hash("channels_v4", V4_KEY_SIZE, capacity),
		.v6.hash = create_hash("channels_v6", V6_KEY_SIZE, capacity),
	};
	if (table->v4.hash == NULL || table->v6.hash == NULL)
		return error_set(error,
				 "no memory for %u flows; give DPDK more, or lower "
				 "dataplane.max_flows",
				 capacity);
	rte_hash_set_cmp_func(table->v4.hash, compare_v4_keys);
	return true;
}

void flow_table_free(struct flow_table *table, struct hop_table *hops)
{
	for (uint32_t id = 0; id < table->next_new_id; id++) {
		if (table->slots[id].flow != NULL)
			flow_free(hops, table->slots[id].flow);
	}
	unmap_zeros(table->by_label, LABEL_MAX + 1, sizeof(struct flow *));
	unmap_zeros(table->slots, table->capacity + 1, sizeof(*table->slots));
	unmap_zeros(table->free_ids, table->capacity, sizeof(*table->free_ids));
}

/* Leaves in the batch the packets that found nothing. */
HOT_INLINE void look_up_batch(const struct rte_hash *hash, uint32_t key_size,
			      struct lookup_batch *batch)
{
	hash_sig_t signatures[RTE_HASH_LOOKUP_BULK_MAX];
	void *flows[RTE_HASH_LOOKUP_BULK_MAX];
	unsigned missed = 0;
	uint64_t hits = 0;

	for (unsigned i = 0; i < batch->count; i++)
		signatures[i] = hash_key(batch->keys[i], key_size, HASH_SEED);
	rte_hash_lookup_with_hash_bulk_data(hash, batch->keys, signatures, batch->count, &hits,
					    flows);
	for (unsigned i = 0; i < batch->count; i++) {
		if (likely(hits >> i & 1)) {
			rte_prefetch0(flows[i]);
			batch->packets[i]->flow = flows[i];
			continue;
		}
		batch->packets[missed] = batch->packets[i];
		batch->keys[missed++] = batch->keys[i];
	}
	batch->count = missed;
}

/* (S,G) first, then (*,G). */
HOT_INLINE void look_up_channels(const struct channel_table *channels, uint32_t key_size,
				 struct lookup_batch *batch)
{
	uint8_t wildcards[RTE_HASH_LOOKUP_BULK_MAX][V6_KEY_SIZE];
	uint32_t half = key_size / 2;

	if (batch->count > 0 && __atomic_load_n(&channels->has_exact, __ATOMIC_RELAXED))
		look_up_batch(channels->hash, key_size, batch);
	if (batch->count == 0 || !__atomic_load_n(&channels->has_wildcard, __ATOMIC_RELAXED))
		return;
	for (unsigned i = 0; i < batch->count; i++) {
		memset(wildcards[i], 0, half);
		memcpy(wildcards[i] + half, (const uint8_t *)batch->keys[i] + half, half);
		batch->keys[i] = wildcards[i];
	}
	look_up_batch(channels->hash, key_size, batch);
}

/* In both IP headers the destination follows the source, so the key is read where it lies. */
HOT_INLINE void add_to_batch(struct lookup_batch *batch, const struct channel_table *channels,
			     struct packet *packet, size_t source_at)
{
	packet->flow = __atomic_load_n(&channels->any_group, __ATOMIC_ACQUIRE);
	batch->packets[batch->count] = packet;
	batch->keys[batch->count++] = packet->body + source_at;
}

void flow_table_lookup(const struct flow_table *table, struct packet *packets, unsigned count)
{
	struct lookup_batch v4;
	struct lookup_batch v6;

	v4.count = 0;
	v6.count = 0;
	for (struct packet *packet = packets; packet < packets + count; packet++) {
		if (packet->table == TABLE_LABELS) {
			packet->flow =
				__atomic_load_n(&table->by_label[packet->label], __ATOMIC_ACQUIRE);
			rte_prefetch0(packet->flow);
		} else if (packet->table == TABLE_IPV4_CHANNELS) {
			add_to_batch(&v4, &table->v4, packet, IPV4_SOURCE_AT);
		} else if (packet->table == TABLE_IPV6_CHANNELS) {
			add_to_batch(&v6, &table->v6, packet, IPV6_SOURCE_AT);
		}
	}
	look_up_channels(&table->v4, V4_KEY_SIZE, &v4);
	look_up_channels(&table->v6, V6_KEY_SIZE, &v6);
}

struct hash_key {
	uint8_t bytes[V6_KEY_SIZE];
};

static struct hash_key hash_key_of(const struct flow_key *key)
{
	size_t size = ip_size(&key->group);
	struct hash_key packed = {0};

	memcpy(packed.bytes, key->source.bytes, size);
	memcpy(packed.bytes + size, key->group.bytes, size);
	return packed;
}

static struct rte_hash *hash_of(const struct flow_table *table, const struct flow_key *key)
{
	return key->group.family == IP_V6 ? table->v6.hash : table->v4.hash;
}

static void count_channel(struct flow_table *table, const struct flow_key *key, int change)
{
	bool is_v6 = key->group.family == IP_V6;
	bool is_wildcard = key->source.family == IP_NONE;
	struct channel_table *channels = is_v6 ? &table->v6 : &table->v4;
	bool *has_any = is_wildcard ? &channels->has_wildcard : &channels->has_exact;
	uint32_t *count = &table->channel_counts[is_v6][is_wildcard];

	*count += (uint32_t)change;
	if (*has_any != (*count > 0))
		__atomic_store_n(has_any, *count > 0, __ATOMIC_RELAXED);
}

static bool is_hashed(const struct flow_key *key)
{
	return !flow_key_is_label(key) && !flow_key_is_any_group(key);
}

/* Where a flow is kept that is not in a hash. */
static struct flow **direct_entry(const struct flow_table *table, const struct flow_key *key)
{
	if (flow_key_is_label(key))
		return &table->by_label[key->label];
	return (struct flow **)(key->group.family == IP_V6 ? &table->v6.any_group
							   : &table->v4.any_group);
}

struct flow *flow_table_find(const struct flow_table *table, const struct flow_key *key)
{
	void *flow = NULL;

	if (!is_hashed(key))
		return *direct_entry(table, key);
	rte_hash_lookup_data(hash_of(table, key), hash_key_of(key).bytes, &flow);
	return flow;
}

bool flow_table_publish(struct flow_table *table, const struct flow_key *key, struct flow *flow,
			bool is_new)
{
	if (!is_hashed(key)) {
		__atomic_store_n(direct_entry(table, key), flow, __ATOMIC_RELEASE);
		return true;
	}
	if (rte_hash_add_key_data(hash_of(table, key), hash_key_of(key).bytes, flow) != 0)
		return false;
	if (is_new)
		count_channel(table, key, +1);
	return true;
}

void flow_table_withdraw(struct flow_table *table, struct flow_slot *slot)
{
	const struct flow_key *key = &slot->entry.match.key;

	if (!is_hashed(key)) {
		__atomic_store_n(direct_entry(table, key), NULL, __ATOMIC_RELEASE);
		return;
	}
	slot->hash_position = rte_hash_del_key(hash_of(table, key), hash_key_of(key).bytes);
	count_channel(table, key, -1);
}

void flow_table_free_key(struct flow_table *table, const struct flow_slot *slot)
{
	const struct flow_key *key = &slot->entry.match.key;

	if (is_hashed(key))
		rte_hash_free_key_with_position(hash_of(table, key), slot->hash_position);
}
