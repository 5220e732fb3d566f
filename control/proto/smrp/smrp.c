/* Starting, stopping and the dispatch of events. */
#include "control/node/json.h"
#include "control/proto/smrp/state.h"

static void refresh(struct timer *timer)
{
	struct smrp *smrp = CONTAINER_OF(timer, struct smrp, refresh_timer);
	struct node *node = smrp->protocol.node;

	MAP_FOREACH (struct tree, tree, &smrp->trees.by_channel)
		smrp_tree_refresh(tree);
	if (smrp->trees.by_channel.count > 0)
		timer_arm(node->timers, timer, node_jitter(node, SMRP_REFRESH_US));
}

static void start(struct proto *protocol)
{
	struct smrp *smrp = (struct smrp *)protocol;

	protocol->channels = &smrp->trees.by_channel;
	smrp->trees = tree_table_make(protocol->node, &smrp_tree_ops);
	smrp->calls = MAP_KEYED_BY(struct smrp_call_key);
	smrp->last_number = (uint32_t)random_next(&protocol->node->random);
	smrp->refresh_timer.fire = refresh;
}

static void stop(struct proto *protocol)
{
	struct smrp *smrp = (struct smrp *)protocol;

	timer_cancel(protocol->node->timers, &smrp->refresh_timer);
	map_clear(&smrp->calls, smrp_call_free);
	tree_table_free(&smrp->trees);
}

static bool receive(struct proto *protocol, struct peer *peer, struct record *record)
{
	struct smrp *smrp = (struct smrp *)protocol;
	struct smrp_message message;

	if (record->type >= SMRP_TYPE_END)
		return true;
	if (!smrp_message_read(*record, &message))
		return false;
	if (message.type == SMRP_PROBE)
		smrp_call_on_probe(smrp, peer, &message);
	else if (message.type == SMRP_ACK || message.type == SMRP_NACK)
		smrp_call_on_answer(smrp, peer, &message);
	else
		smrp_tree_receive(smrp, peer, &message);
	return true;
}

static void network_changed(struct proto *protocol)
{
	MAP_FOREACH (struct tree, tree, protocol->channels)
		tree_check_source(tree);
}

static void describe(const struct proto *protocol, const struct channel *channel, json_t *entry)
{
	const struct smrp_tree *tree = map_find(protocol->channels, channel);

	if (tree == NULL)
		return;
	tree_describe(&tree->base, entry);
	json_object_set_new(entry, "delay_ms", json_thousandths(tree->metrics.delay_us));
	json_object_set_new(entry, "hops", json_integer(tree->metrics.hops));
}

static size_t count_state(const struct proto *protocol)
{
	const struct smrp *smrp = (const struct smrp *)protocol;

	return smrp->trees.by_channel.count + smrp->calls.count;
}

static uint32_t join_originator(struct record record)
{
	struct smrp_message message;

	return smrp_message_read(record, &message) ? message.call.receiver : 0;
}

static const struct protocol_ops ops = {
	.needs_peers = true,
	.size = sizeof(struct smrp),
	.start = start,
	.stop = stop,
	.join = smrp_join,
	.leave = smrp_leave,
	.receive = receive,
	.peer_changed = smrp_peer_changed,
	.network_changed = network_changed,
	.describe = describe,
	.count_state = count_state,
	.join_originator = join_originator,
};

const struct protocol smrp_protocol = {
	.name = "smrp",
	.title = "SMRP",
	.owner = FLOW_OWNER_SMRP,
	.first_record = SMRP_FIRST_RECORD,
	.builds_trees = true,
	.reader = {.keys = WORDS("smrp"),
		   .size = sizeof(struct smrp_settings),
		   .read = smrp_read_settings,
		   .defer = smrp_defer_settings},
	.ops = &ops,
	.sim = &smrp_sim,
};
