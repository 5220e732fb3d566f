#include "control/node/peers.h"

#include <stdlib.h>

#include "control/node/bulletin.h"
#include "control/node/link_report.h"
#include "control/node/protocol.h"

enum {
	LINK_HEADER_SIZE = 32,
	/* An acknowledgement waits this long for a record to ride with. */
	ACKNOWLEDGE_WITHIN_US = 2000,
	/* A port that has a peer looks for more at every so many hellos. */
	HELLOS_BETWEEN_SEARCHES = 8,
	/* Hellos may pass where full segments do not, such as over a wrong MTU. */
	STALLED_AFTER_US = 20000000,
};

struct peers {
	struct node *node;
	struct map by_key;
	struct timer search_timer;
	uint32_t searches;
};

static bool can_use(const struct node *node, uint16_t port)
{
	return node->id != 0 && node_port_is_core(node, port) && node->ports[port].is_up &&
	       node->ports[port].ipv4.family != IP_NONE;
}

static unsigned count_on_port(const struct node *node, uint32_t port, bool must_be_up)
{
	const struct map *all = &node->peers->by_key;
	unsigned count = 0;

	for (const struct peer *peer = map_from(all, &(struct peer_key){.port = port});
	     peer != NULL && peer->key.port == port; peer = map_after(all, peer))
		count += peer->is_up || !must_be_up;
	return count;
}

static void send_message(struct node *node, uint16_t port, const struct link_message *message)
{
	uint8_t bytes[DATAGRAM_LONGEST];
	struct writer body = writer_over(bytes, sizeof(bytes));
	struct datagram datagram = {.source = node->ports[port].ipv4,
				    .destination = signal_group,
				    .ttl = SIGNAL_LINK_TTL};
	uint8_t udp[SIGNAL_BUFFER_SIZE];

	writer_be32(&body, message->receiver);
	writer_be64(&body, message->nonce);
	writer_be64(&body, message->echo);
	writer_be32(&body, message->hold_ms);
	writer_be32(&body, message->sequence);
	writer_be32(&body, message->acknowledged);
	writer_copy(&body, message->records.next, message->records.left);
	signal_seal(node,
		    (struct signal){.type = SIGNAL_LINK, .body = reader_over(bytes, body.length)},
		    &datagram, udp);
	datagram_send(node, port, &datagram);
}

bool link_message_read(struct reader body, struct link_message *message)
{
	message->receiver = reader_be32(&body);
	message->nonce = reader_be64(&body);
	message->echo = reader_be64(&body);
	message->hold_ms = reader_be32(&body);
	message->sequence = reader_be32(&body);
	message->acknowledged = reader_be32(&body);
	message->records = body;
	return !body.overran && records_are_whole(body);
}

static struct link_message hello_to(const struct peer *peer)
{
	return (struct link_message){
		.receiver = peer->key.id,
		.nonce = peer->own_nonce,
		.echo = peer->their_nonce,
		.hold_ms = (uint32_t)(peer->node->settings->dead_interval_us / US_PER_MS),
		.acknowledged = peer->received};
}

/* `segment` may be NULL. Any message serves as a hello. */
static void send_to(struct peer *peer, const struct segment *segment)
{
	struct node *node = peer->node;
	struct link_message message = hello_to(peer);

	if (segment != NULL) {
		message.sequence = segment->sequence;
		message.records = reader_over(segment->records.start, segment->records.length);
	}
	send_message(node, (uint16_t)peer->key.port, &message);
	peer->owes_message = false;
	timer_arm(node->timers, &peer->hello_timer,
		  node_jitter(node, node->settings->hello_interval_us));
}

static void tell_of(struct peer *peer)
{
	struct node *node = peer->node;

	link_report_peer_changed(peer);
	for (size_t i = 0; i < TREE_PROTOCOL_COUNT; i++) {
		struct protocol *protocol = node->protocols[i];

		if (protocol != NULL && protocol->ops->peer_changed != NULL)
			protocol->ops->peer_changed(protocol, peer);
	}
}

static void free_peer(struct peer *peer)
{
	struct node *node = peer->node;

	timer_cancel(node->timers, &peer->send_timer);
	timer_cancel(node->timers, &peer->hello_timer);
	timer_cancel(node->timers, &peer->dead_timer);
	stream_free(&peer->out);
	map_delete(&node->peers->by_key, peer);
}

