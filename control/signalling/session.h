/*
 * A reliable, ordered exchange of records between two parties, kept alive by hellos. A session is
 * up once the far end echoes our nonce, so replayed messages cannot open one. When it ends, each
 * side discards all that it has learned from the other.
 */
#pragma once

#include "control/signalling/envelope.h"
#include "control/signalling/retransmit.h"

struct session;

struct session_ops {
	void (*transmit)(struct session *session, struct reader body);
	/* The longest body that `transmit` takes. */
	size_t (*room)(const struct session *session);
	void (*receive)(struct session *session, struct record record);
	void (*came_up)(struct session *session);
	/* It has been closed, and may be freed or opened again. */
	void (*ended)(struct session *session, bool was_up);
};

struct session {
	const struct session_ops *ops;
	struct node *node;
	uint32_t far_id; /* 0 if it is not known */
	bool is_up;
	uint64_t up_since_us;

	uint64_t own_nonce;
	uint64_t peer_nonce;
	uint64_t counter; /* of the last message accepted */
	struct retransmit_queue out;
	uint32_t received; /* the sequence number of the last in-order segment */
	bool is_reply_due;
	bool is_broken; /* a record could not be queued */
	struct timer send_timer;
	struct timer hello_timer;
	struct timer dead_timer;
};

struct session_message {
	uint32_t receiver; /* 0: any router on the link */
	uint64_t nonce;
	uint64_t echo;
	uint32_t hold_ms;  /* 0: the sender is stopping */
	uint32_t sequence; /* of the records, if there are any */
	uint32_t acknowledged;
	struct reader records;
};

enum {
	SESSION_HEADER_SIZE = 32,
};

bool session_message_read(struct reader body, struct session_message *message);

void session_open(struct session *session, const struct session_ops *ops, struct node *node,
		  uint32_t far_id);
/* Sends hold time 0, so that the far end need not time out. `ended` is not called. */
void session_leave(struct session *session);
void session_end(struct session *session);
/* This may end the session. */
enum drop_reason session_receive(struct session *session, const struct envelope *envelope,
				 struct session_message *message);
/* The record is either delivered, or the session ends. */
void session_send(struct session *session, uint8_t type, const struct writer *body);
