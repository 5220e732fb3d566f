/* Starting and stopping, and which event goes where. */
#include <stdlib.h>

#include "control/proto/hbh/state.h"

static void tick(struct timer *timer)
{
	struct hbh *hbh = CONTAINER_OF(timer, struct hbh, tick_timer);
	struct node *node = hbh->protocol.node;

	hbh->ticks++;
	MAP_FOREACH (struct table, table, &hbh->tables)
		(table->source_port != PORT_NONE ? root_tick : path_tick)(table);
	receiver_tick(hbh);
	if (hbh->tables.count + hbh->wants.count > 0)
		timer_arm(node->timers, timer, node_jitter(node, hbh_ticks_us(hbh, 1)));
}

static struct protocol *start(struct node *node)
{
	struct hbh *hbh = must_calloc(1, sizeof(*hbh));

	*hbh = (struct hbh){.protocol = {&hbh_ops, node},
			    .tables = MAP_KEYED_BY(struct channel),
			    .wants = MAP_KEYED_BY(struct channel),
			    .tick_timer.fire = tick};
	return &hbh->protocol;
}

static void stop(struct protocol *protocol)
{
	struct hbh *hbh = (struct hbh *)protocol;

	timer_cancel(protocol->node->timers, &hbh->tick_timer);
	map_clear(&hbh->tables, table_free);
	map_clear(&hbh->wants, free);
	free(hbh);
}

static void join(struct protocol *protocol, const struct join *wanted)
{
	receiver_join((struct hbh *)protocol, wanted);
}

static void leave(struct protocol *protocol, const struct channel *channel)
{
	receiver_leave((struct hbh *)protocol, channel);
}

/* Joins are addressed to the source, for which its root answers. */
static bool intercepts(struct protocol *protocol, const struct rx_info *rx, struct record first)
{
	struct hbh_message message;

	return first.type <= HBH_LEAVE && hbh_message_read(first, &message) &&
	       (node_port_of_source(protocol->node, &rx->datagram->destination) != PORT_NONE ||
		path_absorbs((struct hbh *)protocol, &message));
}

static void hear_join(struct hbh *hbh, const struct rx_info *rx, const struct hbh_message *join)
{
	if (rx->is_at_destination ||
	    node_port_of_source(hbh->protocol.node, &rx->datagram->destination) != PORT_NONE)
		root_hear_join(hbh, rx, join);
	else if (path_absorbs(hbh, join))
		path_absorb(hbh, join);
}

static bool receive_multihop(struct protocol *protocol, const struct rx_info *rx,
			     struct record record)
{
	struct hbh *hbh = (struct hbh *)protocol;
	struct hbh_message message;

	if (record.type >= HBH_TYPE_END)
		return true;
	if (!hbh_message_read(record, &message))
		return false;
	if (message.type <= HBH_LEAVE)
		hear_join(hbh, rx, &message);
	else if (message.type == HBH_CHALLENGE)
		receiver_hear_challenge(hbh, rx, &message);
	else if (message.type == HBH_FUSION)
		path_hear_fusion(hbh, &message);
	else if (message.type == HBH_EXPIRE)
		root_hear_expire(hbh, rx, &message);
	else if (message.type == HBH_RETIRE)
		path_hear_retire(hbh, &message);
	else if (message.type == HBH_NEWPATH || message.type == HBH_PRUNE)
		path_hear_newpath(hbh, rx, &message);
	else
		path_hear_tree(hbh, rx, &message);
	return true;
}

static void network_changed(struct protocol *protocol)
{
	MAP_FOREACH (struct table, table, &((struct hbh *)protocol)->tables) {
		uint16_t port = node_port_of_source(protocol->node, &table->channel.source);

		if (port == table->source_port)
			continue;
		table->source_port = port;
		table->ancestors.count = 0;
		MAP_FOREACH (struct entry, entry, &table->entries)
			table_remove_entry(table, entry);
	}
}

static const struct channel *next_channel(const struct protocol *protocol,
					  const struct channel *after)
{
	return map_after(&((const struct hbh *)protocol)->tables, after);
}

static size_t count_state(const struct protocol *protocol)
{
	const struct hbh *hbh = (const struct hbh *)protocol;

	return hbh->tables.count + hbh->wants.count;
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

const struct protocol_ops hbh_ops = {
	.start = start,
	.stop = stop,
	.join = join,
	.leave = leave,
	.receive_multihop = receive_multihop,
	.intercepts = intercepts,
	.network_changed = network_changed,
	.next_channel = next_channel,
	.describe = hbh_describe,
	.count_state = count_state,
	.join_originator = join_originator,
};
