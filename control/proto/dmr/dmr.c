/* Starting, stopping and the dispatch of events. */
#include "control/node/sim.h"
#include "control/proto/dmr/rebuild.h"

static void start(struct proto *protocol)
{
	struct dmr *dmr = (struct dmr *)protocol;

	protocol->channels = &dmr->trees.by_channel;
	dmr->trees = tree_table_make(protocol->node, &dmr_tree_ops);
	dmr->attempts = MAP_KEYED_BY(struct channel);
	dmr->pending = MAP_KEYED_BY(struct dmr_pending_key);
	dmr->switchovers = MAP_KEYED_BY(struct channel);
	dmr->last_number = (uint32_t)random_next(&protocol->node->random);
	dmr->slice_timer.fire = dmr_rebuild_run_slice;
	TAILQ_INIT(&dmr->searches);
}

static void stop(struct proto *protocol)
{
	struct dmr *dmr = (struct dmr *)protocol;

	MAP_FOREACH (struct channel, channel, &dmr->attempts)
		dmr_join_abandon(dmr, channel);
	map_clear(&dmr->pending, dmr_pending_free);
	map_clear(&dmr->switchovers, dmr_switchover_free);
	tree_table_free(&dmr->trees);
	timer_cancel(protocol->node->timers, &dmr->slice_timer);
}

static bool receive(struct proto *protocol, struct peer *peer, struct record *record)
{
	struct dmr *dmr = (struct dmr *)protocol;
	struct dmr_message message;

	if (record->type >= DMR_TYPE_END)
		return true;
	if (!dmr_message_read(*record, &message) || message.type == DMR_JOIN)
		return false;
	if (message.type == DMR_FORK)
		dmr_offer_on_fork(dmr, peer, &message);
	else if (message.type == DMR_SETUP)
		dmr_offer_on_setup(dmr, peer, &message);
	else if (message.type == DMR_CONFIRM)
		dmr_pending_on_confirm(dmr, peer, &message);
	else if (message.type == DMR_ACCEPT || message.type == DMR_REFUSE)
		dmr_pending_on_answer(dmr, peer, &message);
	else if (message.type < DMR_PREPARE)
		dmr_tree_receive(dmr, peer, &message);
	else
		dmr_switchover_receive(dmr, peer, &message);
	return true;
}

static bool receive_multihop(struct proto *protocol, const struct rx_info *rx, struct record record)
{
	struct dmr_message message;

	(void)rx;
	if (record.type != DMR_JOIN && record.type != DMR_REFUSE)
		return record.type >= DMR_TYPE_END;
	if (!dmr_message_read(record, &message))
		return false;
	if (message.type == DMR_JOIN)
		dmr_offer_on_join((struct dmr *)protocol, &message);
	else
		dmr_join_on_refuse((struct dmr *)protocol, &message, true);
	return true;
}

static bool intercepts(struct proto *protocol, const struct rx_info *rx, struct record first)
{
	return first.type == DMR_JOIN &&
	       node_port_of_source(protocol->node, &rx->datagram->destination) != PORT_NONE;
}

static size_t count_state(const struct proto *protocol)
{
	const struct dmr *dmr = (const struct dmr *)protocol;

	return dmr->trees.by_channel.count + dmr->attempts.count + dmr->pending.count +
	       dmr->switchovers.count + dmr->trees.reservations.count;
}

static uint32_t join_originator(struct record record)
{
	struct dmr_message message;

	return dmr_message_read(record, &message) ? message.join_id.receiver : 0;
}

static const struct protocol_ops ops = {
	.needs_peers = true,
	.size = sizeof(struct dmr),
	.start = start,
	.stop = stop,
	.join = dmr_join,
	.leave = dmr_leave,
	.rebuild = dmr_rebuild_request,
	.receive = receive,
	.receive_multihop = receive_multihop,
	.intercepts = intercepts,
	.peer_changed = dmr_peer_changed,
	.network_changed = dmr_network_changed,
	.describe = dmr_describe,
	.count_state = count_state,
	.join_originator = join_originator,
};

const struct protocol dmr_protocol = {
	.name = "dmr",
	.title = "DMR",
	.owner = FLOW_OWNER_DMR,
	.first_record = DMR_FIRST_RECORD,
	.builds_trees = true,
	.takes_root = true,
	.methods = dmr_methods,
	.cli = &dmr_cli,
	.reader = {.keys = WORDS("dmr"),
		   .size = sizeof(struct dmr_settings),
		   .read = dmr_read_settings},
	.ops = &ops,
	.sim = &(const struct protocol_sim){.searches_paths = true,
					    .sets_whole_branches = true,
					    .keeps_delay = true,
					    .keeps_jitter_and_loss = true,
					    .needs_topology = true},
};
