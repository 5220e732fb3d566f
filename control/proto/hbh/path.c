/* What a router does with the messages of each receiver whose path it is on. */
#include "control/proto/hbh/state.h"

static void add_ancestor(struct ancestors *ancestors, uint32_t id)
{
	if (ancestors->count == HBH_MAX_ANCESTORS)
		memmove(ancestors->ids, ancestors->ids + 1, --ancestors->count * sizeof(id));
	ancestors->ids[ancestors->count++] = id;
}

void path_send_down(struct table *table, const struct entry *entry, enum hbh_type type, uint8_t ttl)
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

void path_wake(struct table *table, struct entry *entry, uint64_t generation)
{
	entry->generation = generation;
	entry->nonce = hbh_new_nonce(table->hbh);
	entry->is_awake = true;
	entry->is_confirmed = entry->is_local || entry->pinned_to != 0;
	if (entry->is_confirmed)
		entry->via = entry->key.address;
	entry->since_us = node_now_us(node_of(table));
	table_touch(table);
}

static void send_expire(struct table *table, const struct entry *entry, uint8_t flags)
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

/* A tree or a wake: the path that it has taken is the receiver's from now on. */
static void take_path(struct table *table, struct entry *entry, const struct hbh_message *tree,
		      uint32_t sender)
{
	uint32_t usual_parent = last_ancestor(&table->ancestors);

	if (entry->is_awake && entry->parent.id != sender)
		entry->old_parent = entry->parent;
	if (!entry->is_awake || entry->generation != tree->generation)
		path_wake(table, entry, tree->generation);
	entry->parent.id = sender;
	table->ancestors = tree->ancestors;
	/* The other receivers have yet to follow the route, and two parents would send two copies.
	 */
	if (tree->type == HBH_TREE && usual_parent != 0 && usual_parent != sender &&
	    table->entries.count > 1 && !hbh_is_original(table->hbh))
		send_expire(table, entry, HBH_IS_DORMANT);
}

/* A tree_u lays a path, which sleeps; only one from the usual parent refreshes a waking path. */
static void note_path(struct table *table, struct entry *entry, uint32_t sender)
{
	if (entry->is_awake)
		return;
	if (hbh_is_older(table->hbh, entry->refreshed_us, T1_TICKS / 2))
		entry->since_us = node_now_us(node_of(table));
	entry->parent.id = sender;
}

/* Tree messages may come by two ways for a while, and must not multiply. */
static void send_owned_trees(struct table *table, uint8_t ttl)
{
	if (!hbh_is_older(table->hbh, table->woken_us, 1))
		return;
	table->woken_us = node_now_us(node_of(table));
	MAP_FOREACH (struct entry, entry, &table->entries) {
		if (entry_is_owned(table, entry))
			path_send_down(table, entry, HBH_TREE, ttl);
	}
}

void path_hear_tree(struct hbh *hbh, const struct rx_info *rx, const struct hbh_message *tree)
{
	struct node *node = hbh->protocol.node;
	bool is_pinned = rx->envelope->type != SIGNAL_HOP;
	uint32_t sender = is_pinned ? 0 : rx->envelope->sender;
	uint8_t ttl = rx->datagram->ttl - (rx->datagram->ttl > 0);

	if (node_port_of_source(node, &tree->channel.source) != PORT_NONE ||
	    (rx->is_at_destination &&
	     !receiver_is_served(hbh, &tree->channel, tree->type != HBH_TREE_U)))
		return;

	struct table *table = table_get(hbh, &tree->channel);
	struct entry *entry =
		table != NULL ? table_get_entry(table, (struct entry_key){tree->receiver, 0})
			      : NULL;

	if (entry == NULL) {
		node_count_drop(node, rx->port, DROP_STATE_LIMIT);
		return;
	}
	entry->is_local = rx->is_at_destination;
	table->root = tree->root;
	if (tree->type == HBH_TREE_U)
		note_path(table, entry, sender);
	else
		take_path(table, entry, tree, sender);
	if (entry->parent.id == sender) {
		entry->refreshed_us = node_now_us(node);
		entry->parent.nonce = tree->nonce;
		entry->told = tree->via;
	}
	if (!is_pinned && entry->is_awake && table_claim(table, entry) != entry->told)
		table_touch(table);
	if (entry->is_local && hbh_is_original(hbh))
		send_owned_trees(table, ttl);
	path_send_down(table, entry, tree->type, ttl);
}

