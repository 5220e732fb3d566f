/* Starting, stopping and the dispatch of events. */
#include "control/node/sim.h"
#include "control/proto/dmr/rebuild.h"

static void start(struct proto *protocol)
{
	struct dmr *dmr = (struct dmr *)protocol;

	protocol->channels = &dmr->trees.by_channel;
	dmr->trees = tree_table_make(protocol->node, &dmr_tree_ops);
	dmr->attempts = MAP_KEYED_BY(struct channel);
	dmr->pending = dmr_pending_map();
	dmr->switchovers = MAP_KEYED_BY(struct channel);
	dmr->last_number = (uint32_t)random_next(&protocol->node->random);
	dmr->slice_timer.fire = dmr_rebuild_run_slice;
	TAILQ_INIT(&dmr->searches);
}

static void stop(struct proto *protocol)
{
	struct dmr *dmr = (struct dmr *)protocol;

	map_clear(&dmr->attempts, dmr_join_free);
	map_clear(&dmr->pending, dmr_pending_free);
	map_clear(&dmr->switchovers, dmr_switchover_free);
	tree_table_free(&dmr->trees);
	timer_cancel(protocol->node->timers, &dmr->slice_timer);
}

static void join(struct proto *protocol, const struct join *wanted)
{
	dmr_join_begin((struct dmr *)protocol, wanted);
}

static void leave(struct proto *protocol, const struct channel *channel)
{
	struct dmr *dmr = (struct dmr *)protocol;
	struct dmr_tree *tree = tree_find(&dmr->trees, channel);

	dmr_join_abandon(dmr, channel);
	if (tree != NULL)
		dmr_tree_leave(tree);
}

static bool rebuild(struct proto *protocol, const struct channel *channel)
{
	const struct dmr_tree *tree = tree_find(&((struct dmr *)protocol)->trees, channel);

	if (tree == NULL || tree->rebuild == NULL)
		return false;
	dmr_rebuild_request(tree->rebuild);
	return true;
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

static void peer_changed(struct proto *protocol, struct peer *peer)
{
	struct dmr *dmr = (struct dmr *)protocol;

	dmr_pending_peer_down(dmr, peer);
	dmr_switchover_peer_down(dmr, peer);
	MAP_FOREACH (struct dmr_tree, tree, &dmr->trees.by_channel)
		dmr_tree_peer_changed(tree, peer);
}

static void network_changed(struct proto *protocol)
{
	MAP_FOREACH (struct dmr_tree, tree, &((struct dmr *)protocol)->trees.by_channel)
		dmr_tree_network_changed(tree);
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
	.join = join,
	.leave = leave,
	.rebuild = rebuild,
	.receive = receive,
	.receive_multihop = receive_multihop,
	.intercepts = intercepts,
	.peer_changed = peer_changed,
	.network_changed = network_changed,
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
