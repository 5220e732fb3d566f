/* Starting and stopping RSVP, and dispatching the messages that arrive. */
#include <netinet/in.h>
#include <stdlib.h>

#include "control/proto/rsvp/tunnel.h"
#include "control/signalling/peers.h"

enum {
	/* Routes change in bursts, so wait for the rest of the burst. */
	REROUTE_AFTER_US = 20000,
};

/* Updates the PSBs that have failed leaves. After a change of the network, updates all. */
static void retry_psbs(struct timer *timer)
{
	struct rsvp *rsvp = CONTAINER_OF(timer, struct rsvp, retry_timer);

	MAP_FOREACH (struct rsvp_lsp, lsp, &rsvp->lsps) {
		if (rsvp->has_network_changed)
			map_clear(&lsp->overrides, free);
		MAP_FOREACH (struct rsvp_psb, psb, &lsp->psbs) {
			if (rsvp->has_network_changed || psb->has_failures)
				rsvp_psb_mark_dirty(psb);
		}
	}
	rsvp->has_network_changed = false;
}

static void start(struct proto *protocol)
{
	struct rsvp *rsvp = (struct rsvp *)protocol;
	struct node *node = protocol->node;

	rsvp->epoch = (uint32_t)random_below(&node->random, 1 << 24);
	rsvp->neighbors = MAP_KEYED_BY(struct neighbor_id);
	rsvp->lsps = MAP_KEYED_BY(struct lsp_key);
	rsvp->retry_timer.fire = retry_psbs;
	rsvp->tunnels = (struct map){.key_size = MAX_LSP_NAME + 1};
	rsvp->tunnel_ids = MAP_KEYED_BY(uint32_t);
	rsvp->lsp_ids = MAP_KEYED_BY(uint32_t);
	rsvp->steered = MAP_KEYED_BY(struct steered_key);
	rsvp->last_lsp_id = (uint32_t)random_below(&node->random, UINT16_MAX);
	work_queue_init(&rsvp->dirty, node, rsvp_psb_update);
	rsvp->added_lsps = json_object();
	rsvp_apply_file_lsps(rsvp);
	/* Their number has been checked, so only a lack of memory can have left one out. */
	if (json_object_size(rsvp->file_lsps) < rsvp_settings(node->settings)->lsp_count)
		must_have(NULL);
}

static void stop(struct proto *protocol)
{
	struct rsvp *rsvp = (struct rsvp *)protocol;

	rsvp->is_stopping = true;
	MAP_FOREACH (struct rsvp_tunnel, tunnel, &rsvp->tunnels)
		rsvp_delete_lsp(tunnel);
	for (struct rsvp_lsp *lsp; (lsp = map_after(&rsvp->lsps, NULL)) != NULL;)
		rsvp_psb_remove(map_after(&lsp->psbs, NULL));
	map_clear(&rsvp->neighbors, rsvp_neighbor_free);
	timer_cancel(protocol->node->timers, &rsvp->dirty.timer);
	timer_cancel(protocol->node->timers, &rsvp->retry_timer);
	json_decref(rsvp->file_lsps);
	json_decref(rsvp->added_lsps);
}

static void network_changed(struct proto *protocol)
{
	struct rsvp *rsvp = (struct rsvp *)protocol;

	MAP_FOREACH (struct rsvp_neighbor, neighbor, &rsvp->neighbors) {
		if (!protocol->node->ports[neighbor->id.port].is_up && neighbor->users > 0)
			rsvp_neighbor_down(neighbor);
	}
	rsvp->has_network_changed = true;
	timer_arm_within(protocol->node->timers, &rsvp->retry_timer, REROUTE_AFTER_US);
}

static void peer_changed(struct proto *protocol, struct peer *peer)
{
	struct rsvp_neighbor *neighbor =
		map_find(&((struct rsvp *)protocol)->neighbors,
			 &(struct neighbor_id){peer->key.port, ip_number(&peer->address)});

	if (neighbor != NULL)
		(peer->session.is_up ? rsvp_neighbor_trust : rsvp_neighbor_down)(neighbor);
}

static size_t count_state(const struct proto *protocol)
{
	const struct rsvp *rsvp = (const struct rsvp *)protocol;

	return rsvp->lsps.count + rsvp->tunnels.count;
}

/* Labels cannot cross a router that has no RSVP (RFC 3209 section 4.2.5). */
static bool is_adjacent(const struct rsvp_neighbor *neighbor, const struct rsvp_message *path,
			uint8_t arrival_ttl)
{
	struct node *node = neighbor->node;
	struct ip_address address = ip_from_number(neighbor->id.address);

	return arrival_ttl >= path->ttl || node->ops->route(node, &address).kind != ROUTE_GATEWAY;
}

static void (*const handlers[])(struct rsvp_neighbor *neighbor,
				const struct rsvp_message *message) = {
	[RSVP_PATH] = rsvp_receive_path,	   [RSVP_PATH_TEAR] = rsvp_receive_path_tear,
	[RSVP_PATH_ERR] = rsvp_receive_path_err,   [RSVP_RESV] = rsvp_receive_resv,
	[RSVP_RESV_TEAR] = rsvp_receive_resv_tear, [RSVP_RESV_ERR] = rsvp_relay_downstream,
	[RSVP_RESV_CONF] = rsvp_relay_downstream,  [RSVP_SREFRESH] = rsvp_receive_srefresh,
	[RSVP_HELLO] = rsvp_receive_hello,
};

