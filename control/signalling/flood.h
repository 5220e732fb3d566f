/*
 * Bulletins: small facts that a router floods to all within some hops of it. A newer one replaces
 * an older; one that is not refreshed runs out. Changes are held back briefly, so that a flurry of
 * them costs one message.
 */
#pragma once

#include "control/signalling/peers.h"

/* These numbers go on the wire. 3 is taken: a protocol defines it for itself. */
enum lsa_type {
	LSA_LINK = 1,
	LSA_SUBNET,
	LSA_SOURCE = 4,
	LSA_TOPOLOGY_WANTED,
};

enum {
	RECORD_LSA = 1,
	LSA_SUBJECT_SIZE = 35,
	LSA_BODY_SIZE = 72,
	LSA_EVERYWHERE = 255, /* as a number of hops */
};

/* What a bulletin is about. Zeros fill the subject. No padding. */
struct lsa_id {
	uint8_t kind;
	uint8_t subject[LSA_SUBJECT_SIZE];
};

struct lsa_key {
	struct lsa_id lsa_id;
	uint32_t origin;
};

struct lsa {
	struct lsa_key key;
	uint64_t serial;
	uint8_t hops_left;
	bool is_withdrawn;
	uint8_t body_length;
	uint8_t body[LSA_BODY_SIZE];
	struct node *node;
	struct timer timer; /* our own: when it is next sent; others': when it runs out */
};

/* `changed` is called when an LSA has come, changed or gone. */
void flood_start(struct node *node, void (*changed)(const struct lsa *lsa));
void flood_stop(struct node *node);
bool flood_receive(struct peer *peer, struct reader *record);
void flood_send_all(struct peer *peer);

struct lsa_id lsa_id_of_channel(uint8_t kind, const struct channel *channel);
/* `body` may be NULL. Posting what stands already costs nothing. */
void flood_originate(struct node *node, const struct lsa_id *lsa_id, uint8_t hops,
		     const struct writer *body);
void flood_withdraw(struct node *node, const struct lsa_id *lsa_id);

/* The next that stands, of those whose topics begin as `topic` does for `length` bytes. */
const struct lsa *flood_next(const struct node *node, const struct lsa_id *lsa_id, size_t length,
			     const struct lsa *previous);
#define LSA_FOREACH(item, node, lsa_id, length)                                                    \
	for (const struct lsa *(item) = NULL;                                                      \
	     ((item) = flood_next(node, lsa_id, length, item)) != NULL;)

static inline struct reader lsa_subject(const struct lsa *lsa)
{
	return reader_over(lsa->key.lsa_id.subject, LSA_SUBJECT_SIZE);
}

static inline struct reader lsa_body(const struct lsa *lsa)
{
	return reader_over(lsa->body, lsa->body_length);
}
