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
struct tx_message {
	uint32_t id;
	struct rsvp_neighbor *neighbor;
	uint8_t type;
	uint8_t ttl;
	uint32_t from;
	uint32_t to;
	bool is_one_off;
	bool is_queued;
	bool is_in_flight;
	bool is_acknowledged;
	uint8_t tries; /* quick ones, so far */
	TAILQ_ENTRY(tx_message) in_queue;
	struct timer timer;
	size_t length;
	uint8_t objects[];
};

/* The life of state that a neighbour's message has made. */
struct soft_state {
	struct soft_state_key {
		uint32_t id;
		uint32_t serial; /* one message may make several */
	} key;
	struct rsvp_neighbor *neighbor; /* NULL until it is granted */
	bool has_id;
	uint32_t epoch;
	uint64_t lifetime_us;
	struct timer cleanup_timer; /* set `fire`, which must end the lease */
};

struct rsvp_neighbor {
	struct neighbor_id id;
	struct rsvp *rsvp;
	struct node *node;
	unsigned users; /* besides its adverts and leases */
	uint64_t needed_us;

	bool has_sent;
	bool is_down;
	bool answers_hellos;
	bool is_two_way; /* it has echoed our present instance */
	uint32_t src_instance;
	uint32_t dst_instance;
	uint32_t old_dst_instance;
	uint32_t hellos_sent;
	struct timer hello_timer;
	struct timer dead_timer;

	bool reduces_refresh;
	struct map tx_messages;
	TAILQ_HEAD(, tx_message) queue;
	unsigned in_flight;
	uint32_t timed_id;
	uint64_t timed_since_us; /* 0 while no message is being timed */
	uint64_t rtt_us;	 /* how long the last that was timed took to be acknowledged */
	uint64_t paced_until_us;
	struct timer send_timer;
	struct timer refresh_timer;
	struct rsvp_builder acks;
	struct map soft_states;
	struct map tombstones;
};

/* neighbor.c */
/* NULL past the limit. It lasts for some seconds even if nothing uses it. */
struct rsvp_neighbor *rsvp_neighbor_get(struct rsvp *rsvp, struct neighbor_id id);
void rsvp_neighbor_free(void *item);
void rsvp_neighbor_down(struct rsvp_neighbor *neighbor);
/* One that is known to be a Ramify router needs no finding out. */
void rsvp_neighbor_trust(struct rsvp_neighbor *neighbor);
void rsvp_receive_hello(struct rsvp_neighbor *neighbor, const struct rsvp_message *hello);
/* Our end of the link. */
uint32_t rsvp_local_address(const struct rsvp_neighbor *neighbor);
void rsvp_begin_to(const struct rsvp_neighbor *neighbor, struct rsvp_builder *builder,
		   uint8_t type);
/* A whole message. With `to`, it goes there with Router Alert. */
void rsvp_transmit(struct rsvp_neighbor *neighbor, uint32_t from, uint32_t to, uint8_t ttl,
		   struct reader message);
/* At once, with no id. */
void rsvp_send_now(struct rsvp_neighbor *neighbor, const struct rsvp_builder *builder);

/* advert.c */
void rsvp_tx_start(struct rsvp_neighbor *neighbor);
void rsvp_tx_stop(struct rsvp_neighbor *neighbor);
/* Replaces `*advert`, which may be NULL, unless it says the same. Returns false if it cannot. */
bool rsvp_tx_set(struct tx_message **tx, struct rsvp_neighbor *neighbor,
		 const struct rsvp_builder *builder);
void rsvp_tx_drop(struct tx_message **tx);
void rsvp_send_once(struct rsvp_neighbor *neighbor, const struct rsvp_builder *builder);
/* Sends it again as news. */
void rsvp_tx_trigger(struct tx_message *tx);
void rsvp_tx_trigger_all(struct rsvp_neighbor *neighbor);
/* A neighbour that acknowledges nothing has shown that it has the message. */
void rsvp_tx_implicit_ack(struct tx_message *tx);
void rsvp_receive_acks(struct rsvp_neighbor *neighbor, const struct rsvp_message *message);
/* TYPE_PLAIN or TYPE_NACK */
void rsvp_acknowledge(struct rsvp_neighbor *neighbor, uint8_t type, struct message_id id);

static inline struct reader tx_objects(const struct tx_message *tx)
{
	return reader_over(tx->objects, tx->length);
}

/* lease.c */
/* No padding. */
struct lsp_key {
	struct rsvp_session session;
	uint32_t sender;
	uint32_t lsp_id;
};

enum id_order {
	ID_OLDER, /* the message is older than the state */
	ID_SAME,
	ID_NEWER, /* or it has no id */
};

enum id_order rsvp_compare_id(const struct soft_state *soft, const struct rsvp_message *message);
/* Returns false if memory ran out. */
bool rsvp_soft_state_start(struct soft_state *soft, struct rsvp_neighbor *neighbor,
			   const struct rsvp_message *message);
void rsvp_soft_state_stop(struct soft_state *soft);
void rsvp_receive_srefresh(struct rsvp_neighbor *neighbor, const struct rsvp_message *srefresh);
/* Ends them that soon, unless their messages come again. */
void rsvp_soft_states_expire(struct rsvp_neighbor *neighbor, uint64_t left_us);
/* A tear is remembered for a while, so that a message which it overtook does not undo it. */
void rsvp_tombstone_add(struct rsvp_neighbor *neighbor, const struct rsvp_message *tear,
			const struct rsvp_sender *sender);
bool rsvp_tombstone_matches(const struct rsvp_neighbor *neighbor,
			    const struct rsvp_message *message, const struct rsvp_sender *sender);
void rsvp_tombstones_expire(struct rsvp_neighbor *neighbor);

static inline struct lsp_key lsp_key_of(const struct rsvp_session *session,
					const struct rsvp_sender *sender)
{
	return (struct lsp_key){*session, sender->address, sender->lsp_id};
}
