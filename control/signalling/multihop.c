#include "control/signalling/multihop.h"

#include <stdlib.h>

#include "control/node/protocol.h"

enum {
	/* With headers this fits in 1280 bytes, IPv6's minimum MTU, which most tunnels carry. */
	MAX_RECORDS_SIZE = 1180,
	CLOCK_TOLERANCE_US = 60000000,
	/* A message is accepted even after this many later ones from its sender. */
	REORDER_WINDOW = 32,
	MAX_SENDERS = 65536,
};

struct pending_message {
	struct destination destination;
	struct writer records;
	uint8_t bytes[MAX_RECORDS_SIZE];
};

struct replay_window {
	uint32_t id;
	uint64_t counters[REORDER_WINDOW]; /* the greatest so far, in no order */
	uint64_t last_seen_us;
};

struct multihop {
	struct node *node;
	struct map pending;
	struct timer flush_timer;
	struct map senders;
	struct timer sweep_timer;
};

struct destination multihop_destination(const struct node *node, enum signal_type type, uint32_t to)
{
	return (struct destination){ip_from_number(node->id), ip_from_number(to), 0, type,
				    MULTIHOP_TTL};
}

struct destination multihop_reply(const struct rx_info *rx)
{
	return (struct destination){rx->datagram->destination, rx->datagram->source,
				    rx->envelope->udp_port, SIGNAL_ROUTED, MULTIHOP_TTL};
}

static void send_pending(struct node *node, struct pending_message *pending)
{
	const struct destination *destination = &pending->destination;
	struct datagram datagram = {.source = destination->from,
				    .destination = destination->to,
				    .ttl = destination->ttl};
	uint8_t udp[ENVELOPE_BUFFER_SIZE];

	envelope_seal(
		node,
		(struct envelope){.type = destination->type,
				  .udp_port = destination->udp_port,
				  .body = reader_over(pending->bytes, pending->records.length)},
		&datagram, udp);
	datagram_route(node, &datagram);
	pending->records.length = 0;
}

void multihop_flush(struct node *node)
{
	MAP_FOREACH (struct pending_message, pending, &node->multihop->pending)
		send_pending(node, pending);
	map_clear(&node->multihop->pending, free);
}

static void on_flush_timer(struct timer *timer)
{
	multihop_flush(CONTAINER_OF(timer, struct multihop, flush_timer)->node);
}

void multihop_send(struct node *node, const struct destination *destination, uint8_t type,
		   const struct writer *body)
{
	struct multihop *multihop = node->multihop;
	struct pending_message *pending = map_find(&multihop->pending, destination);

	if (pending == NULL) {
		if (node->id == 0 || destination->ttl == 0 ||
		    destination->from.family != destination->to.family ||
		    (pending = map_add(&multihop->pending, destination, sizeof(*pending))) == NULL)
			return;
		pending->records = writer_over(pending->bytes, sizeof(pending->bytes));
	}
	if (writer_room(&pending->records) < RECORD_HEADER_SIZE + body->length)
		send_pending(node, pending);
	record_write(&pending->records, type, body);
	timer_arm_within(node->timers, &multihop->flush_timer, 0);
}

/* After twice the tolerance, a replay of a sender's messages fails the clock check anyway. */
static void expire_senders(struct timer *timer)
{
	struct multihop *multihop = CONTAINER_OF(timer, struct multihop, sweep_timer);

	MAP_FOREACH (struct replay_window, sender, &multihop->senders) {
		if (sender->last_seen_us + 2 * (uint64_t)CLOCK_TOLERANCE_US <
		    node_now_us(multihop->node))
			map_delete(&multihop->senders, sender);
	}
	if (multihop->senders.count > 0)
		timer_arm(multihop->node->timers, timer, CLOCK_TOLERANCE_US);
}

