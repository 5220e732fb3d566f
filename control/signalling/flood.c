#include "control/signalling/flood.h"

#include <stdlib.h>

#include "control/signalling/link_report.h"

enum {
	LIFETIME_S = 180,
	REFRESH_S = 60,
	/* Long enough to outlive every older copy that is still being flooded. */
	WITHDRAWN_LIFETIME_S = 10,
	/* Refreshes fall on multiples of this, so that they share messages. */
	REFRESH_SLOT_US = 4000000,
	INITIAL_DELAY_US = 10000,
	MIN_INTERVAL_US = 100000,
	IS_WITHDRAWN = 1,
	/* The database holds this many LSAs for each of max_trees, plus MIN_LIMIT. */
	LSAS_PER_TREE = 16,
	MIN_LIMIT = 65536,
};

struct lsdb {
	struct map by_key;
	void (*changed)(const struct lsa *lsa);
	uint64_t last_serial;
	uint64_t batch_due_us; /* when the latest batch of our changes is sent */
};

static bool is_own(const struct lsa *lsa)
{
	return lsa->key.origin == lsa->node->id;
}

static uint16_t lifetime_left_s(const struct lsa *lsa)
{
	if (is_own(lsa))
		return lsa->is_withdrawn ? WITHDRAWN_LIFETIME_S : LIFETIME_S;
	return (uint16_t)((lsa->timer.due_us - node_now_us(lsa->node)) / US_PER_SECOND);
}

static void send_to(struct peer *peer, const struct lsa *lsa)
{
	const struct lsa_id *lsa_id = &lsa->key.lsa_id;
	uint8_t bytes[sizeof(*lsa)];
	struct writer record = writer_over(bytes, sizeof(bytes));
	uint8_t subject_length = LSA_SUBJECT_SIZE;

	while (subject_length > 0 && lsa_id->subject[subject_length - 1] == 0)
		subject_length--;
	writer_u8(&record, lsa_id->kind);
	writer_u8(&record, lsa->is_withdrawn ? IS_WITHDRAWN : 0);
	writer_u8(&record, lsa->hops_left);
	writer_u8(&record, subject_length);
	writer_be32(&record, lsa->key.origin);
	writer_be64(&record, lsa->serial);
	writer_be16(&record, lifetime_left_s(lsa));
	writer_copy(&record, lsa_id->subject, subject_length);
	writer_copy(&record, lsa->body, lsa->body_length);
	peer_send(peer, RECORD_LSA, &record);
}

/* An LSA of ours with serial 0 is waiting for its batch. */
static bool should_send(const struct lsa *lsa, const struct peer *peer)
{
	return lsa->hops_left > 0 && lsa->serial != 0 && lsa->key.origin != peer->key.id;
}

static void flood(const struct lsa *lsa, const struct peer *from)
{
	PEERS_FOREACH (peer, lsa->node) {
		if (peer != from && should_send(lsa, peer))
			send_to(peer, lsa);
	}
}

static void notify(const struct lsa *lsa)
{
	lsa->node->link_changes += lsa->key.lsa_id.kind == LSA_LINK;
	if (lsa->key.lsa_id.kind == LSA_TOPOLOGY_WANTED)
		link_report_all(lsa->node);
	lsa->node->lsdb->changed(lsa);
}

static void on_timer(struct timer *timer)
{
	struct lsa *lsa = CONTAINER_OF(timer, struct lsa, timer);
	struct node *node = lsa->node;
	struct lsdb *all = node->lsdb;

	if (is_own(lsa)) {
		lsa->serial = all->last_serial = node_next_serial(node, all->last_serial);
		flood(lsa, NULL);
		if (!lsa->is_withdrawn) {
			uint64_t due_us =
				node_now_us(node) + node_jitter(node, REFRESH_S * US_PER_SECOND);

			timer_arm_at(node->timers, timer, due_us - due_us % REFRESH_SLOT_US);
			return;
		}
	}
	lsa->is_withdrawn = true;
	notify(lsa);
	map_delete(&all->by_key, lsa);
}

static struct lsa *get_lsa(struct node *node, const struct lsa_key *key)
{
	struct map *all = &node->lsdb->by_key;
	struct lsa *lsa = map_find(all, key);

	if (lsa == NULL &&
	    all->count < MIN_LIMIT + (size_t)LSAS_PER_TREE * node->settings->max_trees &&
	    (lsa = map_add(all, key, sizeof(*lsa))) != NULL) {
		lsa->node = node;
		lsa->is_withdrawn = true;
		lsa->timer.fire = on_timer;
	}
	return lsa;
}

static void send_soon(struct lsa *lsa)
{
	struct node *node = lsa->node;
	uint64_t *due_us = &node->lsdb->batch_due_us;

	if (*due_us <= node_now_us(node))
		*due_us = MAX(node_now_us(node) + INITIAL_DELAY_US, *due_us + MIN_INTERVAL_US);
	lsa->serial = 0;
	timer_arm_at(node->timers, &lsa->timer, *due_us);
}

