/* Sending: pacing, bundles, reliable delivery and summary refresh (RFC 2961). */
#include <stdlib.h>

#include "control/proto/rsvp/state.h"

enum {
	/* Within what a neighbour's control core takes by default. */
	PACKETS_IN_A_TURN = 16,
	TURN_US = 1000,
	MAX_IN_FLIGHT = 1024,
	/* Fewer go one by one, which is easier to read in a capture. */
	MIN_TO_BUNDLE = 5,
	FIRST_RETRY_US = 200000,
	MAX_DOUBLINGS = 3,
	MAX_TRIES = 10,
	/* So few are no burden to repeat, and their delay is more likely loss than a queue. */
	FEW_IN_FLIGHT = 8,
	LONGEST_ANSWER_US = 2000000,
	/* Toward a neighbour that acknowledges nothing, only a Path is repeated, until its Resv. */
	BLIND_RETRY_US = 500000,
	MAX_BLIND_TRIES = 3,
	MAX_ADVERTS = 1 << 20,
};

static struct node *node_at(const struct neighbor *neighbor)
{
	return node_of(neighbor->rsvp);
}

/* RFC 2205 section 3.7 */
static uint64_t refresh_interval_us(struct node *node)
{
	uint64_t period_us = node->settings->rsvp.refresh_us;

	return period_us / 2 + random_below(&node->random, period_us);
}

static void send_soon(struct neighbor *neighbor)
{
	struct node *node = node_at(neighbor);

	timer_arm_within(node->timers, &neighbor->send_timer,
			 neighbor->paced_until_us -
				 MIN(neighbor->paced_until_us, node_now_us(node)));
}

static void land(struct advert *advert)
{
	struct neighbor *neighbor = advert->neighbor;

	timer_cancel(node_at(neighbor)->timers, &advert->timer);
	if (advert->is_queued)
		TAILQ_REMOVE(&neighbor->queue, advert, in_queue);
	neighbor->in_flight -= advert->is_in_flight;
	advert->is_queued = advert->is_in_flight = false;
	if (!TAILQ_EMPTY(&neighbor->queue))
		send_soon(neighbor);
}

static void enqueue(struct advert *advert)
{
	land(advert);
	advert->is_queued = true;
	advert->is_acknowledged = false;
	TAILQ_INSERT_TAIL(&advert->neighbor->queue, advert, in_queue);
	send_soon(advert->neighbor);
}

static void on_advert_timer(struct timer *timer)
{
	enqueue(CONTAINER_OF(timer, struct advert, timer));
}

void advert_drop(struct advert **advert)
{
	if (*advert == NULL)
		return;
	land(*advert);
	map_delete(&(*advert)->neighbor->adverts, *advert);
	*advert = NULL;
}

static struct advert *add(struct neighbor *neighbor, const struct rsvp_draft *draft)
{
	size_t length = draft->objects.length;
	uint32_t id = ++neighbor->rsvp->last_message_id;
	struct advert *advert = !draft->objects.overran && neighbor->adverts.count < MAX_ADVERTS
					? map_add(&neighbor->adverts, &id, sizeof(*advert) + length)
					: NULL;

	if (advert == NULL)
		return NULL;
	*advert = (struct advert){id,
				  neighbor,
				  draft->type,
				  draft->ttl,
				  draft->from,
				  draft->to,
				  .timer.fire = on_advert_timer,
				  .length = length};
	memcpy(advert->objects, draft->bytes, length);
	enqueue(advert);
	return advert;
}

bool advert_set(struct advert **advert, struct neighbor *neighbor, const struct rsvp_draft *draft)
{
	if (*advert != NULL && !draft->objects.overran &&
	    reader_equal(advert_objects(*advert), rsvp_written(&draft->objects)))
		return true;

	struct advert *newer = add(neighbor, draft);

	if (newer == NULL)
		return false;
	advert_drop(advert);
	*advert = newer;
	return true;
}

void advert_send_once(struct neighbor *neighbor, const struct rsvp_draft *draft)
{
	struct advert *advert = neighbor->rsvp->is_stopping ? NULL : add(neighbor, draft);

	if (advert != NULL)
		advert->is_one_off = true;
}

/* With a new id, so that a late acknowledgement of the old is not taken for this sending's. */
void advert_renew(struct advert *advert)
{
	struct neighbor *neighbor = advert->neighbor;

	if (advert->is_queued && advert->tries == 0)
		return;
	map_remove(&neighbor->adverts, advert);
	advert->id = ++neighbor->rsvp->last_message_id;
	advert->tries = 0;
	map_insert(&neighbor->adverts, advert);
	enqueue(advert);
}

