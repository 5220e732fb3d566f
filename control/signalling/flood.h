/*
 * Flooding of link-state advertisements (LSAs), which users know as bulletins. A router floods an
 * LSA to all routers within a number of hops. A higher serial number replaces a lower, and an LSA
 * that is not refreshed ages out. Changes are delayed briefly, so that a burst shares one message.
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

/* What an LSA describes. The subject is padded with zeros. Part of a map key. */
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
	struct timer timer; /* our own LSA: its next refresh; another's: its expiry */
};

/* `changed` is called when an LSA has come, changed or gone. */
void flood_start(struct node *node, void (*changed)(const struct lsa *lsa));
void flood_stop(struct node *node);
bool flood_receive(struct peer *peer, struct reader *record);
void flood_send_all(struct peer *peer);

struct lsa_id lsa_id_of_channel(uint8_t kind, const struct channel *channel);
/* `body` may be NULL. Originating an unchanged LSA sends nothing. */
void flood_originate(struct node *node, const struct lsa_id *lsa_id, uint8_t hops,
		     const struct writer *body);
void flood_withdraw(struct node *node, const struct lsa_id *lsa_id);

/* The next LSA, not withdrawn, whose id shares its first `length` bytes with `lsa_id`. */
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
