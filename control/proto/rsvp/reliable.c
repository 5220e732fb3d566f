/* Sending: pacing, bundles, reliable delivery and summary refresh (RFC 2961). */
#include "control/node/backoff.h"
#include "control/proto/rsvp/state.h"

enum {
	/* The pace: no more than a neighbour's control-plane policer takes by default. */
	PACKETS_PER_BURST = 16,
	BURST_US = 1000,
	MAX_IN_FLIGHT = 1024,
	/* Fewer messages go one by one, which is easier to read in a capture. */
	MIN_TO_BUNDLE = 5,
	/* Rapid retransmission (RFC 2961 section 6). The wait doubles three times. */
	FIRST_RETRY_US = 200000,
	MAX_RETRY_FACTOR = 8,
	MAX_TRIES = 10,
	/* With no more than these unacknowledged, a delay is more likely loss than queueing. */
	FEW_IN_FLIGHT = 8,
	MAX_RTT_US = 2000000,
	/* Without MESSAGE_ID only a Path is retransmitted, until its Resv or a PathErr comes. */
	NO_ACK_RETRY_US = 500000,
	MAX_NO_ACK_TRIES = 3,
	MAX_TX_MESSAGES = 1 << 20,
};

/* RFC 2205 section 3.7 */
static uint64_t refresh_interval_us(struct node *node)
{
	uint64_t period_us = rsvp_refresh_us(node);

	return period_us / 2 + random_below(&node->random, period_us);
}

static void send_soon(struct rsvp_neighbor *neighbor)
{
	struct node *node = neighbor->node;

	timer_arm_within(node->timers, &neighbor->send_timer,
			 neighbor->paced_until_us -
				 MIN(neighbor->paced_until_us, node_now_us(node)));
}

static void dequeue(struct tx_message *tx)
{
	struct rsvp_neighbor *neighbor = tx->neighbor;

	timer_cancel(neighbor->node->timers, &tx->timer);
	if (tx->is_queued)
		TAILQ_REMOVE(&neighbor->queue, tx, in_queue);
	neighbor->in_flight -= tx->is_in_flight;
	tx->is_queued = tx->is_in_flight = false;
	if (!TAILQ_EMPTY(&neighbor->queue))
		send_soon(neighbor);
}

static void enqueue(struct tx_message *tx)
{
	dequeue(tx);
	tx->is_queued = true;
	tx->is_acknowledged = false;
	TAILQ_INSERT_TAIL(&tx->neighbor->queue, tx, in_queue);
	send_soon(tx->neighbor);
}

static void on_tx_timer(struct timer *timer)
{
	enqueue(CONTAINER_OF(timer, struct tx_message, timer));
}

void rsvp_tx_drop(struct tx_message **tx)
{
	if (*tx == NULL)
		return;
	dequeue(*tx);
	map_delete(&(*tx)->neighbor->tx_messages, *tx);
	*tx = NULL;
}

static struct tx_message *add(struct rsvp_neighbor *neighbor, const struct rsvp_builder *builder)
{
	size_t length = builder->objects.length;
	uint32_t id = ++neighbor->rsvp->last_message_id;
	struct tx_message *tx =
		!builder->objects.overran && neighbor->tx_messages.count < MAX_TX_MESSAGES
			? map_add(&neighbor->tx_messages, &id, sizeof(*tx) + length)
			: NULL;

	if (tx == NULL)
		return NULL;
	*tx = (struct tx_message){id, neighbor, builder->header, .timer.fire = on_tx_timer,
				  .length = length};
	memcpy(tx->objects, builder->bytes, length);
	enqueue(tx);
	return tx;
}

bool rsvp_tx_set(struct tx_message **tx, struct rsvp_neighbor *neighbor,
		 const struct rsvp_builder *builder)
{
	if (*tx != NULL && !builder->objects.overran &&
	    reader_equal(tx_objects(*tx), rsvp_written(&builder->objects)))
		return true;

	struct tx_message *newer = add(neighbor, builder);

	if (newer == NULL)
		return false;
	rsvp_tx_drop(tx);
	*tx = newer;
	return true;
}

void rsvp_send_once(struct rsvp_neighbor *neighbor, const struct rsvp_builder *builder)
{
	struct tx_message *tx = neighbor->rsvp->is_stopping ? NULL : add(neighbor, builder);

	if (tx != NULL)
		tx->is_one_off = true;
}

/* It gets a new id, so that a late acknowledgement of the old one does not count. */
void rsvp_tx_trigger(struct tx_message *tx)
{
	struct rsvp_neighbor *neighbor = tx->neighbor;

	if (tx->is_queued && tx->tries == 0)
		return;
	map_remove(&neighbor->tx_messages, tx);
	tx->id = ++neighbor->rsvp->last_message_id;
	tx->tries = 0;
	map_insert(&neighbor->tx_messages, tx);
	enqueue(tx);
}

