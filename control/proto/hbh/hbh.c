/* The descriptor, start, stop, the tick, and dispatch of messages. */
#include <stdlib.h>

#include "control/node/sim.h"
#include "control/proto/hbh/state.h"

static void tick(struct timer *timer)
{
	struct hbh *hbh = CONTAINER_OF(timer, struct hbh, tick_timer);
	struct node *node = hbh->protocol.node;

	hbh->ticks++;
	MAP_FOREACH (struct hbh_table, table, &hbh->tables) {
		MAP_FOREACH (struct hbh_entry, entry, &table->entries) {
			if (entry_expires_us(entry) <= node_now_us(node))
				hbh_entry_remove(entry);
			else if (table->source_port != PORT_NONE)
				hbh_root_tick(entry);
			else
				hbh_path_tick(entry);
		}
	}
	hbh_receiver_tick(hbh);
	if (hbh->tables.count + hbh->receivers.count > 0)
		timer_arm(node->timers, timer, node_jitter(node, hbh_ticks_us(hbh, 1)));
}

static void start(struct proto *protocol)
{
	struct hbh *hbh = (struct hbh *)protocol;

	protocol->channels = &hbh->tables;
	hbh->tables = MAP_KEYED_BY(struct channel);
	hbh->receivers = MAP_KEYED_BY(struct channel);
	hbh->tick_timer.fire = tick;
}

static void stop(struct proto *protocol)
{
	struct hbh *hbh = (struct hbh *)protocol;

	timer_cancel(protocol->node->timers, &hbh->tick_timer);
	map_clear(&hbh->tables, hbh_table_free);
	map_clear(&hbh->receivers, free);
}

/* A join is addressed to the source, so the source's router must intercept it. */
static bool intercepts(struct proto *protocol, const struct rx_info *rx, struct record first)
{
	struct hbh_message message;

	return first.type <= HBH_LEAVE && hbh_message_read(first, &message) &&
	       (node_port_of_source(protocol->node, &rx->datagram->destination) != PORT_NONE ||
		hbh_can_absorb((struct hbh *)protocol, &message));
}

static void dispatch_join(struct hbh *hbh, const struct rx_info *rx, const struct hbh_message *join)
{
	if (rx->is_at_destination ||
	    node_port_of_source(hbh->protocol.node, &rx->datagram->destination) != PORT_NONE)
		hbh_on_join(hbh, rx, join);
	else if (hbh_can_absorb(hbh, join))
		hbh_absorb(hbh, join);
}

static bool receive_multihop(struct proto *protocol, const struct rx_info *rx, struct record record)
{
	struct hbh *hbh = (struct hbh *)protocol;
	struct hbh_message message;

	if (record.type >= HBH_TYPE_END)
		return true;
	if (!hbh_message_read(record, &message))
		return false;
	if (message.type <= HBH_LEAVE)
		dispatch_join(hbh, rx, &message);
	else if (message.type == HBH_CHALLENGE)
		hbh_on_challenge(hbh, rx, &message);
	else if (message.type == HBH_FUSION)
		hbh_on_fusion(hbh, &message);
	else if (message.type == HBH_EXPIRE)
		hbh_on_expire(hbh, rx, &message);
	else if (message.type == HBH_RETIRE)
		hbh_on_retire(hbh, &message);
	else if (message.type == HBH_NEWPATH || message.type == HBH_PRUNE)
		hbh_on_newpath(hbh, rx, &message);
	else
		hbh_on_tree(hbh, rx, &message);
	return true;
}

static void network_changed(struct proto *protocol)
{
	MAP_FOREACH (struct hbh_table, table, protocol->channels) {
		uint16_t port = node_port_of_source(protocol->node, &table->channel.source);

		if (port == table->source_port)
			continue;
		table->source_port = port;
		table->ancestors.count = 0;
		MAP_FOREACH (struct hbh_entry, entry, &table->entries)
			hbh_entry_remove(entry);
	}
}

static size_t count_state(const struct proto *protocol)
{
	const struct hbh *hbh = (const struct hbh *)protocol;

	return hbh->tables.count + hbh->receivers.count;
}

static uint32_t join_originator(struct record record)
{
	struct hbh_message message;

	if (record.type >= HBH_TYPE_END || !hbh_message_read(record, &message))
		return 0;
	return (message.flags & HBH_IS_FIRST) || message.type == HBH_CHALLENGE ||
			       message.type == HBH_FUSION ||
			       (message.type == HBH_TREE && message.via == 0)
		       ? message.receiver
		       : 0;
}

static const struct protocol_ops ops = {
	.size = sizeof(struct hbh),
	.start = start,
	.stop = stop,
	.join = hbh_join,
	.leave = hbh_leave,
	.receive_multihop = receive_multihop,
	.intercepts = intercepts,
	.network_changed = network_changed,
	.describe = hbh_describe,
	.count_state = count_state,
	.join_originator = join_originator,
};

const struct protocol hbh_protocol = {
	.name = "hbh",
	.title = "HBH",
	.owner = FLOW_OWNER_HBH,
	.first_record = HBH_FIRST_RECORD,
	.builds_trees = true,
	.takes_root = true,
	.cli = &hbh_cli,
	.reader = {.keys = WORDS("hbh"),
		   .size = sizeof(struct hbh_settings),
		   .read = hbh_read_settings,
		   .release = hbh_release_settings,
		   .defer = hbh_defer_settings},
	.ops = &ops,
	.sim = &(const struct protocol_sim){.reserves_nothing = true,
					    .sets_whole_branches = true,
					    .follows_routes = true},
};
