/* The routers next to this one: whether they live, and getting messages to them and from them. */
#pragma once

#include <sys/queue.h>

#include "control/proto/rsvp/message.h"

struct rsvp;

/* No padding. */
struct neighbor_id {
	uint32_t port;
	uint32_t address;
};

/* A message that is sent until it is acknowledged, and then refreshed unless it is one-off. */
struct advert {
	uint32_t id;
	struct neighbor *neighbor;
	uint8_t type;
	uint8_t ttl;
	uint32_t from;
	uint32_t to;
	bool is_one_off;
	bool is_queued;
	bool is_in_flight;
	bool is_acknowledged;
	uint8_t tries; /* quick ones, so far */
	TAILQ_ENTRY(advert) in_queue;
	struct timer timer;
	size_t length;
	uint8_t objects[];
};

/* The life of state that a neighbour's message has made. */
struct lease {
	struct lease_key {
		uint32_t id;
		uint32_t serial; /* one message may make several */
	} key;
	struct neighbor *neighbor; /* NULL until it is granted */
	bool has_id;
	uint32_t epoch;
	uint64_t lifetime_us;
	struct timer timer; /* set `fire`, which must end the lease */
};

struct neighbor {
	struct neighbor_id id;
	struct rsvp *rsvp;
	unsigned users; /* besides its adverts and leases */
	uint64_t needed_us;

	bool has_spoken;
	bool is_down;
	bool answers_hellos;
	bool has_met; /* it has echoed our present instance */
	uint32_t own_instance;
	uint32_t their_instance;
	uint32_t former_instance;
	uint32_t hellos_sent;
	struct timer hello_timer;
	struct timer dead_timer;

	bool reduces_refresh;
	struct map adverts;
	TAILQ_HEAD(, advert) queue;
	unsigned in_flight;
	uint32_t timed_id;
	uint64_t timed_since_us; /* 0 while no message is being timed */
	uint64_t answer_us;	 /* how long the last that was timed took to be acknowledged */
	uint64_t paced_until_us;
	struct timer send_timer;
	struct timer refresh_timer;
	struct rsvp_draft acks;
	struct map leases;
	struct map graves;
};

/* neighbor.c */
/* NULL past the limit. It lasts for some seconds even if nothing uses it. */
struct neighbor *neighbor_get(struct rsvp *rsvp, struct neighbor_id id);
void neighbor_free(void *item);
void neighbor_lose(struct neighbor *neighbor);
/* One that is known to be a Ramify router needs no finding out. */
void neighbor_trust(struct neighbor *neighbor);
void neighbor_hear_hello(struct neighbor *neighbor, const struct rsvp_message *hello);
/* Our end of the link. */
uint32_t neighbor_own_address(const struct neighbor *neighbor);
void neighbor_begin(const struct neighbor *neighbor, struct rsvp_draft *draft, uint8_t type);
/* A whole message. With `to`, it goes there with Router Alert. */
void neighbor_transmit(struct neighbor *neighbor, uint32_t from, uint32_t to, uint8_t ttl,
		       struct reader message);
/* At once, with no id. */
void neighbor_send_draft(struct neighbor *neighbor, const struct rsvp_draft *draft);

/* advert.c */
void adverts_start(struct neighbor *neighbor);
void adverts_stop(struct neighbor *neighbor);
/* Replaces `*advert`, which may be NULL, unless it says the same. Returns false if it cannot. */
bool advert_set(struct advert **advert, struct neighbor *neighbor, const struct rsvp_draft *draft);
void advert_drop(struct advert **advert);
void advert_send_once(struct neighbor *neighbor, const struct rsvp_draft *draft);
/* Sends it again as news. */
void advert_renew(struct advert *advert);
void adverts_renew_all(struct neighbor *neighbor);
/* A neighbour that acknowledges nothing has shown that it has the message. */
void advert_note_answer(struct advert *advert);
void adverts_hear_acks(struct neighbor *neighbor, const struct rsvp_message *message);
/* TYPE_PLAIN or TYPE_NACK */
void adverts_acknowledge(struct neighbor *neighbor, uint8_t type, struct message_id id);

static inline struct reader advert_objects(const struct advert *advert)
{
	return reader_over(advert->objects, advert->length);
}

/* lease.c */
/* No padding. */
struct lsp_key {
	struct rsvp_session session;
	uint32_t sender;
	uint32_t lsp_id;
};

enum lease_age {
	LEASE_OVERTAKEN, /* the message is older than the state */
	LEASE_REPEATED,
	LEASE_NEWER, /* or it has no id */
};

enum lease_age lease_judge(const struct lease *lease, const struct rsvp_message *message);
/* Returns false if memory ran out. */
bool lease_grant(struct lease *lease, struct neighbor *neighbor,
		 const struct rsvp_message *message);
void lease_end(struct lease *lease);
void leases_hear_summary(struct neighbor *neighbor, const struct rsvp_message *srefresh);
/* Ends them that soon, unless their messages come again. */
void leases_cut_short(struct neighbor *neighbor, uint64_t left_us);
/* A tear is remembered for a while, so that a message which it overtook does not undo it. */
void graves_dig(struct neighbor *neighbor, const struct rsvp_message *tear,
		const struct rsvp_sender *sender);
bool graves_hold(const struct neighbor *neighbor, const struct rsvp_message *message,
		 const struct rsvp_sender *sender);
void graves_sweep(struct neighbor *neighbor);

static inline struct lsp_key lsp_key_of(const struct rsvp_session *session,
					const struct rsvp_sender *sender)
{
	return (struct lsp_key){*session, sender->address, sender->lsp_id};
}