/* Without a key anyone could forge a fresh counter, so there is nothing to check. */
static enum drop_reason check_replay(struct node *node, const struct envelope *envelope)
{
	struct multihop *multihop = node->multihop;
	uint64_t now_us = node_time_of_day_us(node);
	struct replay_window *sender = map_find(&multihop->senders, &envelope->sender);
	size_t oldest = 0;

	if (!node->settings->has_key)
		return DROP_NONE;
	if (MAX(now_us, envelope->counter) - MIN(now_us, envelope->counter) > CLOCK_TOLERANCE_US)
		return DROP_CLOCKS_DIFFER;
	if (sender == NULL &&
	    (multihop->senders.count == MAX_SENDERS ||
	     (sender = map_add(&multihop->senders, &envelope->sender, sizeof(*sender))) == NULL))
		return DROP_STATE_LIMIT;
	for (size_t i = 0; i < REORDER_WINDOW; i++) {
		if (sender->counters[i] == envelope->counter)
			return DROP_REPLAYED;
		if (sender->counters[i] < sender->counters[oldest])
			oldest = i;
	}
	if (envelope->counter < sender->counters[oldest])
		return DROP_REPLAYED;
	sender->counters[oldest] = envelope->counter;
	sender->last_seen_us = node_now_us(node);
	timer_arm_within(node->timers, &multihop->sweep_timer, CLOCK_TOLERANCE_US);
	return DROP_NONE;
}

/* NULL if it does not run here. */
static struct proto *owner_of(const struct node *node, const struct record *record)
{
	struct proto *protocol = proto_of_record(node, record->type);

	return protocol != NULL && protocol->ops->receive_multihop != NULL ? protocol : NULL;
}

static bool is_ours(struct node *node, const struct rx_info *rx)
{
	struct reader records = rx->envelope->body;
	struct record first;
	struct proto *owner = record_next(&records, &first) ? owner_of(node, &first) : NULL;

	if (rx->is_at_destination || owner == NULL)
		return rx->is_at_destination;
	return rx->envelope->type == SIGNAL_HOP ||
	       (owner->ops->intercepts != NULL && owner->ops->intercepts(owner, rx, first));
}

bool multihop_is_in_transit(struct node *node, const struct datagram *datagram)
{
	return !ip_is_multicast(&datagram->destination) &&
	       node->ops->route(node, &datagram->destination).kind != ROUTE_LOCAL;
}

void multihop_receive(struct node *node, uint16_t port, const struct datagram *datagram,
		      const struct envelope *envelope)
{
	struct rx_info rx = {port, datagram, envelope, !multihop_is_in_transit(node, datagram)};
	struct reader records = envelope->body;
	struct record record;

	if (!is_ours(node, &rx)) {
		datagram_forward(node, port, datagram);
		return;
	}

	bool is_valid = records_are_whole(records) && ip_is_host(&datagram->source) &&
			ip_is_host(&datagram->destination);
	enum drop_reason reason = is_valid ? check_replay(node, envelope) : DROP_BAD_MESSAGE;

	if (reason != DROP_NONE)
		node_count_drop(node, port, reason);
	while (reason == DROP_NONE && record_next(&records, &record)) {
		struct proto *owner = owner_of(node, &record);

		if (owner != NULL && !owner->ops->receive_multihop(owner, &rx, record))
			node_count_drop(node, port, DROP_BAD_MESSAGE);
	}
}

void multihop_start(struct node *node)
{
	node->multihop = must_calloc(1, sizeof(*node->multihop));
	*node->multihop = (struct multihop){node,
					    MAP_KEYED_BY(struct destination),
					    {.fire = on_flush_timer},
					    MAP_KEYED_BY(uint32_t),
					    {.fire = expire_senders}};
}

void multihop_stop(struct node *node)
{
	timer_cancel(node->timers, &node->multihop->flush_timer);
	timer_cancel(node->timers, &node->multihop->sweep_timer);
	map_clear(&node->multihop->pending, free);
	map_clear(&node->multihop->senders, free);
	free(node->multihop);
}