void rsvp_tx_trigger_all(struct rsvp_neighbor *neighbor)
{
	MAP_FOREACH (struct tx_message, tx, &neighbor->tx_messages) {
		if (!tx->is_one_off)
			rsvp_tx_trigger(tx);
	}
}

void rsvp_tx_implicit_ack(struct tx_message *tx)
{
	struct node *node = tx->neighbor->node;

	if (tx->neighbor->reduces_refresh || tx->is_queued || tx->tries > MAX_NO_ACK_TRIES)
		return;
	tx->tries = MAX_TRIES;
	timer_arm(node->timers, &tx->timer, refresh_interval_us(node));
}

/* A busy neighbour gets longer, since repeating what waits in its queue would only slow it. */
static uint64_t retransmit_wait_us(const struct rsvp_neighbor *neighbor, unsigned retries)
{
	uint64_t first_us =
		FIRST_RETRY_US + (neighbor->in_flight > FEW_IN_FLIGHT ? 2 * neighbor->rtt_us : 0);

	return backoff_us(first_us, retries, MAX_RETRY_FACTOR * first_us);
}

static void start_rtt_sample(const struct tx_message *tx)
{
	struct rsvp_neighbor *neighbor = tx->neighbor;

	if (neighbor->timed_since_us != 0 || tx->tries > 0)
		return;
	neighbor->timed_id = tx->id;
	neighbor->timed_since_us = node_now_us(neighbor->node);
}

/* Ids are first sent in order, so if the timed message is lost, a later one ends the sample. */
static void end_rtt_sample(struct rsvp_neighbor *neighbor, uint32_t id)
{
	if (neighbor->timed_since_us == 0 || (int32_t)(id - neighbor->timed_id) < 0)
		return;
	neighbor->rtt_us =
		MIN(node_now_us(neighbor->node) - neighbor->timed_since_us, (uint64_t)MAX_RTT_US);
	neighbor->timed_since_us = 0;
}

/* After a transmission: arms the timer for a retransmission or a refresh, or drops the message. */
static void schedule_next(struct tx_message *tx)
{
	struct rsvp_neighbor *neighbor = tx->neighbor;
	struct node *node = neighbor->node;
	unsigned retries = tx->tries;

	start_rtt_sample(tx);
	tx->tries += tx->tries < MAX_TRIES;
	if (neighbor->reduces_refresh && tx->tries < MAX_TRIES) {
		tx->is_in_flight = true;
		neighbor->in_flight++;
		timer_arm(node->timers, &tx->timer, retransmit_wait_us(neighbor, retries));
	} else if (tx->is_one_off) {
		rsvp_tx_drop(&tx);
	} else if (tx->header.type == RSVP_PATH && tx->tries <= MAX_NO_ACK_TRIES) {
		timer_arm(node->timers, &tx->timer,
			  backoff_us(NO_ACK_RETRY_US, retries, rsvp_refresh_us(node)));
	} else {
		timer_arm(node->timers, &tx->timer, refresh_interval_us(node));
	}
}

/* Writes the message at the head of the queue, and dequeues it. */
static void write_first(struct rsvp_neighbor *neighbor, struct writer *out)
{
	struct tx_message *tx = TAILQ_FIRST(&neighbor->queue);
	struct message_id id = {FLAG_ACK_DESIRED, neighbor->rsvp->epoch, tx->id};

	rsvp_write_message(out, tx->header, neighbor->reduces_refresh ? &id : NULL, tx_objects(tx));
	TAILQ_REMOVE(&neighbor->queue, tx, in_queue);
	tx->is_queued = false;
	schedule_next(tx);
}

static bool fits(const struct tx_message *tx, const struct writer *bundle)
{
	return tx != NULL &&
	       RSVP_HEADER_SIZE + RSVP_ID_OBJECT_SIZE + tx->length <= writer_room(bundle);
}

static bool is_worth_a_bundle(const struct rsvp_neighbor *neighbor)
{
	unsigned count = 0;

	for (const struct tx_message *tx = TAILQ_FIRST(&neighbor->queue);
	     tx != NULL && count < MIN_TO_BUNDLE; tx = TAILQ_NEXT(tx, in_queue))
		count++;
	return neighbor->reduces_refresh && count == MIN_TO_BUNDLE;
}

static void send_packet(struct rsvp_neighbor *neighbor)
{
	const struct tx_message *first = TAILQ_FIRST(&neighbor->queue);
	struct rsvp_builder builder;

	rsvp_begin_to(neighbor, &builder, RSVP_BUNDLE);
	if (is_worth_a_bundle(neighbor) && fits(first, &builder.objects)) {
		while (fits(TAILQ_FIRST(&neighbor->queue), &builder.objects))
			write_first(neighbor, &builder.objects);
		rsvp_send_now(neighbor, &builder);
		return;
	}

	struct writer message = writer_over(builder.bytes, sizeof(builder.bytes));

	builder.header = first->header;
	write_first(neighbor, &message);
	rsvp_transmit(neighbor, builder.header, rsvp_written(&message));
}

