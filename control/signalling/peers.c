#include "control/signalling/peers.h"

#include <stdlib.h>

#include "control/node/json.h"
#include "control/node/protocol.h"
#include "control/signalling/flood.h"
#include "control/signalling/link_report.h"

enum {
	FIRST_DISCOVERY_US = 2000,
	/* A port that already has a peer sends a discovery hello only in every eighth interval. */
	HELLOS_PER_DISCOVERY = 8,
};

struct peers {
	struct node *node;
	struct map by_key;
	struct timer discovery_timer;
	uint32_t discoveries;
	void (*came_up)(struct node *node);
};

static bool can_use(const struct node *node, uint16_t port)
{
	return node->id != 0 && node_port_is_core(node, port) && node->ports[port].is_up &&
	       node->ports[port].ipv4.family != IP_NONE;
}

static unsigned count_on_port(const struct node *node, uint16_t port, bool must_be_up)
{
	unsigned count = 0;

	MAP_FOREACH_UNDER (const struct peer, peer, &node->peers->by_key, &port)
		count += peer->session.is_up || !must_be_up;
	return count;
}

static void send_on_link(struct node *node, uint16_t port, struct reader body)
{
	struct datagram datagram = {.source = node->ports[port].ipv4,
				    .destination = envelope_punt_rule.groups[0],
				    .ttl = SIGNAL_LINK_TTL};
	uint8_t udp[ENVELOPE_BUFFER_SIZE];

	envelope_seal(node, (struct envelope){.type = SIGNAL_LINK, .body = body}, &datagram, udp);
	datagram_send(node, port, &datagram);
}

static struct peer *peer_of(const struct session *session)
{
	return CONTAINER_OF(session, struct peer, session);
}

static void transmit(struct session *session, struct reader body)
{
	send_on_link(session->node, peer_of(session)->key.port, body);
}

static size_t room(const struct session *session)
{
	return envelope_room(session->node, peer_of(session)->key.port);
}

static void notify(struct peer *peer)
{
	struct node *node = peer->node;

	node_notify(node, (struct node_event){.type = peer->session.is_up ? EVENT_PEER_UP
									  : EVENT_PEER_DOWN,
					      .port = node->ports[peer->key.port].config->name,
					      .router_id = peer->key.id});
	link_report_peer_changed(peer);
	PROTO_FOREACH (protocol, node) {
		if (protocol->ops->peer_changed != NULL)
			protocol->ops->peer_changed(protocol, peer);
	}
}

static void came_up(struct session *session)
{
	flood_send_all(peer_of(session));
	notify(peer_of(session));
	session->node->peers->came_up(session->node);
}

static void ended(struct session *session, bool was_up)
{
	if (was_up)
		notify(peer_of(session));
	map_delete(&session->node->peers->by_key, peer_of(session));
}

/* Ignores records of an unknown type, or of a protocol that does not run here. */
static bool deliver(struct peer *peer, struct record *record)
{
	struct proto *protocol = proto_of_record(peer->node, record->type);

	if (record->type == RECORD_LSA)
		return flood_receive(peer, &record->body);
	return protocol == NULL || protocol->ops->receive == NULL ||
	       protocol->ops->receive(protocol, peer, record);
}

static void on_record(struct session *session, struct record record)
{
	if (!deliver(peer_of(session), &record))
		node_count_drop(session->node, peer_of(session)->key.port, DROP_BAD_MESSAGE);
}

/* NULL at MAX_PEERS_ON_PORT. */
static struct peer *add_peer(struct node *node, struct peer_key key)
{
	static const struct session_ops ops = {transmit, room, on_record, came_up, ended};
	struct peer *peer = count_on_port(node, key.port, false) < MAX_PEERS_ON_PORT
				    ? map_add(&node->peers->by_key, &key, sizeof(*peer))
				    : NULL;

	if (peer == NULL)
		return NULL;
	peer->node = node;
	session_open(&peer->session, &ops, node, key.id);
	return peer;
}