void path_hear_fusion(struct hbh *hbh, const struct hbh_message *fusion)
{
	struct table *table = map_find(&hbh->tables, &fusion->channel);
	struct entry *entry = table_find_entry(table, fusion->receiver);

	if (entry == NULL || entry->is_local || fusion->nonce != entry->nonce || fusion->via == 0 ||
	    fusion->via == hbh->protocol.node->id)
		return;
	entry->via = fusion->via;
	entry->is_confirmed = true;
	root_note_confirmed(table, entry);
	table_touch(table);
}

static void send_retire(struct table *table, const struct entry *entry, struct parent to,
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

/* A prune too, which says that the receiver has gone. */
void path_hear_newpath(struct hbh *hbh, const struct rx_info *rx, const struct hbh_message *message)
{
	struct table *table = map_find(&hbh->tables, &message->channel);
	struct entry *entry = table_find_entry(table, message->receiver);

	if (entry == NULL || entry->parent.id == 0 || message->nonce != entry->parent.nonce)
		return;
	send_retire(table, entry, entry->old_parent, entry->generation);
	entry->old_parent = (struct parent){0};
	path_send_down(table, entry, message->type, rx->datagram->ttl - (rx->datagram->ttl > 0));
	if (message->type == HBH_PRUNE)
		table_remove_entry(table, entry);
}

/* It climbs the old path until it meets the new one, where the nonce has changed. */
void path_hear_retire(struct hbh *hbh, const struct hbh_message *retire)
{
	struct table *table = map_find(&hbh->tables, &retire->channel);
	struct entry *entry = table_find_entry(table, retire->receiver);

	if (entry == NULL || retire->nonce != entry->nonce ||
	    entry->generation >= retire->generation)
		return;
	send_retire(table, entry, entry->parent, retire->generation);
	table_remove_entry(table, entry);
}

bool path_absorbs(const struct hbh *hbh, const struct hbh_message *join)
{
	const struct table *table = map_find(&hbh->tables, &join->channel);
	const struct entry *entry = table_find_entry(table, join->receiver);

	return hbh_is_original(hbh) && join->type == HBH_JOIN && !(join->flags & HBH_IS_FIRST) &&
	       entry != NULL && !entry->is_local && table->is_branching;
}

void path_absorb(struct hbh *hbh, const struct hbh_message *join)
{
	struct table *table = map_find(&hbh->tables, &join->channel);
	struct entry *entry = table_find_entry(table, join->receiver);

	entry->joined_us = entry->refreshed_us = node_now_us(hbh->protocol.node);
	receiver_stand_in(hbh, table);
}

void path_tick(struct table *table)
{
	const struct hbh *hbh = table->hbh;

	MAP_FOREACH (struct entry, entry, &table->entries) {
		bool has_outlasted_t1 =
			entry->refreshed_us >= entry->since_us + hbh_ticks_us(hbh, T1_TICKS);

		if (hbh_is_older(hbh, entry->refreshed_us,
				 entry->is_awake ? T2_TICKS : REBUILD_DEADLINE_TICKS))
			table_remove_entry(table, entry);
		else if (hbh_is_original(hbh) || entry->parent.id == 0)
			continue;
		else if (entry->is_awake
				 ? entry_is_stale(table, entry)
				 : has_outlasted_t1 && !hbh_is_older(hbh, entry->refreshed_us, 2))
			send_expire(table, entry, entry->is_awake ? 0 : HBH_IS_DORMANT);
	}
}