/* RFC 2961 section 2. A ResvConf is not counted, since its sender need not be the neighbour. */
static void learn_refresh_reduction(struct rsvp_neighbor *neighbor,
				    const struct rsvp_message *message)
{
	bool reduces_refresh = (message->flags & FLAG_REDUCES_REFRESH) != 0;

	neighbor->has_sent = true;
	if (reduces_refresh == neighbor->reduces_refresh || message->type == RSVP_RESV_CONF)
		return;
	neighbor->reduces_refresh = reduces_refresh;
	rsvp_tx_trigger_all(neighbor);
}

static enum drop_reason receive(struct rsvp *rsvp, uint16_t port, const struct datagram *datagram,
				struct rsvp_message *message)
{
	struct ip_address from =
		rsvp_has(message, CLASS_HOP) ? ip_from_number(message->hop) : datagram->source;

	if (message->session.type == TYPE_PLAIN)
		message->refusal = ERROR_UNKNOWN_TYPE | CLASS_SESSION << 8 | TYPE_PLAIN;
	if (!ip_is_host(&from) || (message->refusal == ERROR_NONE && !rsvp_is_complete(message)))
		return DROP_BAD_MESSAGE;

	struct rsvp_neighbor *neighbor =
		rsvp_neighbor_get(rsvp, (struct neighbor_id){port, ip_number(&from)});

	if (neighbor == NULL)
		return DROP_STATE_LIMIT;
	learn_refresh_reduction(neighbor, message);
	if (message->type == RSVP_PATH && !is_adjacent(neighbor, message, datagram->ttl))
		message->refusal = ERROR_NOT_ADJACENT;
	if (message->refusal != ERROR_NONE) {
		if (message->type == RSVP_PATH)
			rsvp_refuse_path(neighbor, message, message->refusal);
		if (message->type == RSVP_RESV)
			rsvp_refuse_resv(neighbor, message, NULL, message->refusal);
		return DROP_BAD_MESSAGE;
	}
	rsvp_receive_acks(neighbor, message);
	if (message->id.flags & FLAG_ACK_DESIRED)
		rsvp_acknowledge(neighbor, TYPE_PLAIN, message->id);
	if (message->type < ARRAY_SIZE(handlers) && handlers[message->type] != NULL)
		handlers[message->type](neighbor, message);
	return DROP_NONE;
}

static enum drop_reason receive_bundle(struct rsvp *rsvp, uint16_t port,
				       const struct datagram *datagram, struct reader messages)
{
	enum drop_reason worst = DROP_NONE;

	while (messages.left > 0) {
		struct rsvp_message message;
		enum drop_reason reason = rsvp_read(&messages, &message);

		if (reason == DROP_NONE)
			reason = message.type != RSVP_BUNDLE
					 ? receive(rsvp, port, datagram, &message)
					 : DROP_BAD_MESSAGE;
		worst = MAX(worst, reason);
	}
	return worst;
}

static void receive_packet(struct proto *protocol, uint16_t port, const struct datagram *datagram)
{
	struct node *node = protocol->node;
	struct reader bytes = reader_over(datagram->payload, datagram->length);
	struct rsvp_message message;
	enum drop_reason reason = rsvp_read(&bytes, &message);
	/* Sessions of plain RSVP, which are not LSPs, are forwarded untouched. */
	bool is_intercepted = datagram->has_router_alert && message.session.type != TYPE_PLAIN;

	if (node->id == 0)
		return;
	if (!is_intercepted && multihop_is_in_transit(node, datagram)) {
		datagram_forward(node, port, datagram);
		return;
	}
	if (!node_port_is_core(node, port))
		reason = DROP_EDGE_PORT;
	if (reason == DROP_NONE)
		reason = message.type == RSVP_BUNDLE
				 ? receive_bundle(rsvp_of(node), port, datagram, message.objects)
				 : receive(rsvp_of(node), port, datagram, &message);
	if (reason != DROP_NONE)
		node_count_drop(node, port, reason);
}

static const struct protocol_ops ops = {
	.needs_peers = true,
	.size = sizeof(struct rsvp),
	.start = start,
	.stop = stop,
	.receive_packet = receive_packet,
	.reconfigure = rsvp_reconfigure,
	.save = rsvp_save,
	.saved = rsvp_saved,
	.peer_changed = peer_changed,
	.network_changed = network_changed,
	.count_state = count_state,
};

/* A Path is addressed past its next hop (RFC 2205 section 3.1.3). The type is the second byte. */
static const struct punt_rule punt_rules[] = {
	{IP_V4, IPPROTO_RSVP, .type_at = 1, .hello_types = {RSVP_HELLO}, .is_core_only = true,
	 .takes_transit = true},
	{0},
};

const struct protocol rsvp_protocol = {
	.name = "rsvp",
	.title = "RSVP-TE",
	.owner = FLOW_OWNER_RSVP,
	.punt_rules = punt_rules,
	.methods = rsvp_methods,
	.cli = &rsvp_cli,
	.metrics = rsvp_metrics,
	.count = rsvp_count_for_metrics,
	.reader = {.keys = WORDS("lsps", "rsvp"),
		   .size = sizeof(struct rsvp_settings),
		   .read = rsvp_read_settings,
		   .release = rsvp_release_settings,
		   .port_keys = WORDS("rsvp"),
		   .port_size = sizeof(struct rsvp_port_settings),
		   .read_port = rsvp_read_port,
		   .check = rsvp_check_settings},
	.ops = &ops,
	.sim = &rsvp_sim,
};