static enum drop_reason receive(struct node *node, uint16_t port, const struct datagram *datagram,
				const struct envelope *envelope)
{
	struct peer_key key = {.port = port, .id = envelope->sender};
	struct peer *peer = map_find(&node->peers->by_key, &key);
	struct session_message message;

	if (datagram->ttl != SIGNAL_LINK_TTL || datagram->source.family != IP_V4 ||
	    !ip_is_host(&datagram->source))
		return DROP_NOT_FROM_LINK;
	if (!session_message_read(envelope->body, &message))
		return DROP_BAD_MESSAGE;
	if (envelope->sender == node->id)
		return DROP_REPLAYED;
	if (!can_use(node, port) || (message.receiver != 0 && message.receiver != node->id))
		return DROP_NONE;
	if (peer == NULL && (peer = add_peer(node, key)) == NULL)
		return DROP_STATE_LIMIT;
	if (!peer->session.is_up)
		peer->address = datagram->source;
	/* The same router id from another address is ignored until this session ends. */
	if (!ip_equal(&peer->address, &datagram->source))
		return DROP_NONE;
	return session_receive(&peer->session, envelope, &message);
}

void peers_receive(struct node *node, uint16_t port, const struct datagram *datagram,
		   const struct envelope *envelope)
{
	enum drop_reason reason = receive(node, port, datagram, envelope);

	if (reason != DROP_NONE)
		node_count_drop(node, port, reason);
}

static void on_discovery_timer(struct timer *timer)
{
	static const uint8_t hello[SESSION_HEADER_SIZE];
	struct peers *peers = CONTAINER_OF(timer, struct peers, discovery_timer);
	struct node *node = peers->node;
	bool on_all_ports = peers->discoveries++ % HELLOS_PER_DISCOVERY == 0;

	for (uint16_t port = 0; port < node->port_count; port++) {
		if (can_use(node, port) && (on_all_ports || count_on_port(node, port, false) == 0))
			send_on_link(node, port, reader_over(hello, sizeof(hello)));
	}
	timer_arm(node->timers, timer, node_jitter(node, node->settings->hello_interval_us));
}

void peers_start(struct node *node, void (*on_peer_up)(struct node *node))
{
	node->peers = must_calloc(1, sizeof(*node->peers));
	*node->peers = (struct peers){
		node, MAP_KEYED_BY(struct peer_key), {.fire = on_discovery_timer}, 0, on_peer_up};
}

void peers_stop(struct node *node)
{
	MAP_FOREACH (struct peer, peer, &node->peers->by_key)
		session_leave(&peer->session);
	map_clear(&node->peers->by_key, free);
	timer_cancel(node->timers, &node->peers->discovery_timer);
	free(node->peers);
}

void peers_ports_changed(struct node *node)
{
	bool is_needed = false;

	MAP_FOREACH (struct peer, peer, &node->peers->by_key) {
		if (!can_use(node, peer->key.port))
			session_end(&peer->session);
	}
	PROTO_FOREACH (protocol, node)
		is_needed |= protocol->ops->needs_peers;
	if (is_needed)
		timer_arm_within(node->timers, &node->peers->discovery_timer, FIRST_DISCOVERY_US);
}

struct peer *peers_after(const struct node *node, const struct peer *peer)
{
	struct peer *next = map_after(&node->peers->by_key, peer);

	while (next != NULL && !next->session.is_up)
		next = map_after(&node->peers->by_key, next);
	return next;
}

void peer_send(struct peer *peer, uint8_t type, const struct writer *body)
{
	session_send(&peer->session, type, body);
}

/* On a LAN of three routers or more, multicast would also reach those with another parent. */
struct flow_output peer_output(const struct peer *peer)
{
	uint16_t port = peer->key.port;

	if (count_on_port(peer->node, port, true) <= 1)
		return (struct flow_output){.kind = OUTPUT_NATIVE, .port = port};
	return (struct flow_output){.kind = OUTPUT_VIA, .port = port, .address = peer->address};
}

json_t *peer_show(const struct peer *peer)
{
	return peer == NULL ? json_null()
			    : json_pack("{so so}", "router_id", json_router(peer->key.id), "port",
					json_port(peer->node, peer->key.port));
}
