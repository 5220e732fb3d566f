/* Message handling and timeouts at each HBH router on a receiver's path. */
#include "control/proto/hbh/state.h"

static void add_ancestor(struct ancestors *ancestors, uint32_t id)
{
	if (ancestors->count == HBH_MAX_ANCESTORS)
		memmove(ancestors->ids, ancestors->ids + 1, --ancestors->count * sizeof(id));
	ancestors->ids[ancestors->count++] = id;
}

void hbh_send_down(struct hbh_table *table, const struct hbh_entry *entry, enum hbh_type type,
		   uint8_t ttl)
{
	struct node *node = node_of(table);
	struct destination destination = multihop_destination(node, SIGNAL_HOP, entry->key.address);
	struct hbh_message message = {.type = type,
				      .channel = table->channel,
				      .receiver = entry->key.address,
				      .nonce = entry->nonce,
				      .generation = entry->generation,
				      .root = table->root,
				      .via = entry->is_confirmed ? entry->via : 0,
				      .ancestors = table->ancestors};

	if (entry->is_local)
		return;
	if (entry->pinned_to != 0)
		destination =
			(struct destination){ip_from_number(entry->pinned_to), destination.to,
					     (uint16_t)entry->key.udp_port, SIGNAL_ROUTED, ttl};
	destination.ttl = ttl;
	add_ancestor(&message.ancestors, node->id);
	hbh_message_send(node, destination, &message);
}

void hbh_wake(struct hbh_table *table, struct hbh_entry *entry, uint64_t generation)
{
	entry->generation = generation;
	entry->nonce = hbh_new_nonce(table->hbh);
	entry->is_awake = true;
	entry->is_confirmed = entry->is_local || entry->pinned_to != 0;
	if (entry->is_confirmed)
		entry->via = entry->key.address;
	entry->since_us = node_now_us(node_of(table));
	hbh_mark_dirty(table);
}

static void send_expire(struct hbh_table *table, const struct hbh_entry *entry, uint8_t flags)
{
	struct node *node = node_of(table);

	hbh_message_send(node, multihop_destination(node, SIGNAL_ROUTED, table->root),
			 &(struct hbh_message){.type = HBH_EXPIRE,
					       .channel = table->channel,
					       .receiver = entry->key.address,
					       .flags = flags,
					       .nonce = entry->nonce,
					       .generation = entry->generation});
}

static uint32_t last_ancestor(const struct ancestors *ancestors)
{
	return ancestors->count > 0 ? ancestors->ids[ancestors->count - 1] : 0;
}

/* On tree or wake: the path that the message took becomes the receiver's active path. */
static void activate_path(struct hbh_table *table, struct hbh_entry *entry,
			  const struct hbh_message *tree, uint32_t sender)
{
	uint32_t current_parent = last_ancestor(&table->ancestors);

	if (entry->is_awake && entry->parent.id != sender)
		entry->old_parent = entry->parent;
	if (!entry->is_awake || entry->generation != tree->generation)
		hbh_wake(table, entry, tree->generation);
	entry->parent.id = sender;
	table->ancestors = tree->ancestors;
	/* Other entries still use the old parent, and two parents would send duplicates. */
	if (tree->type == HBH_TREE && current_parent != 0 && current_parent != sender &&
	    table->entries.count > 1 && !hbh_is_original(table->hbh))
		send_expire(table, entry, HBH_IS_DORMANT);
}

/* On tree_u: sets up or refreshes a dormant path. An active entry keeps its parent. */
static void refresh_dormant_path(struct hbh_table *table, struct hbh_entry *entry, uint32_t sender)
{
	if (entry->is_awake)
		return;
	if (hbh_is_older(table->hbh, entry->refreshed_us, T1_TICKS / 2))
		entry->since_us = node_now_us(node_of(table));
	entry->parent.id = sender;
}

/* At most once a tick: during a route change, tree messages arrive over two paths. */
static void send_absorbed_trees(struct hbh_table *table, uint8_t ttl)
{
	if (!hbh_is_older(table->hbh, table->woken_us, 1))
		return;
	table->woken_us = node_now_us(node_of(table));
	MAP_FOREACH (struct hbh_entry, entry, &table->entries) {
		if (entry_is_absorbed(table, entry))
			hbh_send_down(table, entry, HBH_TREE, ttl);
	}
}

