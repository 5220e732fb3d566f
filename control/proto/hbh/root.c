/* The router on the source's subnet: it admits receivers, and starts all that goes down a path. */
#include "control/proto/hbh/state.h"
#include "model/wire.h"

enum {
	COOKIE_PERIOD_US = 120000000,
	/* Many routers report one route change, and one wake serves them all. */
	MIN_BETWEEN_WAKES_US = 300000,
	/* Packets that took the old path have this long to get through. */
	DRAIN_US = 100000,
};

/* It proves that whoever sends it gets the packets for that address and port. */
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

/* As a NAT makes it. */
static bool is_pinned(const struct rx_info *rx, const struct hbh_message *join)
{
	return ip_number(&rx->datagram->source) != join->receiver ||
	       rx->envelope->udp_port != SIGNAL_UDP_PORT;
}

/* A NAT lets in only what comes from where the joins go, so they must go to the data's source. */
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

/* It keeps no state until the cookie has come back. */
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
	    !is_allowed(&node->settings->hbh, &datagram->source)) {
		node_count_drop(node, rx->port, DROP_RECEIVER_NOT_ALLOWED);
		challenge(node, rx, join, JOIN_NOT_ALLOWED);
		return false;
	}

	bool is_well_sent = datagram->source.family == IP_V4 &&
			    (address == 0 || address == ip_number(&datagram->destination));

	if (!is_current || !is_well_sent)
		challenge(node, rx, join, JOIN_FAILURE_NONE);
	return is_well_sent && (is_current || join->cookie == cookie_for(node, rx, 1));
}

static void send_tree(struct table *table, const struct entry *entry)
{
	bool refreshes =
		entry->is_confirmed && entry->pinned_to == 0 && !hbh_is_original(table->hbh);

	path_send_down(table, entry,
		       refreshes	     ? HBH_TREE_U
		       : entry->owes_newpath ? HBH_WAKE
					     : HBH_TREE,
		       MULTIHOP_TTL);
}

/* All at once, so that the time in which old and new paths mix is short. */
static void wake_all(struct table *table)
{
	uint64_t now_us = node_now_us(node_of(table));

	if (now_us < table->woken_us + MIN_BETWEEN_WAKES_US)
		return;
	table->woken_us = now_us;
	MAP_FOREACH (struct entry, entry, &table->entries) {
		if (entry->pinned_to != 0 || entry_is_stale(table, entry))
			continue;
		path_wake(table, entry, hbh_next_serial(table->hbh));
		entry->owes_newpath = true;
		send_tree(table, entry);
	}
}

static void serve(struct table *table, struct entry *entry, const struct hbh_message *join)
{
	bool is_first = !entry->is_awake || (join->flags & HBH_IS_FIRST);

	entry->joined_us = entry->refreshed_us = node_now_us(node_of(table));
	if (!entry->is_awake || (is_first && entry->is_confirmed)) {
		entry->owes_newpath = entry->is_awake && !hbh_is_original(table->hbh);
		path_wake(table, entry, hbh_next_serial(table->hbh));
	}
	if (join->flags & HBH_IS_URGENT)
		wake_all(table);
	if (is_first || !hbh_is_original(table->hbh))
		send_tree(table, entry);
}

void root_hear_join(struct hbh *hbh, const struct rx_info *rx, const struct hbh_message *join)
{
	struct node *node = hbh->protocol.node;
	struct entry_key key = {ip_number(&rx->datagram->source),
				is_pinned(rx, join) ? rx->envelope->udp_port : 0};

	if (!admits(node, rx, join))
		return;

	struct table *table = table_get(hbh, &join->channel);
	struct entry *entry = table != NULL ? table_get_entry(table, key) : NULL;

	if (entry == NULL) {
		node_count_drop(node, rx->port, DROP_STATE_LIMIT);
		challenge(node, rx, join, JOIN_STATE_LIMIT);
		return;
	}
	table->root = node->id;
	entry->pinned_to = key.udp_port != 0 ? ip_number(&rx->datagram->destination) : 0;
	if (join->type != HBH_LEAVE) {
		serve(table, entry, join);
		return;
	}
	path_send_down(table, entry, HBH_PRUNE, MULTIHOP_TTL);
	table_remove_entry(table, entry);
}

void root_hear_expire(struct hbh *hbh, const struct rx_info *rx, const struct hbh_message *expire)
{
	struct table *table = map_find(&hbh->tables, &expire->channel);
	const struct entry *entry = table_find_entry(table, expire->receiver);
	struct hbh_message retire = *expire;

	if (node_port_of_source(hbh->protocol.node, &expire->channel.source) == PORT_NONE)
		return;
	retire.type = HBH_RETIRE;
	retire.generation = entry != NULL ? entry->generation : UINT64_MAX;
	if (entry == NULL || (!(expire->flags & HBH_IS_DORMANT) && entry->is_confirmed &&
			      !entry->owes_newpath && expire->generation < entry->generation))
		hbh_message_send(hbh->protocol.node, multihop_reply(rx), &retire);
	else if (!entry_is_stale(table, entry) &&
		 ((expire->flags & HBH_IS_DORMANT) || expire->generation >= entry->generation))
		wake_all(table);
}

void root_note_confirmed(struct table *table, const struct entry *entry)
{
	if (entry->owes_newpath)
		timer_arm(node_of(table)->timers, &table->newpath_timer, DRAIN_US);
}

void root_send_newpaths(struct timer *newpath_timer)
{
	struct table *table = CONTAINER_OF(newpath_timer, struct table, newpath_timer);

	MAP_FOREACH (struct entry, entry, &table->entries) {
		if (entry->owes_newpath && entry->is_confirmed) {
			entry->owes_newpath = false;
			path_send_down(table, entry, HBH_NEWPATH, MULTIHOP_TTL);
		}
	}
}

void root_tick(struct table *table)
{
	const struct hbh *hbh = table->hbh;

	MAP_FOREACH (struct entry, entry, &table->entries) {
		if (hbh_is_older(hbh, entry->refreshed_us, T2_TICKS)) {
			table_remove_entry(table, entry);
			continue;
		}
		/* No fusion gets through, but the cookie has shown that the receiver wants it. */
		if (entry->via == 0 && hbh_is_older(hbh, entry->since_us, 3)) {
			entry->via = entry->key.address;
			table_touch(table);
		}
		if (hbh_is_original(hbh) && hbh->ticks % 2 == 0 && !entry_is_stale(table, entry))
			send_tree(table, entry);
	}
}
