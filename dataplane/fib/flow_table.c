#include "dataplane/fib/flow_table.h"

void flow_table_init(struct flow_table *table, uint32_t capacity)
{
	*table = (struct flow_table){
		.by_label = must_map_zeros(LABEL_MAX + 1, sizeof(struct flow *)),
		.slots = must_map_zeros(capacity + 1, sizeof(*table->slots)),
		.free_ids = must_map_zeros(capacity, sizeof(*table->free_ids)),
		.next_new_id = FLOW_ID_OF_ROUTES + 1,
		.capacity = capacity,
	};
	channel_table_init(&table->v4, capacity);
	channel_table_init(&table->v6, capacity);
	if (capacity < FLOWS_FOR_LARGE_PAGES)
		return;
	prefer_large_pages(table->by_label, LABEL_MAX + 1, sizeof(struct flow *));
	prefer_large_pages(table->v4.buckets, table->v4.mask + 1, sizeof(struct flow *));
	prefer_large_pages(table->v6.buckets, table->v6.mask + 1, sizeof(struct flow *));
}

void flow_table_free(struct flow_table *table, struct adj_table *adjs)
{
	for (uint32_t id = 0; id < table->next_new_id; id++) {
		if (table->slots[id].flow != NULL)
			flow_free(adjs, table->slots[id].flow);
	}
	channel_table_free(&table->v4);
	channel_table_free(&table->v6);
	unmap_zeros(table->by_label, LABEL_MAX + 1, sizeof(struct flow *));
	unmap_zeros(table->slots, table->capacity + 1, sizeof(*table->slots));
	unmap_zeros(table->free_ids, table->capacity, sizeof(*table->free_ids));
}

HOT_INLINE struct channel_key key_of(const struct packet *packet, bool is_v4)
{
	return channel_key_at(packet->body + (is_v4 ? IPV4_SOURCE_AT : IPV6_SOURCE_AT), is_v4);
}

void flow_table_lookup(const struct flow_table *table, struct packet *packets, unsigned count)
{
	for (struct packet *packet = packets; packet < packets + count; packet++) {
		if (packet->table == TABLE_IPV4_CHANNELS)
			packet->flow = channel_look_up(&table->v4, key_of(packet, true), true);
		else if (packet->table == TABLE_LABELS)
			packet->flow =
				__atomic_load_n(&table->by_label[packet->label], __ATOMIC_ACQUIRE);
		else if (packet->table == TABLE_IPV6_CHANNELS)
			packet->flow = channel_look_up(&table->v6, key_of(packet, false), false);
	}
}

HOT_INLINE struct flow *const *first_link(const struct flow_table *table,
					  const struct packet *packet)
{
	if (packet->table == TABLE_IPV4_CHANNELS)
		return channel_bucket(&table->v4, key_of(packet, true), true);
	if (packet->table == TABLE_IPV6_CHANNELS)
		return channel_bucket(&table->v6, key_of(packet, false), false);
	return &table->by_label[packet->table == TABLE_LABELS ? packet->label : 0];
}

HOT_INLINE void fetch_flow(const struct flow *flow)
{
	rte_prefetch0(flow);
	rte_prefetch0((const uint8_t *)flow + sizeof(*flow) + sizeof(struct output) - 1);
}

/* Each pass prefetches what the next reads: buckets, their first flows, their second flows. */
void flow_table_prefetch(const struct flow_table *table, const struct packet *packets,
			 unsigned count)
{
	struct flow *const *links[RX_BURST];

	for (unsigned i = 0; i < count; i++) {
		links[i] = first_link(table, &packets[i]);
		rte_prefetch0(links[i]);
	}
	for (unsigned depth = 0; depth < 2; depth++) {
		for (unsigned i = 0; i < count; i++) {
			const struct flow *flow = __atomic_load_n(links[i], __ATOMIC_ACQUIRE);

			links[i] = flow != NULL ? &flow->next : links[i];
			fetch_flow(flow != NULL ? (const void *)flow : table);
		}
	}
}

struct flow *flow_table_find(const struct flow_table *table, const struct flow_key *key)
{
	if (flow_key_is_label(key))
		return table->by_label[key->label];
	return channel_table_find(key->group.family == IP_V4 ? &table->v4 : &table->v6, key);
}

void flow_table_set(struct flow_table *table, const struct flow_key *key, struct flow *flow)
{
	if (flow_key_is_label(key))
		__atomic_store_n(&table->by_label[key->label], flow, __ATOMIC_RELEASE);
	else
		channel_table_set(key->group.family == IP_V4 ? &table->v4 : &table->v6, key, flow);
}
