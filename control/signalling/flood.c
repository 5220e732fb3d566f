#include "control/signalling/flood.h"

#include <stdlib.h>

#include "control/signalling/link_report.h"
#include "control/tree/joins.h"

enum {
	LIFETIME_S = 180,
	REFRESH_S = 60,
	/* Long enough for every older copy that is on its way to meet it. */
	WITHDRAWN_LIFETIME_S = 10,
	/* Refreshes fall on multiples of this, so that they share messages. */
	REFRESH_SLOT_US = 4000000,
	GATHER_US = 10000,
	DAMPING_US = 100000,
	IS_WITHDRAWN = 1,
	/* The limit is this many for each of max_trees, and some for links and subnets. */
	BULLETINS_FOR_A_TREE = 16,
	LEAST_LIMIT = 65536,
};

struct bulletins {
	struct map by_key;
	uint64_t last_serial;
	uint64_t batch_due_us; /* of the changes that were last held back */
};

static bool is_own(const struct bulletin *bulletin)
{
	return bulletin->key.origin == bulletin->node->id;
}

static uint16_t lifetime_left_s(const struct bulletin *bulletin)
{
	if (is_own(bulletin))
		return bulletin->is_withdrawn ? WITHDRAWN_LIFETIME_S : LIFETIME_S;
	return (uint16_t)((bulletin->timer.due_us - node_now_us(bulletin->node)) / US_PER_SECOND);
}

static void send_to(struct peer *peer, const struct bulletin *bulletin)
{
	const struct topic *topic = &bulletin->key.topic;
	uint8_t bytes[sizeof(*bulletin)];
	struct writer record = writer_over(bytes, sizeof(bytes));
	uint8_t subject_length = BULLETIN_SUBJECT_SIZE;

	while (subject_length > 0 && topic->subject[subject_length - 1] == 0)
		subject_length--;
	writer_u8(&record, topic->kind);
	writer_u8(&record, bulletin->is_withdrawn ? IS_WITHDRAWN : 0);
	writer_u8(&record, bulletin->hops_left);
	writer_u8(&record, subject_length);
	writer_be32(&record, bulletin->key.origin);
	writer_be64(&record, bulletin->serial);
	writer_be16(&record, lifetime_left_s(bulletin));
	writer_copy(&record, topic->subject, subject_length);
	writer_copy(&record, bulletin->body, bulletin->body_length);
	peer_send(peer, RECORD_BULLETIN, &record);
}

/* One of our own with no serial is being held back. */
static bool is_for(const struct bulletin *bulletin, const struct peer *peer)
{
	return bulletin->hops_left > 0 && bulletin->serial != 0 &&
	       bulletin->key.origin != peer->key.id;
}

static void flood(const struct bulletin *bulletin, const struct peer *from)
{
	PEERS_FOREACH (peer, bulletin->node) {
		if (peer != from && is_for(bulletin, peer))
			send_to(peer, bulletin);
	}
}

static void tell_of(const struct bulletin *bulletin)
{
	bulletin->node->link_changes += bulletin->key.topic.kind == BULLETIN_LINK;
	if (bulletin->key.topic.kind == BULLETIN_TOPOLOGY_WANTED)
		link_report_all(bulletin->node);
	if (bulletin->key.topic.kind == BULLETIN_SOURCE) {
		struct reader subject = bulletin_subject(bulletin);
		struct channel channel = channel_from_wire(&subject);

		if (!subject.overran)
			joins_review(bulletin->node, &channel);
	}
}

static void on_timer(struct timer *timer)
{
	struct bulletin *bulletin = CONTAINER_OF(timer, struct bulletin, timer);
	struct node *node = bulletin->node;
	struct bulletins *all = node->bulletins;

	if (is_own(bulletin)) {
		bulletin->serial = all->last_serial = node_next_serial(node, all->last_serial);
		flood(bulletin, NULL);
		if (!bulletin->is_withdrawn) {
			uint64_t due_us =
				node_now_us(node) + node_jitter(node, REFRESH_S * US_PER_SECOND);

			timer_arm_at(node->timers, timer, due_us - due_us % REFRESH_SLOT_US);
			return;
		}
	}
	bulletin->is_withdrawn = true;
	tell_of(bulletin);
	map_delete(&all->by_key, bulletin);
}

static struct bulletin *get(struct node *node, const struct bulletin_key *key)
{
	struct map *all = &node->bulletins->by_key;
	struct bulletin *bulletin = map_find(all, key);

	if (bulletin == NULL &&
	    all->count < LEAST_LIMIT + (size_t)BULLETINS_FOR_A_TREE * node->settings->max_trees &&
	    (bulletin = map_add(all, key, sizeof(*bulletin))) != NULL) {
		bulletin->node = node;
		bulletin->is_withdrawn = true;
		bulletin->timer.fire = on_timer;
	}
	return bulletin;
}

static void send_soon(struct bulletin *bulletin)
{
	struct node *node = bulletin->node;
	uint64_t *due_us = &node->bulletins->batch_due_us;

	if (*due_us <= node_now_us(node))
		*due_us = MOST(node_now_us(node) + GATHER_US, *due_us + DAMPING_US);
	bulletin->serial = 0;
	timer_arm_at(node->timers, &bulletin->timer, *due_us);
}

