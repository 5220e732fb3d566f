#include "control/signalling/session.h"

enum {
	/* An acknowledgement waits this long for a record to piggyback on. */
	DELAYED_ACK_US = 2000,
	/* Ends a session whose hellos pass but whose segments do not, as with an MTU mismatch. */
	STALL_TIMEOUT_US = 20000000,
};

bool session_message_read(struct reader body, struct session_message *message)
{
	message->receiver = reader_be32(&body);
	message->nonce = reader_be64(&body);
	message->echo = reader_be64(&body);
	message->hold_ms = reader_be32(&body);
	message->sequence = reader_be32(&body);
	message->acknowledged = reader_be32(&body);
	message->records = body;
	return !body.overran && records_are_whole(body);
}

/* `segment` may be NULL. */
static void transmit(struct session *session, uint32_t hold_ms, const struct segment *segment)
{
	uint8_t bytes[DATAGRAM_LONGEST];
	struct writer body = writer_over(bytes, sizeof(bytes));

	writer_be32(&body, session->far_id);
	writer_be64(&body, session->own_nonce);
	writer_be64(&body, session->peer_nonce);
	writer_be32(&body, hold_ms);
	writer_be32(&body, segment != NULL ? segment->sequence : 0);
	writer_be32(&body, session->received);
	if (segment != NULL)
		writer_copy(&body, segment->records.start, segment->records.length);
	session->ops->transmit(session, reader_over(bytes, body.length));
}

/* Any message serves as a hello. */
static void send_message(struct session *session, const struct segment *segment)
{
	struct node *node = session->node;

	transmit(session, (uint32_t)(node->settings->dead_interval_us / US_PER_MS), segment);
	session->is_reply_due = false;
	timer_arm(node->timers, &session->hello_timer,
		  node_jitter(node, node->settings->hello_interval_us));
}

static void close_session(struct session *session)
{
	struct timer_queue *timers = session->node->timers;

	timer_cancel(timers, &session->send_timer);
	timer_cancel(timers, &session->hello_timer);
	timer_cancel(timers, &session->dead_timer);
	retransmit_free(&session->out);
	session->is_up = false;
}

void session_leave(struct session *session)
{
	transmit(session, 0, NULL);
	close_session(session);
}

void session_end(struct session *session)
{
	bool was_up = session->is_up;

	close_session(session);
	session->ops->ended(session, was_up);
}

static void on_send_timer(struct timer *timer)
{
	struct session *session = CONTAINER_OF(timer, struct session, send_timer);
	struct retransmit_queue *out = &session->out;
	uint64_t now_us = node_now_us(session->node);

	for (const struct segment *segment; (segment = retransmit_next(out, now_us)) != NULL;)
		send_message(session, segment);
	if (session->is_reply_due)
		send_message(session, NULL);
	if (session->is_broken ||
	    (out->first != NULL && now_us > out->progress_us + STALL_TIMEOUT_US))
		session_end(session);
	else if (out->first != NULL)
		timer_arm_at(session->node->timers, timer, retransmit_timeout_us(out));
}

static void on_hello_timer(struct timer *timer)
{
	send_message(CONTAINER_OF(timer, struct session, hello_timer), NULL);
}

static void on_dead_timer(struct timer *timer)
{
	session_end(CONTAINER_OF(timer, struct session, dead_timer));
}

static void reply_within(struct session *session, uint64_t delay_us)
{
	session->is_reply_due = true;
	timer_arm_within(session->node->timers, &session->send_timer, delay_us);
}

void session_open(struct session *session, const struct session_ops *ops, struct node *node,
		  uint32_t far_id)
{
	*session = (struct session){.ops = ops,
				    .node = node,
				    .far_id = far_id,
				    .own_nonce = random_next(&node->random) | 1,
				    .send_timer.fire = on_send_timer,
				    .hello_timer.fire = on_hello_timer,
				    .dead_timer.fire = on_dead_timer};
	timer_arm(node->timers, &session->dead_timer, node->settings->dead_interval_us);
	reply_within(session, 0);
}

static void receive_records(struct session *session, struct session_message *message)
{
	struct record record;

	reply_within(session, DELAYED_ACK_US);
	if (message->sequence != session->received + 1)
		return;
	session->received++;
	while (record_next(&message->records, &record))
		session->ops->receive(session, record);
}

/* The message echoes our nonce, so it is no replay from an earlier session. */
static void receive_fresh(struct session *session, struct session_message *message)
{
	struct node *node = session->node;

	if (message->hold_ms == 0 || (session->is_up && message->nonce != session->peer_nonce)) {
		session_end(session);
		return;
	}
	timer_arm(node->timers, &session->dead_timer, message->hold_ms * US_PER_MS);
	if (!session->is_up) {
		session->is_up = true;
		session->up_since_us = node_now_us(node);
		session->peer_nonce = message->nonce;
		reply_within(session, 0);
		session->ops->came_up(session);
	}
	retransmit_acknowledge(&session->out, message->acknowledged, node_now_us(node));
	if (session->out.first != NULL)
		timer_arm_within(node->timers, &session->send_timer, 0);
	if (message->records.left > 0)
		receive_records(session, message);
}

enum drop_reason session_receive(struct session *session, const struct envelope *envelope,
				 struct session_message *message)
{
	if (envelope->counter <= session->counter)
		return DROP_REPLAYED;
	session->counter = envelope->counter;
	if (message->echo == session->own_nonce) {
		receive_fresh(session, message);
		return DROP_NONE;
	}
	if (!session->is_up && message->nonce != session->peer_nonce && message->nonce != 0) {
		session->peer_nonce = message->nonce;
		reply_within(session, 0);
	}
	return message->records.left > 0 ? DROP_REPLAYED : DROP_NONE;
}

void session_send(struct session *session, uint8_t type, const struct writer *body)
{
	if (!session->is_up)
		return;

	size_t room = session->ops->room(session);
	struct writer *records =
		retransmit_reserve(&session->out, RECORD_HEADER_SIZE + body->length,
				   room - MIN(room, (size_t)SESSION_HEADER_SIZE));

	if (records != NULL)
		record_write(records, type, body);
	else
		session->is_broken = true;
	timer_arm_within(session->node->timers, &session->send_timer, 0);
}
