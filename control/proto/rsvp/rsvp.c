/* Starting and stopping, and which message goes where. */
#include <stdlib.h>

#include "control/proto/rsvp/tunnel.h"
#include "control/signalling/peers.h"

enum {
	/* Routes change many at a time. */
	REVIEW_AFTER_US = 20000,
};

static void review(struct timer *timer)
{
	struct rsvp *rsvp = CONTAINER_OF(timer, struct rsvp, review_timer);

	MAP_FOREACH (struct lsp, lsp, &rsvp->lsps) {
		if (rsvp->has_network_changed)
			map_clear(&lsp->pins, free);
		MAP_FOREACH (struct rsvp_group, group, &lsp->groups) {
			if (rsvp->has_network_changed || group->has_failures)
				rsvp_group_touch(group);
		}
	}
	rsvp->has_network_changed = false;
}

static struct protocol *start(struct node *node)
{
	struct rsvp *rsvp = must_calloc(1, sizeof(*rsvp));

	*rsvp = (struct rsvp){.protocol = {&rsvp_ops, node},
			      .epoch = (uint32_t)random_below(&node->random, 1 << 24),
			      .neighbors = MAP_KEYED_BY(struct neighbor_id),
			      .lsps = MAP_KEYED_BY(struct lsp_key),
			      .settle_timer.fire = groups_settle,
			      .review_timer.fire = review,
			      .tunnels = {.key_size = MAX_LSP_NAME + 1},
			      .tunnel_ids = MAP_KEYED_BY(uint32_t),
			      .lsp_ids = MAP_KEYED_BY(uint32_t),
			      .steered = MAP_KEYED_BY(struct steered_key)};
	rsvp->last_lsp_id = (uint32_t)random_below(&node->random, UINT16_MAX);
	TAILQ_INIT(&rsvp->unsettled);
	return &rsvp->protocol;
}

static void stop(struct protocol *protocol)
{
	struct rsvp *rsvp = (struct rsvp *)protocol;

	rsvp->is_stopping = true;
	MAP_FOREACH (struct tunnel, tunnel, &rsvp->tunnels)
		rsvp_delete_lsp(protocol->node, tunnel->spec.name);
	for (struct lsp *lsp; (lsp = map_after(&rsvp->lsps, NULL)) != NULL;)
		group_remove(map_after(&lsp->groups, NULL));
	map_clear(&rsvp->neighbors, neighbor_free);
	timer_cancel(protocol->node->timers, &rsvp->settle_timer);
	timer_cancel(protocol->node->timers, &rsvp->review_timer);
	free(rsvp);
}

static void network_changed(struct protocol *protocol)
{
	struct rsvp *rsvp = (struct rsvp *)protocol;

	MAP_FOREACH (struct neighbor, neighbor, &rsvp->neighbors) {
		if (!protocol->node->ports[neighbor->id.port].is_up && neighbor->users > 0)
			neighbor_lose(neighbor);
	}
	rsvp->has_network_changed = true;
	timer_arm_within(protocol->node->timers, &rsvp->review_timer, REVIEW_AFTER_US);
}

static void peer_changed(struct protocol *protocol, struct peer *peer)
{
	struct neighbor *neighbor =
		map_find(&((struct rsvp *)protocol)->neighbors,
			 &(struct neighbor_id){peer->key.port, ip_number(&peer->address)});

	if (neighbor != NULL)
		(peer->session.is_up ? neighbor_trust : neighbor_lose)(neighbor);
}

static size_t count_state(const struct protocol *protocol)
{
	const struct rsvp *rsvp = (const struct rsvp *)protocol;

	return rsvp->lsps.count + rsvp->tunnels.count;
}

const struct protocol_ops rsvp_ops = {
	.needs_peers = true,
	.start = start,
	.stop = stop,
	.peer_changed = peer_changed,
	.network_changed = network_changed,
	.count_state = count_state,
};

/* Labels cannot cross a router that has no RSVP (RFC 3209 section 4.2.5). */
static bool is_adjacent(const struct neighbor *neighbor, const struct rsvp_message *path,
			uint8_t arrival_ttl)
{
	struct node *node = node_of(neighbor->rsvp);
	struct ip_address address = ip_from_number(neighbor->id.address);

	return arrival_ttl >= path->ttl || node->ops->route(node, &address).kind != ROUTE_GATEWAY;
}

static void (*const handlers[])(struct neighbor *neighbor, const struct rsvp_message *message) = {
	[RSVP_PATH] = path_hear,
	[RSVP_PATH_TEAR] = path_hear_tear,
	[RSVP_PATH_ERR] = path_hear_error,
	[RSVP_RESV] = resv_hear,
	[RSVP_RESV_TEAR] = resv_hear_tear,
	[RSVP_RESV_ERR] = resv_pass_down,
	[RSVP_RESV_CONF] = resv_pass_down,
	[RSVP_SREFRESH] = leases_hear_summary,
	[RSVP_HELLO] = neighbor_hear_hello,
};

/* RFC 2961 section 2. A ResvConf may be anyone's. */
static void note_flags(struct neighbor *neighbor, const struct rsvp_message *message)
{
	bool reduces_refresh = (message->flags & FLAG_REDUCES_REFRESH) != 0;

	neighbor->has_spoken = true;
	if (reduces_refresh == neighbor->reduces_refresh || message->type == RSVP_RESV_CONF)
		return;
	neighbor->reduces_refresh = reduces_refresh;
	adverts_renew_all(neighbor);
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

	struct neighbor *neighbor =
		neighbor_get(rsvp, (struct neighbor_id){port, ip_number(&from)});

	if (neighbor == NULL)
		return DROP_STATE_LIMIT;
	note_flags(neighbor, message);
	if (message->type == RSVP_PATH && !is_adjacent(neighbor, message, datagram->ttl))
		message->refusal = ERROR_NOT_ADJACENT;
	if (message->refusal != ERROR_NONE) {
		if (message->type == RSVP_PATH)
			path_refuse(neighbor, message, message->refusal);
		if (message->type == RSVP_RESV)
			resv_refuse(neighbor, message, NULL, message->refusal);
		return DROP_BAD_MESSAGE;
	}
	adverts_hear_acks(neighbor, message);
	if (message->id.flags & FLAG_ACK_DESIRED)
		adverts_acknowledge(neighbor, TYPE_PLAIN, message->id);
	if (message->type < ARRAY_SIZE(handlers) && handlers[message->type] != NULL)
		handlers[message->type](neighbor, message);
	return DROP_NONE;
}

static enum drop_reason hear_bundle(struct rsvp *rsvp, uint16_t port,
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

void rsvp_receive(struct node *node, uint16_t port, const struct datagram *datagram)
{
	struct reader bytes = reader_over(datagram->payload, datagram->length);
	struct rsvp_message message;
	enum drop_reason reason = rsvp_read(&bytes, &message);
	/* Reservations that are not for LSPs are for other routers to make. */
	bool is_heeded = datagram->has_router_alert && message.session.type != TYPE_PLAIN;

	if (rsvp_of(node) == NULL || node->id == 0)
		return;
	if (!is_heeded && multihop_is_in_transit(node, datagram)) {
		datagram_forward(node, port, datagram);
		return;
	}
	if (!node_port_is_core(node, port))
		reason = DROP_EDGE_PORT;
	if (reason == DROP_NONE)
		reason = message.type == RSVP_BUNDLE
				 ? hear_bundle(rsvp_of(node), port, datagram, message.objects)
				 : receive(rsvp_of(node), port, datagram, &message);
	if (reason != DROP_NONE)
		node_count_drop(node, port, reason);
}