static void take_down(struct peer *peer)
{
	if (peer->is_up) {
		peer->is_up = false;
		tell_of(peer);
	}
	free_peer(peer);
}

static void on_send_timer(struct timer *timer)
{
	struct peer *peer = CONTAINER_OF(timer, struct peer, send_timer);
	uint64_t now_us = node_now_us(peer->node);

	for (const struct segment *segment; (segment = stream_next(&peer->out, now_us)) != NULL;)
		send_to(peer, segment);
	if (peer->owes_message)
		send_to(peer, NULL);
	if (peer->is_broken ||
	    (peer->out.first != NULL && now_us > peer->out.progress_us + STALLED_AFTER_US))
		take_down(peer);
	else if (peer->out.first != NULL)
		timer_arm_at(peer->node->timers, timer, stream_timeout_us(&peer->out));
}

static void on_hello_timer(struct timer *timer)
{
	send_to(CONTAINER_OF(timer, struct peer, hello_timer), NULL);
}

static void on_dead_timer(struct timer *timer)
{
	take_down(CONTAINER_OF(timer, struct peer, dead_timer));
}

static void answer_within(struct peer *peer, uint64_t delay_us)
{
	peer->owes_message = true;
	timer_arm_within(peer->node->timers, &peer->send_timer, delay_us);
}

/* NULL past the limit. */
static struct peer *add_peer(struct node *node, struct peer_key key)
{
	struct peer *peer = count_on_port(node, key.port, false) < MAX_PEERS_ON_PORT
				    ? map_add(&node->peers->by_key, &key, sizeof(*peer))
				    : NULL;

	if (peer == NULL)
		return NULL;
	peer->node = node;
	peer->own_nonce = random_next(&node->random) | 1;
	peer->send_timer.fire = on_send_timer;
	peer->hello_timer.fire = on_hello_timer;
	peer->dead_timer.fire = on_dead_timer;
	timer_arm(node->timers, &peer->dead_timer, node->settings->dead_interval_us);
	answer_within(peer, 0);
	return peer;
}

/* Records of a protocol that does not run here, or of a later version, are passed over. */
static bool deliver(struct peer *peer, struct record *record)
{
	enum tree_protocol owner = protocol_of_record(record->type);
	struct protocol *protocol =
		owner < TREE_PROTOCOL_COUNT ? peer->node->protocols[owner] : NULL;

	if (record->type == RECORD_BULLETIN)
		return bulletin_hear(peer, &record->body);
	return protocol == NULL || protocol->ops->hear == NULL ||
	       protocol->ops->hear(protocol, peer, record);
}

static void take_records(struct peer *peer, struct link_message *message)
{
	struct record record;

	answer_within(peer, ACKNOWLEDGE_WITHIN_US);
	if (message->sequence != peer->received + 1)
		return;
	peer->received++;
	while (record_next(&message->records, &record)) {
		if (!deliver(peer, &record))
			node_count_drop(peer->node, (uint16_t)peer->key.port, DROP_BAD_MESSAGE);
	}
}

/* The message echoes our nonce, so it was made after this peer was. */
static void hear_fresh(struct peer *peer, struct link_message *message)
{
	struct node *node = peer->node;

	if (message->hold_ms == 0 || (peer->is_up && message->nonce != peer->their_nonce)) {
		take_down(peer);
		return;
	}
	timer_arm(node->timers, &peer->dead_timer, message->hold_ms * US_PER_MS);
	if (!peer->is_up) {
		peer->is_up = true;
		peer->up_since_us = node_now_us(node);
		peer->their_nonce = message->nonce;
		answer_within(peer, 0);
		bulletin_send_all(peer);
		tell_of(peer);
		joins_hurry(node);
	}
	stream_acknowledge(&peer->out, message->acknowledged, node_now_us(node));
	if (peer->out.first != NULL)
		timer_arm_within(node->timers, &peer->send_timer, 0);
	if (message->records.left > 0)
		take_records(peer, message);
}

