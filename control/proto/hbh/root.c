/* The root, on the source's subnet: it admits receivers, and originates all downward messages. */
#include "control/proto/hbh/state.h"
#include "model/wire.h"

enum {
	COOKIE_PERIOD_US = 120000000,
	/* Many routers report one route change, and one wake serves them all. */
	MIN_WAKE_INTERVAL_US = 300000,
};

/* Echoing the cookie proves that the sender receives packets at its address and port. */
static uint64_t cookie_for(const struct node *node, const struct rx_info *rx, unsigned periods_ago)
{
	return envelope_keyed_hash(
		node, (uint64_t)ip_number(&rx->datagram->source) << 16 | rx->envelope->udp_port,
		node_now_us(node) / COOKIE_PERIOD_US - periods_ago);
}

static bool is_allowed(const struct hbh_settings *settings, const struct ip_address *receiver)
{
	for (size_t i = 0; i < settings->allowed_count; i++) {
		if (prefix_contains(&settings->allowed[i], receiver))
			return true;
	}
	return settings->allowed == NULL;
}

/* True if a NAT has changed the join's source address or port. */
static bool is_pinned(const struct rx_info *rx, const struct hbh_message *join)
{
	return ip_number(&rx->datagram->source) != join->receiver ||
	       rx->envelope->udp_port != SIGNAL_UDP_PORT;
}

/*
 * Where the receiver must send its joins, or 0 for no change. A NAT only lets in packets from the
 * address to which the joins go, so that must be the source address of our data.
 */
static uint32_t address_for_joins(struct node *node, const struct rx_info *rx,
				  const struct hbh_message *join)
{
	const struct datagram *datagram = rx->datagram;

	if (datagram->source.family != IP_V4)
		return node->id;
	if (!is_pinned(rx, join))
		return 0;

	uint16_t port = node->ops->route(node, &datagram->source).port;

	return port != PORT_NONE && node->ports[port].ipv4.family == IP_V4
		       ? ip_number(&node->ports[port].ipv4)
		       : node->id;
}

static void challenge(struct node *node, const struct rx_info *rx, const struct hbh_message *join,
		      enum join_failure refusal)
{
	struct hbh_message reply = *join;

	reply.type = HBH_CHALLENGE;
	reply.refusal = refusal;
	reply.cookie = rx->datagram->source.family == IP_V4 ? cookie_for(node, rx, 0) : 0;
	reply.root = address_for_joins(node, rx, join);
	if (join->type != HBH_LEAVE)
		hbh_message_send(node, multihop_reply(rx), &reply);
}

/* The root keeps no state for a receiver until its join echoes the cookie. */
static bool admits(struct node *node, const struct rx_info *rx, const struct hbh_message *join)
{
	const struct datagram *datagram = rx->datagram;
	uint32_t address = address_for_joins(node, rx, join);
	bool is_current = join->cookie == cookie_for(node, rx, 0);

	if (node_port_of_source(node, &join->channel.source) == PORT_NONE) {
		challenge(node, rx, join, JOIN_NOT_FOUND);
		return false;
	}
	if (datagram->source.family == IP_V4 &&
	    !is_allowed(hbh_settings(node->settings), &datagram->source)) {
		node_count_drop(node, rx->port, DROP_RECEIVER_NOT_ALLOWED);
		challenge(node, rx, join, JOIN_NOT_ALLOWED);
		return false;
	}

	bool is_well_addressed = datagram->source.family == IP_V4 &&
				 (address == 0 || address == ip_number(&datagram->destination));

	if (!is_current || !is_well_addressed)
		challenge(node, rx, join, JOIN_FAILURE_NONE);
	return is_well_addressed && (is_current || join->cookie == cookie_for(node, rx, 1));
}

static void send_tree(const struct hbh_entry *entry)
{
	bool refreshes =
		entry->is_confirmed && entry->pinned_to == 0 && !hbh_is_original(entry->table->hbh);

	hbh_send_down(entry,
		      refreshes		      ? HBH_TREE_U
		      : entry->is_newpath_due ? HBH_WAKE
					      : HBH_TREE,
		      MULTIHOP_TTL);
}