void bulletin_post(struct node *node, const struct topic *topic, uint8_t hops,
		   const struct writer *body)
{
	struct bulletin *bulletin =
		node->id != 0 ? get(node, &(struct bulletin_key){*topic, node->id}) : NULL;
	uint8_t length = body != NULL ? (uint8_t)body->length : 0;

	if (bulletin == NULL || (!bulletin->is_withdrawn && bulletin->hops_left == hops &&
				 bulletin->body_length == length &&
				 (length == 0 || memcmp(bulletin->body, body->start, length) == 0)))
		return;
	bulletin->is_withdrawn = false;
	bulletin->hops_left = hops;
	bulletin->body_length = length;
	if (length > 0)
		memcpy(bulletin->body, body->start, length);
	send_soon(bulletin);
}

void bulletin_withdraw(struct node *node, const struct topic *topic)
{
	struct bulletin *bulletin =
		map_find(&node->bulletins->by_key, &(struct bulletin_key){*topic, node->id});

	if (bulletin == NULL || bulletin->is_withdrawn)
		return;
	bulletin->is_withdrawn = true;
	bulletin->body_length = 0;
	send_soon(bulletin);
}

static bool read_bulletin(struct reader *record, struct bulletin *heard, uint16_t *lifetime_s)
{
	heard->key.topic.kind = reader_u8(record);
	heard->is_withdrawn = (reader_u8(record) & IS_WITHDRAWN) != 0;

	uint8_t hops = reader_u8(record);
	uint8_t subject_length = reader_u8(record);

	heard->hops_left = hops == BULLETIN_EVERYWHERE ? hops : hops - 1;
	heard->key.origin = reader_be32(record);
	heard->serial = reader_be64(record);
	*lifetime_s = reader_be16(record);
	if (hops == 0 || heard->serial == 0 || subject_length > BULLETIN_SUBJECT_SIZE)
		return false;
	reader_copy(record, heard->key.topic.subject, subject_length);
	if (record->left > BULLETIN_BODY_SIZE)
		return false;
	heard->body_length = (uint8_t)record->left;
	reader_copy(record, heard->body, heard->body_length);
	return !record->overran;
}

/* A copy that came by a shorter way has further to go. */
static bool is_news(const struct bulletin *heard, const struct bulletin *known)
{
	return heard->serial > known->serial ||
	       (heard->serial == known->serial && heard->hops_left > known->hops_left);
}

/* One from before a restart, which may no longer be true. */
static void disown(const struct bulletin *heard)
{
	struct node *node = heard->node;

	if (heard->is_withdrawn || map_find(&node->bulletins->by_key, &heard->key) != NULL)
		return;
	bulletin_post(node, &heard->key.topic, heard->hops_left, NULL);
	bulletin_withdraw(node, &heard->key.topic);
}

bool bulletin_hear(struct peer *peer, struct reader *record)
{
	struct node *node = peer->node;
	struct bulletin heard = {.node = node};
	uint16_t lifetime_s;

	if (!read_bulletin(record, &heard, &lifetime_s))
		return false;
	if (is_own(&heard))
		disown(&heard);
	if (is_own(&heard) || lifetime_s == 0)
		return true;

	struct bulletin *known = get(node, &heard.key);

	if (known == NULL) {
		node_count_drop(node, (uint16_t)peer->key.port, DROP_STATE_LIMIT);
	} else if (is_news(&heard, known)) {
		heard.timer = known->timer;
		*known = heard;
		timer_arm(node->timers, &known->timer,
			  LEAST(lifetime_s, LIFETIME_S) * US_PER_SECOND);
		flood(known, peer);
		tell_of(known);
	}
	return true;
}

void bulletin_send_all(struct peer *peer)
{
	MAP_FOREACH (struct bulletin, bulletin, &peer->node->bulletins->by_key) {
		if (is_for(bulletin, peer) || (bulletin->key.origin == peer->key.id &&
					       bulletin->hops_left == BULLETIN_EVERYWHERE))
			send_to(peer, bulletin);
	}
}

const struct bulletin *bulletin_next(const struct node *node, const struct topic *topic,
				     size_t length, const struct bulletin *previous)
{
	const struct map *all = &node->bulletins->by_key;
	struct bulletin_key first = {0};

	memcpy(&first.topic, topic, length);
	for (const struct bulletin *next = previous != NULL ? map_after(all, previous)
							    : map_from(all, &first);
	     next != NULL && memcmp(&next->key.topic, topic, length) == 0;
	     next = map_after(all, next)) {
		if (!next->is_withdrawn)
			return next;
	}
	return NULL;
}

struct topic topic_of_channel(enum bulletin_kind kind, const struct channel *channel)
{
	struct topic topic = {.kind = kind};
	struct writer subject = writer_over(topic.subject, sizeof(topic.subject));

	channel_to_wire(&subject, channel);
	return topic;
}

void bulletin_start(struct node *node)
{
	node->bulletins = must_calloc(1, sizeof(*node->bulletins));
	node->bulletins->by_key = MAP_KEYED_BY(struct bulletin_key);
}

static void free_bulletin(void *item)
{
	struct bulletin *bulletin = item;

	timer_cancel(bulletin->node->timers, &bulletin->timer);
	free(bulletin);
}

void bulletin_stop(struct node *node)
{
	map_clear(&node->bulletins->by_key, free_bulletin);
	free(node->bulletins);
}