void adverts_renew_all(struct neighbor *neighbor)
{
	MAP_FOREACH (struct advert, advert, &neighbor->adverts) {
		if (!advert->is_one_off)
			advert_renew(advert);
	}
}

void advert_note_answer(struct advert *advert)
{
	struct node *node = node_at(advert->neighbor);

	if (advert->neighbor->reduces_refresh || advert->is_queued ||
	    advert->tries > MAX_BLIND_TRIES)
		return;
	advert->tries = MAX_TRIES;
	timer_arm(node->timers, &advert->timer, refresh_interval_us(node));
}

/* Repeating what still waits in a slow neighbour's queue would only make it slower. */
static uint64_t first_retry_us(const struct neighbor *neighbor)
{
	return FIRST_RETRY_US + (neighbor->in_flight > FEW_IN_FLIGHT ? 2 * neighbor->answer_us : 0);
}

static void start_timing(const struct advert *advert)
{
	struct neighbor *neighbor = advert->neighbor;

	if (neighbor->timed_since_us != 0 || advert->tries > 0)
		return;
	neighbor->timed_id = advert->id;
	neighbor->timed_since_us = node_now_us(node_at(neighbor));
}

/* Ids are first sent in order, so a later one stands in for the timed one if that is lost. */
static void end_timing(struct neighbor *neighbor, uint32_t id)
{
	if (neighbor->timed_since_us == 0 || (int32_t)(id - neighbor->timed_id) < 0)
		return;
	neighbor->answer_us = MIN(node_now_us(node_at(neighbor)) - neighbor->timed_since_us,
				  (uint64_t)LONGEST_ANSWER_US);
	neighbor->timed_since_us = 0;
}

static void plan_next(struct advert *advert)
{
	struct neighbor *neighbor = advert->neighbor;
	struct node *node = node_at(neighbor);
	unsigned doublings = MIN(advert->tries, MAX_DOUBLINGS);

	start_timing(advert);
	advert->tries += advert->tries < MAX_TRIES;
	if (neighbor->reduces_refresh && advert->tries < MAX_TRIES) {
		advert->is_in_flight = true;
		neighbor->in_flight++;
		timer_arm(node->timers, &advert->timer, first_retry_us(neighbor) << doublings);
	} else if (advert->is_one_off) {
		advert_drop(&advert);
	} else {
		timer_arm(node->timers, &advert->timer,
			  advert->type == RSVP_PATH && advert->tries <= MAX_BLIND_TRIES
				  ? MIN((uint64_t)BLIND_RETRY_US << doublings,
					node->settings->rsvp.refresh_us)
				  : refresh_interval_us(node));
	}
}

/* Writes the first in the queue, and takes it out. */
static void write_first(struct neighbor *neighbor, struct writer *out)
{
	struct advert *advert = TAILQ_FIRST(&neighbor->queue);
	struct message_id id = {FLAG_ACK_DESIRED, neighbor->rsvp->epoch, advert->id};

	rsvp_write_message(out, advert->type, advert->ttl, neighbor->reduces_refresh ? &id : NULL,
			   advert_objects(advert));
	TAILQ_REMOVE(&neighbor->queue, advert, in_queue);
	advert->is_queued = false;
	plan_next(advert);
}

static bool fits(const struct advert *advert, const struct writer *bundle)
{
	return advert != NULL &&
	       RSVP_HEADER_SIZE + RSVP_ID_OBJECT_SIZE + advert->length <= writer_room(bundle);
}

static bool is_worth_a_bundle(const struct neighbor *neighbor)
{
	unsigned count = 0;

	for (const struct advert *advert = TAILQ_FIRST(&neighbor->queue);
	     advert != NULL && count < MIN_TO_BUNDLE; advert = TAILQ_NEXT(advert, in_queue))
		count++;
	return neighbor->reduces_refresh && count == MIN_TO_BUNDLE;
}

static void send_packet(struct neighbor *neighbor)
{
	const struct advert *first = TAILQ_FIRST(&neighbor->queue);
	struct rsvp_draft draft;

	neighbor_begin(neighbor, &draft, RSVP_BUNDLE);
	if (is_worth_a_bundle(neighbor) && fits(first, &draft.objects)) {
		while (fits(TAILQ_FIRST(&neighbor->queue), &draft.objects))
			write_first(neighbor, &draft.objects);
		neighbor_send_draft(neighbor, &draft);
		return;
	}

	struct writer message = writer_over(draft.bytes, sizeof(draft.bytes));

	draft.from = first->from;
	draft.to = first->to;
	draft.ttl = first->ttl;
	write_first(neighbor, &message);
	neighbor_transmit(neighbor, draft.from, draft.to, draft.ttl, rsvp_written(&message));
}

