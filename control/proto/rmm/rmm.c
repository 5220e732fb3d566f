/* Starting and stopping RMM, and dispatching events. */
#include <stdlib.h>

#include "control/proto/rmm/aggregate_lsp.h"

static void start(struct proto *protocol)
{
	struct rmm *rmm = (struct rmm *)protocol;
	struct node *node = protocol->node;

	protocol->channels = &rmm->trees;
	rmm->receivers = MAP_KEYED_BY(struct channel);
	rmm->class_timer.fire = rmm_egress_check_dscps;
	rmm->trees = MAP_KEYED_BY(struct channel);
	rmm->lsps = MAP_KEYED_BY(uint64_t);
	work_queue_init(&rmm->dirty, node, rmm_tree_update);
	rsvp_set_opaque_handler(node, &rmm_slice_handler);
	rmm_sessions_start(rmm);
	node->needs_udp_socket |= rmm_settings(node->settings)->controller_count > 0;
}

static void stop(struct proto *protocol)
{
	struct rmm *rmm = (struct rmm *)protocol;

	rmm_sessions_stop(rmm);
	rsvp_set_opaque_handler(protocol->node, NULL);
	MAP_FOREACH (struct rmm_tree, tree, &rmm->trees)
		rmm_tree_remove(tree);
	map_clear(&rmm->lsps, rmm_lsp_free);
	map_clear(&rmm->receivers, free);
	timer_cancel(protocol->node->timers, &rmm->class_timer);
	timer_cancel(protocol->node->timers, &rmm->dirty.timer);
}

/*
 * After a change of key, signs the egress sets again. An RR checks the signature whenever it
 * restarts or a new LSP reaches it, and by then it may have only the new key.
 */
static void sign_with_new_key(struct rmm *rmm)
{
	const uint8_t *key = node_of(rmm)->settings->key;

	if (memcmp(rmm->signing_key, key, KEY_SIZE) == 0)
		return;
	memcpy(rmm->signing_key, key, KEY_SIZE);
	MAP_FOREACH (struct aggregate_lsp, lsp, &rmm->lsps)
		rmm_slices_publish(lsp, true);
}

static void network_changed(struct proto *protocol)
{
	sign_with_new_key((struct rmm *)protocol);
	timer_arm_within(protocol->node->timers, &((struct rmm *)protocol)->describe_timer, 0);
}

static void peer_changed(struct proto *protocol, struct peer *peer)
{
	(void)peer;
	network_changed(protocol);
}

static size_t count_state(const struct proto *protocol)
{
	const struct rmm *rmm = (const struct rmm *)protocol;

	return rmm->receivers.count + rmm->trees.count + rmm->lsps.count;
}

static const struct protocol_ops ops = {
	.needs_peers = true,
	.size = sizeof(struct rmm),
	.start = start,
	.stop = stop,
	.join = rmm_egress_join,
	.leave = rmm_egress_leave,
	.receive_udp = rmm_sessions_receive,
	.peer_changed = peer_changed,
	.network_changed = network_changed,
	.describe = rmm_describe,
	.count_state = count_state,
};

const struct protocol rmm_protocol = {
	.name = "rmm",
	.title = "RMM",
	.owner = FLOW_OWNER_RMM,
	.first_record = RMM_FIRST_RECORD,
	.builds_trees = true,
	.needs = &rsvp_protocol,
	.methods = rmm_methods,
	.cli = &rmm_cli,
	.reader = {.keys = WORDS("rmm"),
		   .size = sizeof(struct rmm_settings),
		   .read = rmm_read_settings,
		   .check = rmm_check_settings,
		   .defer = rmm_defer_settings},
	.ops = &ops,
	.sim = &rmm_sim,
};
