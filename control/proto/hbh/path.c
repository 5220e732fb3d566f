/* Message handling and timeouts at each HBH router on a receiver's path. */
#include "control/proto/hbh/state.h"

enum {
	/* Time for packets on the old path to arrive, before newpath removes it. */
	DRAIN_US = 100000,
};

static void add_ancestor(struct ancestors *ancestors, uint32_t id)
{
	if (ancestors->count == HBH_MAX_ANCESTORS)
		memmove(ancestors->ids, ancestors->ids + 1, --ancestors->count * sizeof(id));
	ancestors->ids[ancestors->count++] = id;
}

void hbh_send_down(const struct hbh_entry *entry, enum hbh_type type, uint8_t ttl)
{
	struct hbh_table *table = entry->table;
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

void hbh_wake(struct hbh_entry *entry, uint64_t generation)
{
	entry->generation = generation;
	entry->nonce = hbh_new_nonce(entry->table->hbh);
	entry->is_awake = true;
	entry->is_confirmed = entry->is_local || entry->pinned_to != 0;
	if (entry->is_confirmed)
		entry->via = entry->key.address;
	entry->since_us = node_now_us(node_of(entry->table));
	hbh_mark_dirty(entry->table);
}

void hbh_send_up(const struct hbh_entry *entry, uint32_t to, struct hbh_message message)
{
	struct node *node = node_of(entry->table);

	message.channel = entry->table->channel;
	message.receiver = entry->key.address;
	hbh_message_send(node, multihop_destination(node, SIGNAL_ROUTED, to), &message);
}

static void send_expire(const struct hbh_entry *entry, uint8_t flags)
{
	hbh_send_up(entry, entry->table->root,
		    (struct hbh_message){.type = HBH_EXPIRE,
					 .flags = flags,
					 .nonce = entry->nonce,
					 .generation = entry->generation});
}

/* On tree or wake: the path that the message took becomes the receiver's active path. */
static void activate_path(struct hbh_entry *entry, const struct hbh_message *tree, uint32_t sender)
{
	struct hbh_table *table = entry->table;
	uint32_t current_parent = table_parent(table);

	if (entry->is_awake && entry->parent.id != sender)
		entry->old_parent = entry->parent;
	if (!entry->is_awake || entry->generation != tree->generation)
		hbh_wake(entry, tree->generation);
	entry->parent.id = sender;
	table->ancestors = tree->ancestors;
	/* Other entries still use the old parent, and two parents would send duplicates. */
	if (tree->type == HBH_TREE && current_parent != 0 && current_parent != sender &&
	    table->entries.count > 1 && !hbh_is_original(table->hbh))
		send_expire(entry, HBH_IS_DORMANT);
}

/* On tree_u: sets up or refreshes a dormant path. An active entry keeps its parent. */
static void refresh_dormant_path(struct hbh_entry *entry, uint32_t sender)
{
	if (entry->is_awake)
		return;
	if (hbh_is_older(entry->table->hbh, entry->refreshed_us, T1_TICKS / 2))
		entry->since_us = node_now_us(node_of(entry->table));
	entry->parent.id = sender;
}

/* At most once a tick: during a route change, tree messages arrive over two paths. */
static void send_absorbed_trees(struct hbh_table *table, uint8_t ttl)
{
	if (!hbh_is_older(table->hbh, table->woken_us, 1))
		return;
	table->woken_us = node_now_us(node_of(table));
	MAP_FOREACH (struct hbh_entry, entry, &table->entries) {
		/* The receiver's joins end at this router, so its tree messages begin here. */
		if (entry->joined_us != 0 && !hbh_is_older(table->hbh, entry->joined_us, T1_TICKS))
			hbh_send_down(entry, HBH_TREE, ttl);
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

	struct hbh_entry *entry =
		hbh_entry_get(hbh, &tree->channel, (struct entry_key){tree->receiver, 0});

	if (entry == NULL) {
		node_count_drop(node, rx->port, DROP_STATE_LIMIT);
		return;
	}
	entry->is_local = rx->is_at_destination;
	entry->table->root = tree->root;
	if (tree->type == HBH_TREE_U)
		refresh_dormant_path(entry, sender);
	else
		activate_path(entry, tree, sender);
	if (entry->parent.id == sender) {
		entry->refreshed_us = node_now_us(node);
		entry->parent.nonce = tree->nonce;
		entry->parent_via = tree->via;
	}
	if (!is_pinned && entry->is_awake && hbh_fusion_via(entry) != entry->parent_via)
		hbh_mark_dirty(entry->table);
	if (entry->is_local && hbh_is_original(hbh))
		send_absorbed_trees(entry->table, ttl);
	hbh_send_down(entry, tree->type, ttl);
}

void hbh_on_fusion(struct hbh *hbh, const struct hbh_message *fusion)
{
	struct hbh_entry *entry = hbh_entry_find(hbh, fusion);

	if (entry == NULL || entry->is_local || fusion->nonce != entry->nonce || fusion->via == 0 ||
	    fusion->via == hbh->protocol.node->id)
		return;
	entry->via = fusion->via;
	entry->is_confirmed = true;
	if (entry->is_newpath_due)
		timer_arm(hbh->protocol.node->timers, &entry->table->newpath_timer, DRAIN_US);
	hbh_mark_dirty(entry->table);
}

static void send_retire(const struct hbh_entry *entry, struct parent to, uint64_t generation)
{
	if (to.id != 0)
		hbh_send_up(entry, to.id,
			    (struct hbh_message){.type = HBH_RETIRE,
						 .nonce = to.nonce,
						 .generation = generation});
}

/* Also handles prune, which travels the same way and deletes the entry. */
void hbh_on_newpath(struct hbh *hbh, const struct rx_info *rx, const struct hbh_message *message)
{
	struct hbh_entry *entry = hbh_entry_find(hbh, message);

	if (entry == NULL || entry->parent.id == 0 || message->nonce != entry->parent.nonce)
		return;
	send_retire(entry, entry->old_parent, entry->generation);
	entry->old_parent = (struct parent){0};
	hbh_send_down(entry, message->type, rx->datagram->ttl - (rx->datagram->ttl > 0));
	if (message->type == HBH_PRUNE)
		hbh_entry_remove(entry);
}

/* Retire goes up the old path, and stops at the new one, where the nonce no longer matches. */
void hbh_on_retire(struct hbh *hbh, const struct hbh_message *retire)
{
	struct hbh_entry *entry = hbh_entry_find(hbh, retire);

	if (entry == NULL || retire->nonce != entry->nonce ||
	    entry->generation >= retire->generation)
		return;
	send_retire(entry, entry->parent, retire->generation);
	hbh_entry_remove(entry);
}

/* Tells the root of an active path that has gone stale, or a dormant one that has lasted for t1. */
void hbh_path_tick(const struct hbh_entry *entry)
{
	const struct hbh *hbh = entry->table->hbh;
	bool has_outlasted_t1 =
		entry->refreshed_us >= entry->since_us + hbh_ticks_us(hbh, T1_TICKS);

	if (hbh_is_original(hbh) || entry->parent.id == 0)
		return;
	if (entry->is_awake && entry_is_stale(entry))
		send_expire(entry, 0);
	else if (!entry->is_awake && has_outlasted_t1 && !hbh_is_older(hbh, entry->refreshed_us, 2))
		send_expire(entry, HBH_IS_DORMANT);
}