static enum drop_reason hear(struct node *node, uint16_t port, const struct datagram *datagram,
			     const struct signal *signal)
{
	struct peer_key key = {port, signal->sender};
	struct peer *peer = map_find(&node->peers->by_key, &key);
	struct link_message message;

	if (datagram->ttl != SIGNAL_LINK_TTL || datagram->source.family != IP_V4 ||
	    !ip_is_host(&datagram->source))
		return DROP_NOT_FROM_LINK;
	if (!link_message_read(signal->body, &message))
		return DROP_BAD_MESSAGE;
	if (signal->sender == node->id || (peer != NULL && signal->counter <= peer->counter))
		return DROP_REPLAYED;
	if (!can_use(node, port) || (message.receiver != 0 && message.receiver != node->id))
		return DROP_NONE;
	if (peer == NULL && (peer = add_peer(node, key)) == NULL)
		return DROP_STATE_LIMIT;
	if (!peer->is_up)
		peer->address = datagram->source;
	/* The same router on another of its ports, or with a new address, waits for its turn. */
	if (!ip_equal(&peer->address, &datagram->source))
		return DROP_NONE;
	peer->counter = signal->counter;
	if (message.echo == peer->own_nonce) {
		hear_fresh(peer, &message);
		return DROP_NONE;
	}
	if (!peer->is_up && message.nonce != peer->their_nonce && message.nonce != 0) {
		peer->their_nonce = message.nonce;
		answer_within(peer, 0);
	}
	return message.records.left > 0 ? DROP_REPLAYED : DROP_NONE;
}

void peers_receive(struct node *node, uint16_t port, const struct datagram *datagram,
		   const struct signal *signal)
{
	enum drop_reason reason = hear(node, port, datagram, signal);

	if (reason != DROP_NONE)
		node_count_drop(node, port, reason);
}

static void on_search_timer(struct timer *timer)
{
	struct peers *peers = CONTAINER_OF(timer, struct peers, search_timer);
	struct node *node = peers->node;
	bool searches_all = peers->searches++ % HELLOS_BETWEEN_SEARCHES == 0;

	for (uint16_t port = 0; port < node->port_count; port++) {
		if (can_use(node, port) && (searches_all || count_on_port(node, port, false) == 0))
			send_message(node, port, &(struct link_message){0});
	}
	timer_arm(node->timers, timer, node_jitter(node, node->settings->hello_interval_us));
}

void peers_start(struct node *node)
{
	node->peers = must_calloc(1, sizeof(*node->peers));
	*node->peers =
		(struct peers){node, MAP_KEYED_BY(struct peer_key), {.fire = on_search_timer}, 0};
}

void peers_stop(struct node *node)
{
	MAP_FOREACH (struct peer, peer, &node->peers->by_key) {
		struct link_message goodbye = hello_to(peer);

		goodbye.hold_ms = 0;
		send_message(node, (uint16_t)peer->key.port, &goodbye);
		free_peer(peer);
	}
	timer_cancel(node->timers, &node->peers->search_timer);
	free(node->peers);
}

void peers_follow_ports(struct node *node)
{
	bool is_needed = false;

	MAP_FOREACH (struct peer, peer, &node->peers->by_key) {
		if (!can_use(node, (uint16_t)peer->key.port))
			take_down(peer);
	}
	for (size_t i = 0; i < TREE_PROTOCOL_COUNT; i++)
		is_needed |= node->protocols[i] != NULL && node->protocols[i]->ops->needs_peers;
	if (is_needed)
		timer_arm_within(node->timers, &node->peers->search_timer, ACKNOWLEDGE_WITHIN_US);
}

struct peer *peers_after(const struct node *node, const struct peer *peer)
{
	struct peer *next = map_after(&node->peers->by_key, peer);

	while (next != NULL && !next->is_up)
		next = map_after(&node->peers->by_key, next);
	return next;
}

void peer_send(struct peer *peer, uint8_t type, const struct writer *body)
{
	if (!peer->is_up)
		return;

	size_t room = signal_room(peer->node, (uint16_t)peer->key.port);
	struct writer *records = stream_reserve(&peer->out, RECORD_HEADER_SIZE + body->length,
						room - LEAST(room, (size_t)LINK_HEADER_SIZE));

	if (records != NULL)
		record_write(records, type, body);
	else
		peer->is_broken = true;
	timer_arm_within(peer->node->timers, &peer->send_timer, 0);
}

/* On a link of three routers or more, multicast would also reach those with another parent. */
struct flow_output peer_output(const struct peer *peer)
{
	uint16_t port = (uint16_t)peer->key.port;

	if (count_on_port(peer->node, port, true) <= 1)
		return (struct flow_output){.kind = OUTPUT_NATIVE, .port = port};
	return (struct flow_output){.kind = OUTPUT_VIA, .port = port, .address = peer->address};
}
