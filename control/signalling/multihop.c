#include "control/signalling/multihop.h"

#include <stdlib.h>

#include "control/node/protocol.h"

enum {
	/* With its headers it fits the least MTU of IPv6, which tunnels commonly keep to. */
	PARCEL_SIZE = 1180,
	CLOCK_TOLERANCE_US = 60000000,
	/* How many later messages of its sender may overtake one. */
	REORDER_WINDOW = 32,
	MOST_SENDERS = 65536,
};

struct parcel {
	struct heading heading;
	struct writer records;
	uint8_t bytes[PARCEL_SIZE];
};

struct sender {
	uint32_t id;
	uint64_t counters[REORDER_WINDOW]; /* the greatest so far, in no order */
	uint64_t heard_us;
};

struct routed {
	struct node *node;
	struct map parcels;
	struct timer flush_timer;
	struct map senders;
	struct timer sweep_timer;
};

struct heading routed_heading(const struct node *node, enum signal_type type, uint32_t to)
{
	return (struct heading){ip_from_number(node->id), ip_from_number(to), 0, type, ROUTED_TTL};
}

struct heading routed_reply(const struct arrival *arrival)
{
	return (struct heading){arrival->datagram->destination, arrival->datagram->source,
				arrival->signal->udp_port, SIGNAL_ROUTED, ROUTED_TTL};
}

static void dispatch(struct node *node, struct parcel *parcel)
{
	const struct heading *heading = &parcel->heading;
	struct datagram datagram = {
		.source = heading->from, .destination = heading->to, .ttl = heading->ttl};
	uint8_t udp[SIGNAL_BUFFER_SIZE];

	signal_seal(node,
		    (struct signal){.type = heading->type,
				    .udp_port = heading->udp_port,
				    .body = reader_over(parcel->bytes, parcel->records.length)},
		    &datagram, udp);
	datagram_route(node, &datagram);
	parcel->records.length = 0;
}

void routed_flush(struct node *node)
{
	MAP_FOREACH (struct parcel, parcel, &node->routed->parcels)
		dispatch(node, parcel);
	map_clear(&node->routed->parcels, free);
}

static void on_flush_timer(struct timer *timer)
{
	routed_flush(CONTAINER_OF(timer, struct routed, flush_timer)->node);
}

void routed_send(struct node *node, const struct heading *heading, uint8_t type,
		 const struct writer *body)
{
	struct routed *routed = node->routed;
	struct parcel *parcel = map_find(&routed->parcels, heading);

	if (parcel == NULL) {
		if (node->id == 0 || heading->ttl == 0 ||
		    heading->from.family != heading->to.family ||
		    (parcel = map_add(&routed->parcels, heading, sizeof(*parcel))) == NULL)
			return;
		parcel->records = writer_over(parcel->bytes, sizeof(parcel->bytes));
	}
	if (writer_room(&parcel->records) < RECORD_HEADER_SIZE + body->length)
		dispatch(node, parcel);
	record_write(&parcel->records, type, body);
	timer_arm_within(node->timers, &routed->flush_timer, 0);
}

/* By then its counters are too old to be taken anyway. */
static void forget_senders(struct timer *timer)
{
	struct routed *routed = CONTAINER_OF(timer, struct routed, sweep_timer);

	MAP_FOREACH (struct sender, sender, &routed->senders) {
		if (sender->heard_us + 2 * (uint64_t)CLOCK_TOLERANCE_US < node_now_us(routed->node))
			map_delete(&routed->senders, sender);
	}
	if (routed->senders.count > 0)
		timer_arm(routed->node->timers, timer, CLOCK_TOLERANCE_US);
}

/* With no key anyone could write a fresh counter, so there is nothing to check. */
static enum drop_reason check_freshness(struct node *node, const struct signal *signal)
{
	struct routed *routed = node->routed;
	uint64_t now_us = node_time_of_day_us(node);
	struct sender *sender = map_find(&routed->senders, &signal->sender);
	size_t least = 0;

	if (!node->settings->has_key)
		return DROP_NONE;
	if (MOST(now_us, signal->counter) - LEAST(now_us, signal->counter) > CLOCK_TOLERANCE_US)
		return DROP_CLOCKS_DIFFER;
	if (sender == NULL &&
	    (routed->senders.count == MOST_SENDERS ||
	     (sender = map_add(&routed->senders, &signal->sender, sizeof(*sender))) == NULL))
		return DROP_STATE_LIMIT;
	for (size_t i = 0; i < REORDER_WINDOW; i++) {
		if (sender->counters[i] == signal->counter)
			return DROP_REPLAYED;
		if (sender->counters[i] < sender->counters[least])
			least = i;
	}
	if (signal->counter < sender->counters[least])
		return DROP_REPLAYED;
	sender->counters[least] = signal->counter;
	sender->heard_us = node_now_us(node);
	timer_arm_within(node->timers, &routed->sweep_timer, CLOCK_TOLERANCE_US);
	return DROP_NONE;
}

/* NULL if it does not run here. */
static struct protocol *owner_of(const struct node *node, const struct record *record)
{
	enum tree_protocol owner = protocol_of_record(record->type);
	struct protocol *protocol = owner < TREE_PROTOCOL_COUNT ? node->protocols[owner] : NULL;

	return protocol != NULL && protocol->ops->hear_routed != NULL ? protocol : NULL;
}

static bool is_ours(struct node *node, const struct arrival *arrival)
{
	struct reader records = arrival->signal->body;
	struct record first;
	struct protocol *owner = record_next(&records, &first) ? owner_of(node, &first) : NULL;

	if (arrival->is_at_destination || owner == NULL)
		return arrival->is_at_destination;
	return arrival->signal->type == SIGNAL_HOP || owner->ops->intercepts(owner, arrival, first);
}

bool routed_is_in_transit(struct node *node, const struct datagram *datagram)
{
	return !ip_is_multicast(&datagram->destination) &&
	       node->ops->route(node, &datagram->destination).kind != ROUTE_LOCAL;
}

void routed_receive(struct node *node, uint16_t port, const struct datagram *datagram,
		    const struct signal *signal)
{
	struct arrival arrival = {port, datagram, signal, !routed_is_in_transit(node, datagram)};
	struct reader records = signal->body;
	struct record record;

	if (!is_ours(node, &arrival)) {
		datagram_forward(node, port, datagram);
		return;
	}

	bool is_sound = records_are_whole(records) && ip_is_host(&datagram->source) &&
			ip_is_host(&datagram->destination);
	enum drop_reason reason = is_sound ? check_freshness(node, signal) : DROP_BAD_MESSAGE;

	if (reason != DROP_NONE)
		node_count_drop(node, port, reason);
	while (reason == DROP_NONE && record_next(&records, &record)) {
		struct protocol *owner = owner_of(node, &record);

		if (owner != NULL && !owner->ops->hear_routed(owner, &arrival, record))
			node_count_drop(node, port, DROP_BAD_MESSAGE);
	}
}

void routed_start(struct node *node)
{
	node->routed = must_calloc(1, sizeof(*node->routed));
	*node->routed = (struct routed){node,
					MAP_KEYED_BY(struct heading),
					{.fire = on_flush_timer},
					MAP_KEYED_BY(uint32_t),
					{.fire = forget_senders}};
}

void routed_stop(struct node *node)
{
	timer_cancel(node->timers, &node->routed->flush_timer);
	timer_cancel(node->timers, &node->routed->sweep_timer);
	map_clear(&node->routed->parcels, free);
	map_clear(&node->routed->senders, free);
	free(node->routed);
}
