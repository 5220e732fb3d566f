/*
 * Bulletins: small facts that a router floods to all within some hops of it. A newer one replaces
 * an older; one that is not refreshed runs out. Changes are held back briefly, so that a flurry of
 * them costs one message.
 */
#pragma once

#include "control/signalling/peers.h"

enum bulletin_kind {
	BULLETIN_LINK = 1,
	BULLETIN_SUBNET,
	BULLETIN_SMRP_TREE,
	BULLETIN_SOURCE,
	BULLETIN_TOPOLOGY_WANTED,
};

enum {
	RECORD_BULLETIN = 1,
	BULLETIN_SUBJECT_SIZE = 35,
	BULLETIN_BODY_SIZE = 72,
	BULLETIN_EVERYWHERE = 255, /* as a number of hops */
};

/* What a bulletin is about. Zeros fill the subject. No padding. */
struct topic {
	uint8_t kind;
	uint8_t subject[BULLETIN_SUBJECT_SIZE];
};

struct bulletin_key {
	struct topic topic;
	uint32_t origin;
};

struct bulletin {
	struct bulletin_key key;
	uint64_t serial;
	uint8_t hops_left;
	bool is_withdrawn;
	uint8_t body_length;
	uint8_t body[BULLETIN_BODY_SIZE];
	struct node *node;
	struct timer timer; /* our own: when it is next sent; others': when it runs out */
};

void bulletin_start(struct node *node);
void bulletin_stop(struct node *node);
bool bulletin_hear(struct peer *peer, struct reader *record);
void bulletin_send_all(struct peer *peer);

struct topic topic_of_channel(enum bulletin_kind kind, const struct channel *channel);
/* `body` may be NULL. Posting what stands already costs nothing. */
void bulletin_post(struct node *node, const struct topic *topic, uint8_t hops,
		   const struct writer *body);
void bulletin_withdraw(struct node *node, const struct topic *topic);

/* The next that stands, of those whose topics begin as `topic` does for `length` bytes. */
const struct bulletin *bulletin_next(const struct node *node, const struct topic *topic,
				     size_t length, const struct bulletin *previous);
#define BULLETIN_FOREACH(item, node, topic, length)                                                \
	for (const struct bulletin *(item) = NULL;                                                 \
	     ((item) = bulletin_next(node, topic, length, item)) != NULL;)

static inline struct reader bulletin_subject(const struct bulletin *bulletin)
{
	return reader_over(bulletin->key.topic.subject, BULLETIN_SUBJECT_SIZE);
}

static inline struct reader bulletin_body(const struct bulletin *bulletin)
{
	return reader_over(bulletin->body, bulletin->body_length);
}