void flood_originate(struct node *node, const struct lsa_id *lsa_id, uint8_t hops,
		     const struct writer *body)
{
	struct lsa *lsa =
		node->id != 0 ? get_lsa(node, &(struct lsa_key){*lsa_id, node->id}) : NULL;
	uint8_t length = body != NULL ? (uint8_t)body->length : 0;

	if (lsa == NULL ||
	    (!lsa->is_withdrawn && lsa->hops_left == hops && lsa->body_length == length &&
	     (length == 0 || memcmp(lsa->body, body->start, length) == 0)))
		return;
	lsa->is_withdrawn = false;
	lsa->hops_left = hops;
	lsa->body_length = length;
	if (length > 0)
		memcpy(lsa->body, body->start, length);
	send_soon(lsa);
}

void flood_withdraw(struct node *node, const struct lsa_id *lsa_id)
{
	struct lsa *lsa = map_find(&node->lsdb->by_key, &(struct lsa_key){*lsa_id, node->id});

	if (lsa == NULL || lsa->is_withdrawn)
		return;
	lsa->is_withdrawn = true;
	lsa->body_length = 0;
	send_soon(lsa);
}

static bool read_lsa(struct reader *record, struct lsa *received, uint16_t *lifetime_s)
{
	received->key.lsa_id.kind = reader_u8(record);
	received->is_withdrawn = (reader_u8(record) & IS_WITHDRAWN) != 0;

	uint8_t hops = reader_u8(record);
	uint8_t subject_length = reader_u8(record);

	received->hops_left = hops == LSA_EVERYWHERE ? hops : hops - 1;
	received->key.origin = reader_be32(record);
	received->serial = reader_be64(record);
	*lifetime_s = reader_be16(record);
	if (hops == 0 || received->serial == 0 || subject_length > LSA_SUBJECT_SIZE)
		return false;
	reader_copy(record, received->key.lsa_id.subject, subject_length);
	if (record->left > LSA_BODY_SIZE)
		return false;
	received->body_length = (uint8_t)record->left;
	reader_copy(record, received->body, received->body_length);
	return !record->overran;
}

/* The same serial also counts if it came by a shorter path, since it has further to go. */
static bool is_newer(const struct lsa *received, const struct lsa *known)
{
	return received->serial > known->serial ||
	       (received->serial == known->serial && received->hops_left > known->hops_left);
}

/* Withdraws an LSA of ours from before a restart, unless we have originated it again. */
static void flush_stale(const struct lsa *received)
{
	struct node *node = received->node;

	if (received->is_withdrawn || map_find(&node->lsdb->by_key, &received->key) != NULL)
		return;
	flood_originate(node, &received->key.lsa_id, received->hops_left, NULL);
	flood_withdraw(node, &received->key.lsa_id);
}

bool flood_receive(struct peer *peer, struct reader *record)
{
	struct node *node = peer->node;
	struct lsa received = {.node = node};
	uint16_t lifetime_s;

	if (!read_lsa(record, &received, &lifetime_s))
		return false;
	if (is_own(&received))
		flush_stale(&received);
	if (is_own(&received) || lifetime_s == 0)
		return true;

	struct lsa *known = get_lsa(node, &received.key);

	if (known == NULL) {
		node_count_drop(node, peer->key.port, DROP_STATE_LIMIT);
	} else if (is_newer(&received, known)) {
		received.timer = known->timer;
		*known = received;
		timer_arm(node->timers, &known->timer, MIN(lifetime_s, LIFETIME_S) * US_PER_SECOND);
		flood(known, peer);
		notify(known);
	}
	return true;
}

void flood_send_all(struct peer *peer)
{
	MAP_FOREACH (struct lsa, lsa, &peer->node->lsdb->by_key) {
		if (should_send(lsa, peer) ||
		    (lsa->key.origin == peer->key.id && lsa->hops_left == LSA_EVERYWHERE))
			send_to(peer, lsa);
	}
}

const struct lsa *flood_next(const struct node *node, const struct lsa_id *lsa_id, size_t length,
			     const struct lsa *previous)
{
	const struct lsa *next = previous;

	do
		next = map_next_under(&node->lsdb->by_key, lsa_id, length, next);
	while (next != NULL && next->is_withdrawn);
	return next;
}

struct lsa_id lsa_id_of_channel(uint8_t kind, const struct channel *channel)
{
	struct lsa_id lsa_id = {.kind = kind};
	struct writer subject = writer_over(lsa_id.subject, sizeof(lsa_id.subject));

	channel_to_wire(&subject, channel);
	return lsa_id;
}

void flood_start(struct node *node, void (*changed)(const struct lsa *lsa))
{
	node->lsdb = must_calloc(1, sizeof(*node->lsdb));
	node->lsdb->by_key = MAP_KEYED_BY(struct lsa_key);
	node->lsdb->changed = changed;
}

void flood_stop(struct node *node)
{
	MAP_FOREACH (struct lsa, lsa, &node->lsdb->by_key)
		timer_cancel(node->timers, &lsa->timer);
	map_clear(&node->lsdb->by_key, free);
	free(node->lsdb);
}
