/* RSVP's neighbours: Hello, reliable sending, and the soft state that their messages refresh. */
#pragma once

#include <sys/queue.h>

#include "control/proto/rsvp/message.h"

struct rsvp;

/* No padding. */
struct neighbor_id {
	uint32_t port;
	uint32_t address;
};

/* A message that is sent until it is acknowledged. A Path or a Resv is then refreshed. */
struct tx_message {
	uint32_t id; /* its Message_Identifier */
	struct rsvp_neighbor *neighbor;
	struct rsvp_header header;
	bool is_one_off; /* a tear, an error or a ResvConf: it is not refreshed */
	bool is_queued;
	bool is_in_flight; /* sent, and waiting for its acknowledgement */
	bool is_acknowledged;
	uint8_t tries; /* rapid transmissions so far */
	TAILQ_ENTRY(tx_message) in_queue;
	struct timer timer;
	size_t length;
	uint8_t objects[];
};

/* The cleanup timer of a PSB or an RSB (RFC 2205 section 3.7), and its message's MESSAGE_ID. */
struct soft_state {
	struct soft_state_key {
		uint32_t id;
		uint32_t serial; /* one Resv may refresh several RSBs */
	} key;
	struct rsvp_neighbor *neighbor; /* NULL until it is started */
	bool has_id;
	uint32_t epoch;
	uint64_t lifetime_us;
	struct timer cleanup_timer; /* the owner sets `fire`, which must stop the soft state */
};

struct rsvp_neighbor {
	struct neighbor_id id;
	struct rsvp *rsvp;
	struct node *node;
	unsigned users;	    /* PHOPs and NHOPs */
	uint64_t needed_us; /* when it was last in use */

	bool has_sent; /* some message has come from this address */
	bool is_down;
	bool answers_hellos;
	bool is_two_way; /* its Hello has echoed our src_instance */
	uint32_t src_instance;
	uint32_t dst_instance;	   /* the neighbour's own Src_Instance; 0 if it is not known */
	uint32_t old_dst_instance; /* late Hellos with it are ignored */
	uint32_t hellos_sent;
	struct timer hello_timer;
	struct timer dead_timer;

	bool reduces_refresh; /* it sets the refresh-reduction-capable bit of RFC 2961 */
	struct map tx_messages;
	TAILQ_HEAD(, tx_message) queue;
	unsigned in_flight;
	uint32_t timed_id;
	uint64_t timed_since_us; /* 0 while no message is being timed */
	uint64_t rtt_us;	 /* the latest sample */
	uint64_t paced_until_us;
	struct timer send_timer;
	struct timer refresh_timer; /* for Srefresh */
	struct rsvp_builder acks;   /* the next Ack message */
	struct map soft_states;
	struct map tombstones;
};

/* neighbor.c */
/* Finds or creates it; NULL past the limit. An unused neighbour is freed after some seconds. */
struct rsvp_neighbor *rsvp_neighbor_get(struct rsvp *rsvp, struct neighbor_id id);
void rsvp_neighbor_free(void *item);
/* Expires its state at once, and updates the LSPs that go to it. */
void rsvp_neighbor_down(struct rsvp_neighbor *neighbor);
/* For a Ramify peer, which is known to answer Hellos and to do refresh reduction. */
void rsvp_neighbor_trust(struct rsvp_neighbor *neighbor);
void rsvp_receive_hello(struct rsvp_neighbor *neighbor, const struct rsvp_message *hello);
/* Our address on the link to it. */
uint32_t rsvp_local_address(const struct rsvp_neighbor *neighbor);
void rsvp_begin_to(const struct rsvp_neighbor *neighbor, struct rsvp_builder *builder,
		   uint8_t type);
/* Sends a whole message. Of `header`, it uses what goes into the IP header. */
void rsvp_transmit(struct rsvp_neighbor *neighbor, struct rsvp_header header,
		   struct reader message);
/* Sends at once, with no MESSAGE_ID and no retransmission. */
void rsvp_send_now(struct rsvp_neighbor *neighbor, const struct rsvp_builder *builder);

/* reliable.c */
void rsvp_tx_start(struct rsvp_neighbor *neighbor);
void rsvp_tx_stop(struct rsvp_neighbor *neighbor);
/* Replaces `*tx`, which may be NULL, and sends it, unless nothing differs. False if it cannot. */
bool rsvp_tx_set(struct tx_message **tx, struct rsvp_neighbor *neighbor,
		 const struct rsvp_builder *builder);
void rsvp_tx_drop(struct tx_message **tx);
/* Sends reliably, and does not refresh. */
void rsvp_send_once(struct rsvp_neighbor *neighbor, const struct rsvp_builder *builder);
/* Sends it again in full, as a trigger message (RFC 2961 section 1.1). */
void rsvp_tx_trigger(struct tx_message *tx);
void rsvp_tx_trigger_all(struct rsvp_neighbor *neighbor);
/* A neighbour without MESSAGE_ID has answered this Path, so rapid retransmission stops. */
void rsvp_tx_implicit_ack(struct tx_message *tx);
void rsvp_receive_acks(struct rsvp_neighbor *neighbor, const struct rsvp_message *message);
/* Queues a MESSAGE_ID_ACK (TYPE_PLAIN) or a MESSAGE_ID_NACK (TYPE_NACK). */
void rsvp_acknowledge(struct rsvp_neighbor *neighbor, uint8_t type, struct message_id id);

static inline struct reader tx_objects(const struct tx_message *tx)
{
	return reader_over(tx->objects, tx->length);
}

/* soft_state.c */
/* No padding. */
struct lsp_key {
	struct rsvp_session session;
	uint32_t sender;
	uint32_t lsp_id;
};

enum id_order {
	ID_OLDER, /* the message is out of order, and is to be ignored */
	ID_SAME,
	ID_NEWER, /* or it has no id */
};

enum id_order rsvp_compare_id(const struct soft_state *soft, const struct rsvp_message *message);
/* Starts or restarts the cleanup timer for that message. Returns false if memory ran out. */
bool rsvp_soft_state_start(struct soft_state *soft, struct rsvp_neighbor *neighbor,
			   const struct rsvp_message *message);
void rsvp_soft_state_stop(struct soft_state *soft);
void rsvp_receive_srefresh(struct rsvp_neighbor *neighbor, const struct rsvp_message *srefresh);
/* Has all the neighbour's state expire within `left_us`, unless it is sent again in full. */
void rsvp_soft_states_expire(struct rsvp_neighbor *neighbor, uint64_t left_us);
/* Remembers a tear for a while, so that an older Path or Resv that comes late is ignored. */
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