static void send_acks(struct rsvp_neighbor *neighbor)
{
	if (neighbor->acks.objects.length > 0)
		rsvp_send_now(neighbor, &neighbor->acks);
	rsvp_begin_to(neighbor, &neighbor->acks, RSVP_ACK);
}

static void on_send_timer(struct timer *timer)
{
	struct rsvp_neighbor *neighbor = CONTAINER_OF(timer, struct rsvp_neighbor, send_timer);
	unsigned packets = 0;

	for (; packets < PACKETS_PER_BURST && !TAILQ_EMPTY(&neighbor->queue) &&
	       neighbor->in_flight < MAX_IN_FLIGHT;
	     packets++)
		send_packet(neighbor);
	send_acks(neighbor);
	neighbor->paced_until_us =
		node_now_us(neighbor->node) + BURST_US * packets / PACKETS_PER_BURST;
	if (packets == PACKETS_PER_BURST)
		send_soon(neighbor);
}

void rsvp_acknowledge(struct rsvp_neighbor *neighbor, uint8_t type, struct message_id id)
{
	if (writer_room(&neighbor->acks.objects) < RSVP_ID_OBJECT_SIZE)
		send_acks(neighbor);
	rsvp_put_pair(&neighbor->acks.objects, CLASS_ACK, type, id.epoch, id.id);
	send_soon(neighbor);
}

static void on_ack(struct tx_message *tx)
{
	struct rsvp_neighbor *neighbor = tx->neighbor;

	if (tx->is_one_off) {
		rsvp_tx_drop(&tx);
		return;
	}
	dequeue(tx);
	tx->is_acknowledged = true;
	if (!timer_is_armed(&neighbor->refresh_timer))
		timer_arm(neighbor->node->timers, &neighbor->refresh_timer,
			  refresh_interval_us(neighbor->node));
}

void rsvp_receive_acks(struct rsvp_neighbor *neighbor, const struct rsvp_message *message)
{
	struct reader objects = message->objects;

	for (struct rsvp_object object;
	     rsvp_has(message, CLASS_ACK) && rsvp_next_object(&objects, &object);) {
		struct message_id id = rsvp_read_id(&object.body);

		if (object.class != CLASS_ACK || id.epoch != neighbor->rsvp->epoch)
			continue;

		struct tx_message *tx = map_find(&neighbor->tx_messages, &id.id);

		end_rtt_sample(neighbor, id.id);
		if (tx != NULL && (object.type != TYPE_NACK || !tx->is_one_off))
			(object.type == TYPE_NACK ? rsvp_tx_trigger : on_ack)(tx);
	}
}

/* Summary refresh (RFC 2961 section 5.3). Returns the first message whose id did not fit. */
static const struct tx_message *send_srefresh(struct rsvp_neighbor *neighbor,
					      const struct tx_message *tx)
{
	struct rsvp_builder builder;
	unsigned count = 0;

	rsvp_begin_to(neighbor, &builder, RSVP_SREFRESH);

	size_t list = rsvp_begin_object(&builder.objects, CLASS_ID_LIST, TYPE_PLAIN);

	writer_be32(&builder.objects, neighbor->rsvp->epoch);
	for (; tx != NULL && writer_room(&builder.objects) >= sizeof(tx->id);
	     tx = map_after(&neighbor->tx_messages, tx)) {
		if (tx->is_acknowledged) {
			writer_be32(&builder.objects, tx->id);
			count++;
		}
	}
	rsvp_end_object(&builder.objects, list);
	if (count > 0)
		rsvp_send_now(neighbor, &builder);
	return tx;
}

static void on_refresh_timer(struct timer *timer)
{
	struct rsvp_neighbor *neighbor = CONTAINER_OF(timer, struct rsvp_neighbor, refresh_timer);

	for (const struct tx_message *next = map_after(&neighbor->tx_messages, NULL);
	     neighbor->reduces_refresh && next != NULL;)
		next = send_srefresh(neighbor, next);
	if (neighbor->tx_messages.count > 0)
		timer_arm(neighbor->node->timers, timer, refresh_interval_us(neighbor->node));
}

void rsvp_tx_start(struct rsvp_neighbor *neighbor)
{
	neighbor->tx_messages = MAP_KEYED_BY(uint32_t);
	neighbor->send_timer.fire = on_send_timer;
	neighbor->refresh_timer.fire = on_refresh_timer;
	TAILQ_INIT(&neighbor->queue);
	send_acks(neighbor);
}

void rsvp_tx_stop(struct rsvp_neighbor *neighbor)
{
	MAP_FOREACH (struct tx_message, tx, &neighbor->tx_messages)
		rsvp_tx_drop(&tx);
	timer_cancel(neighbor->node->timers, &neighbor->send_timer);
	timer_cancel(neighbor->node->timers, &neighbor->refresh_timer);
}