void hbh_on_tree(struct hbh *hbh, const struct rx_info *rx, const struct hbh_message *tree)
{
	struct node *node = hbh->protocol.node;
	bool is_pinned = rx->envelope->type != SIGNAL_HOP;
	uint32_t sender = is_pinned ? 0 : rx->envelope->sender;
	uint8_t ttl = rx->datagram->ttl - (rx->datagram->ttl > 0);

	if (node_port_of_source(node, &tree->channel.source) != PORT_NONE ||
	    (rx->is_at_destination &&
	     !hbh_accept_tree(hbh, &tree->channel, tree->type != HBH_TREE_U)))
		return;

	struct hbh_table *table = hbh_table_get(hbh, &tree->channel);
	struct hbh_entry *entry =
		table != NULL ? hbh_entry_get(table, (struct entry_key){tree->receiver, 0}) : NULL;

	if (entry == NULL) {
		node_count_drop(node, rx->port, DROP_STATE_LIMIT);
		return;
	}
	entry->is_local = rx->is_at_destination;
	table->root = tree->root;
	if (tree->type == HBH_TREE_U)
		refresh_dormant_path(table, entry, sender);
	else
		activate_path(table, entry, tree, sender);
	if (entry->parent.id == sender) {
		entry->refreshed_us = node_now_us(node);
		entry->parent.nonce = tree->nonce;
		entry->parent_via = tree->via;
	}
	if (!is_pinned && entry->is_awake && hbh_fusion_via(table, entry) != entry->parent_via)
		hbh_mark_dirty(table);
	if (entry->is_local && hbh_is_original(hbh))
		send_absorbed_trees(table, ttl);
	hbh_send_down(table, entry, tree->type, ttl);
}

void hbh_on_fusion(struct hbh *hbh, const struct hbh_message *fusion)
{
	struct hbh_table *table = map_find(&hbh->tables, &fusion->channel);
	struct hbh_entry *entry = hbh_entry_find(table, fusion->receiver);

	if (entry == NULL || entry->is_local || fusion->nonce != entry->nonce || fusion->via == 0 ||
	    fusion->via == hbh->protocol.node->id)
		return;
	entry->via = fusion->via;
	entry->is_confirmed = true;
	hbh_schedule_newpath(table, entry);
	hbh_mark_dirty(table);
}

static void send_retire(struct hbh_table *table, const struct hbh_entry *entry, struct parent to,
			uint64_t generation)
{
	struct node *node = node_of(table);

	if (to.id != 0)
		hbh_message_send(node, multihop_destination(node, SIGNAL_ROUTED, to.id),
				 &(struct hbh_message){.type = HBH_RETIRE,
						       .channel = table->channel,
						       .receiver = entry->key.address,
						       .nonce = to.nonce,
						       .generation = generation});
}

/* Also handles prune, which travels the same way and deletes the entry. */
void hbh_on_newpath(struct hbh *hbh, const struct rx_info *rx, const struct hbh_message *message)
{
	struct hbh_table *table = map_find(&hbh->tables, &message->channel);
	struct hbh_entry *entry = hbh_entry_find(table, message->receiver);

	if (entry == NULL || entry->parent.id == 0 || message->nonce != entry->parent.nonce)
		return;
	send_retire(table, entry, entry->old_parent, entry->generation);
	entry->old_parent = (struct parent){0};
	hbh_send_down(table, entry, message->type, rx->datagram->ttl - (rx->datagram->ttl > 0));
	if (message->type == HBH_PRUNE)
		hbh_entry_remove(table, entry);
}

/* Retire goes up the old path, and stops at the new one, where the nonce no longer matches. */
void hbh_on_retire(struct hbh *hbh, const struct hbh_message *retire)
{
	struct hbh_table *table = map_find(&hbh->tables, &retire->channel);
	struct hbh_entry *entry = hbh_entry_find(table, retire->receiver);

	if (entry == NULL || retire->nonce != entry->nonce ||
	    entry->generation >= retire->generation)
		return;
	send_retire(table, entry, entry->parent, retire->generation);
	hbh_entry_remove(table, entry);
}

bool hbh_can_absorb(const struct hbh *hbh, const struct hbh_message *join)
{
	const struct hbh_table *table = map_find(&hbh->tables, &join->channel);
	const struct hbh_entry *entry = hbh_entry_find(table, join->receiver);

	return hbh_is_original(hbh) && join->type == HBH_JOIN && !(join->flags & HBH_IS_FIRST) &&
	       entry != NULL && !entry->is_local && table->is_branching;
}

void hbh_absorb(struct hbh *hbh, const struct hbh_message *join)
{
	struct hbh_table *table = map_find(&hbh->tables, &join->channel);
	struct hbh_entry *entry = hbh_entry_find(table, join->receiver);

	entry->joined_us = entry->refreshed_us = node_now_us(hbh->protocol.node);
	hbh_proxy_join(hbh, table);
}

void hbh_path_tick(struct hbh_table *table)
{
	const struct hbh *hbh = table->hbh;

	MAP_FOREACH (struct hbh_entry, entry, &table->entries) {
		bool has_outlasted_t1 =
			entry->refreshed_us >= entry->since_us + hbh_ticks_us(hbh, T1_TICKS);

		if (hbh_is_older(hbh, entry->refreshed_us,
				 entry->is_awake ? T2_TICKS : REBUILD_DEADLINE_TICKS))
			hbh_entry_remove(table, entry);
		else if (hbh_is_original(hbh) || entry->parent.id == 0)
			continue;
		else if (entry->is_awake
				 ? entry_is_stale(table, entry)
				 : has_outlasted_t1 && !hbh_is_older(hbh, entry->refreshed_us, 2))
			send_expire(table, entry, entry->is_awake ? 0 : HBH_IS_DORMANT);
	}
}