static void send_acks(struct neighbor *neighbor)
{
	if (neighbor->acks.objects.length > 0)
		neighbor_send_draft(neighbor, &neighbor->acks);
	neighbor_begin(neighbor, &neighbor->acks, RSVP_ACK);
}

static void on_send_timer(struct timer *timer)
{
	struct neighbor *neighbor = CONTAINER_OF(timer, struct neighbor, send_timer);
	unsigned packets = 0;

	for (; packets < PACKETS_IN_A_TURN && !TAILQ_EMPTY(&neighbor->queue) &&
	       neighbor->in_flight < MAX_IN_FLIGHT;
	     packets++)
		send_packet(neighbor);
	send_acks(neighbor);
	neighbor->paced_until_us =
		node_now_us(node_at(neighbor)) + TURN_US * packets / PACKETS_IN_A_TURN;
	if (packets == PACKETS_IN_A_TURN)
		send_soon(neighbor);
}

void adverts_acknowledge(struct neighbor *neighbor, uint8_t type, struct message_id id)
{
	if (writer_room(&neighbor->acks.objects) < RSVP_ID_OBJECT_SIZE)
		send_acks(neighbor);
	rsvp_put_pair(&neighbor->acks.objects, CLASS_ACK, type, id.epoch, id.id);
	send_soon(neighbor);
}

static void take_ack(struct advert *advert)
{
	struct neighbor *neighbor = advert->neighbor;

	if (advert->is_one_off) {
		advert_drop(&advert);
		return;
	}
	land(advert);
	advert->is_acknowledged = true;
	if (!timer_is_armed(&neighbor->refresh_timer))
		timer_arm(node_at(neighbor)->timers, &neighbor->refresh_timer,
			  refresh_interval_us(node_at(neighbor)));
}

void adverts_hear_acks(struct neighbor *neighbor, const struct rsvp_message *message)
{
	struct reader objects = message->objects;

	for (struct rsvp_object object;
	     rsvp_has(message, CLASS_ACK) && rsvp_next_object(&objects, &object);) {
		struct message_id id = rsvp_read_id(&object.body);

		if (object.class != CLASS_ACK || id.epoch != neighbor->rsvp->epoch)
			continue;

		struct advert *advert = map_find(&neighbor->adverts, &id.id);

		end_timing(neighbor, id.id);
		if (advert != NULL && (object.type != TYPE_NACK || !advert->is_one_off))
			(object.type == TYPE_NACK ? advert_renew : take_ack)(advert);
	}
}

/* Returns the first that did not fit. */
static const struct advert *send_summary(struct neighbor *neighbor, const struct advert *advert)
{
	struct rsvp_draft draft;
	unsigned count = 0;

	neighbor_begin(neighbor, &draft, RSVP_SREFRESH);

	size_t list = rsvp_begin_object(&draft.objects, CLASS_ID_LIST, TYPE_PLAIN);

	writer_be32(&draft.objects, neighbor->rsvp->epoch);
	for (; advert != NULL && writer_room(&draft.objects) >= sizeof(advert->id);
	     advert = map_after(&neighbor->adverts, advert)) {
		if (advert->is_acknowledged) {
			writer_be32(&draft.objects, advert->id);
			count++;
		}
	}
	rsvp_end_object(&draft.objects, list);
	if (count > 0)
		neighbor_send_draft(neighbor, &draft);
	return advert;
}

static void on_refresh_timer(struct timer *timer)
{
	struct neighbor *neighbor = CONTAINER_OF(timer, struct neighbor, refresh_timer);

	for (const struct advert *next = map_after(&neighbor->adverts, NULL);
	     neighbor->reduces_refresh && next != NULL;)
		next = send_summary(neighbor, next);
	if (neighbor->adverts.count > 0)
		timer_arm(node_at(neighbor)->timers, timer, refresh_interval_us(node_at(neighbor)));
}

void adverts_start(struct neighbor *neighbor)
{
	neighbor->adverts = MAP_KEYED_BY(uint32_t);
	neighbor->send_timer.fire = on_send_timer;
	neighbor->refresh_timer.fire = on_refresh_timer;
	TAILQ_INIT(&neighbor->queue);
	send_acks(neighbor);
}

void adverts_stop(struct neighbor *neighbor)
{
	MAP_FOREACH (struct advert, advert, &neighbor->adverts)
		advert_drop(&advert);
	timer_cancel(node_at(neighbor)->timers, &neighbor->send_timer);
	timer_cancel(node_at(neighbor)->timers, &neighbor->refresh_timer);
}