/* Wakes all paths together, so that old and new paths coexist only briefly. */
static void wake_all(struct hbh_table *table)
{
	uint64_t now_us = node_now_us(node_of(table));

	if (now_us < table->woken_us + MIN_WAKE_INTERVAL_US)
		return;
	table->woken_us = now_us;
	MAP_FOREACH (struct hbh_entry, entry, &table->entries) {
		if (entry->pinned_to != 0 || entry_is_stale(entry))
			continue;
		hbh_wake(entry, hbh_next_serial(table->hbh));
		entry->is_newpath_due = true;
		send_tree(entry);
	}
}

static void accept_join(struct hbh_entry *entry, const struct hbh_message *join)
{
	struct hbh_table *table = entry->table;
	bool is_first = !entry->is_awake || (join->flags & HBH_IS_FIRST);

	entry->joined_us = entry->refreshed_us = node_now_us(node_of(table));
	if (!entry->is_awake || (is_first && entry->is_confirmed)) {
		entry->is_newpath_due = entry->is_awake && !hbh_is_original(table->hbh);
		hbh_wake(entry, hbh_next_serial(table->hbh));
	}
	if (join->flags & HBH_IS_URGENT)
		wake_all(table);
	if (is_first || !hbh_is_original(table->hbh))
		send_tree(entry);
}

void hbh_on_join(struct hbh *hbh, const struct rx_info *rx, const struct hbh_message *join)
{
	struct node *node = hbh->protocol.node;
	struct entry_key key = {ip_number(&rx->datagram->source),
				is_pinned(rx, join) ? rx->envelope->udp_port : 0};

	if (!admits(node, rx, join))
		return;

	struct hbh_entry *entry = hbh_entry_get(hbh, &join->channel, key);

	if (entry == NULL) {
		node_count_drop(node, rx->port, DROP_STATE_LIMIT);
		challenge(node, rx, join, JOIN_STATE_LIMIT);
		return;
	}
	entry->table->root = node->id;
	entry->pinned_to = key.udp_port != 0 ? ip_number(&rx->datagram->destination) : 0;
	if (join->type != HBH_LEAVE) {
		accept_join(entry, join);
		return;
	}
	hbh_send_down(entry, HBH_PRUNE, MULTIHOP_TTL);
	hbh_entry_remove(entry);
}

void hbh_on_expire(struct hbh *hbh, const struct rx_info *rx, const struct hbh_message *expire)
{
	const struct hbh_entry *entry = hbh_entry_find(hbh, expire);
	struct hbh_message retire = *expire;

	if (node_port_of_source(hbh->protocol.node, &expire->channel.source) == PORT_NONE)
		return;
	retire.type = HBH_RETIRE;
	retire.generation = entry != NULL ? entry->generation : UINT64_MAX;
	if (entry == NULL || (!(expire->flags & HBH_IS_DORMANT) && entry->is_confirmed &&
			      !entry->is_newpath_due && expire->generation < entry->generation))
		hbh_message_send(hbh->protocol.node, multihop_reply(rx), &retire);
	else if (!entry_is_stale(entry) &&
		 ((expire->flags & HBH_IS_DORMANT) || expire->generation >= entry->generation))
		wake_all(entry->table);
}

void hbh_send_newpaths(struct timer *newpath_timer)
{
	struct hbh_table *table = CONTAINER_OF(newpath_timer, struct hbh_table, newpath_timer);

	MAP_FOREACH (struct hbh_entry, entry, &table->entries) {
		if (entry->is_newpath_due && entry->is_confirmed) {
			entry->is_newpath_due = false;
			hbh_send_down(entry, HBH_NEWPATH, MULTIHOP_TTL);
		}
	}
}

void hbh_root_tick(struct hbh_entry *entry)
{
	const struct hbh *hbh = entry->table->hbh;

	/* No fusion has come, but the cookie proved the receiver. Send to it directly. */
	if (entry->via == 0 && hbh_is_older(hbh, entry->since_us, 3)) {
		entry->via = entry->key.address;
		hbh_mark_dirty(entry->table);
	}
	if (hbh_is_original(hbh) && hbh->ticks % 2 == 0 && !entry_is_stale(entry))
		send_tree(entry);
}
