#include "control/service/connection.h"

#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <event2/buffer.h>
#include <event2/bufferevent.h>

#include "control/service/memory.h"
#include "control/service/plain_json.h"
#include "lib/clock.h"
#include "lib/log.h"

enum {
	LONGEST_LINE = 32 << 20,
	MAX_VALUES_IN_LINE = 2000000,
	/* A shorter line cannot need much memory, so its need is not estimated. */
	MIN_ESTIMATED_LINE = 4096,
	/* The most memory that one parsed value needs. */
	BYTES_PER_VALUE = 200,
	/* With this much unread, a client gets no more responses until it has read them. */
	MAX_UNSENT = 4 << 20,
	MAX_UNSENT_NOTIFICATIONS = 256 << 10,
	MAX_HELD_BY_ALL = 512 << 20,
	STEPS_PER_TURN = 256,
	TURN_US = 5000,
	LARGEST_WRITE = 1 << 20,
	LONGEST_SHORT_RESPONSE = 256,
	JSON_STYLE = JSON_COMPACT | JSON_REAL_PRECISION(15),
};

struct connection {
	LIST_ENTRY(connection) link;
	struct connection_list *list;
	const struct rpc_service *service;
	struct bufferevent *stream;
	struct event *next_turn;
	struct evbuffer *line; /* the incomplete request line */
	size_t held_bytes;     /* its share of list->held_bytes */
	bool is_skipping;      /* the rest of a line that was too long */
	bool is_read_closed;   /* the client may still be waiting for responses */
	bool is_write_closed;  /* the requests already received still run */
	json_t *batch;	       /* the one in progress, or NULL */
	size_t batch_next;     /* index of its next request */
	size_t batch_bytes;
	bool batch_has_response;
	struct rpc_stream *awaited;	 /* will produce the current request's result; or NULL */
	struct rpc_stream *subscription; /* or NULL */
};

static void close_connection(struct connection *connection)
{
	LIST_REMOVE(connection, link);
	connection->list->count--;
	connection->list->held_bytes -= connection->held_bytes;
	rpc_stream_close(connection->awaited);
	rpc_stream_close(connection->subscription);
	json_decref(connection->batch);
	event_free(connection->next_turn);
	evbuffer_free(connection->line);
	bufferevent_free(connection->stream);
	free(connection);
}

/* A timer, unlike an active event, lets the loop poll the other sockets first. */
static void schedule_turn(void *context)
{
	struct connection *connection = context;

	evtimer_add(connection->next_turn, &(struct timeval){0});
}

static void send_text(struct connection *connection, const char *text)
{
	if (!connection->is_write_closed)
		bufferevent_write(connection->stream, text, strlen(text));
}

static bool send_if_short(struct connection *connection, json_t *response, const char *before,
			  const char *after)
{
	char text[LONGEST_SHORT_RESPONSE];
	struct writer out = writer_over((uint8_t *)text, sizeof(text));

	writer_copy(&out, before, strlen(before));

	bool is_plain = plain_json_write(response, &out);

	writer_copy(&out, after, strlen(after) + 1);
	if (is_plain && !out.overran)
		send_text(connection, text);
	return is_plain && !out.overran;
}

/* Takes over `response`. */
static void send_json(struct connection *connection, json_t *response, const char *before,
		      const char *after)
{
	static const char no_memory[] = "{\"jsonrpc\":\"2.0\",\"id\":null,\"error\":{\"code\":-"
					"32603,\"message\":\"out of memory\"}}";

	if (!send_if_short(connection, response, before, after)) {
		char *text = json_dumps(response, JSON_STYLE);

		send_text(connection, before);
		send_text(connection, text != NULL ? text : no_memory);
		send_text(connection, after);
		free(text);
	}
	json_decref(response);
}

static void send_error(struct connection *connection, enum rpc_code code, const char *message)
{
	send_json(connection, rpc_error_response(NULL, code, message), "", "\n");
}

/* Takes over `response`, which may be NULL. */
static void respond(struct connection *connection, json_t *response)
{
	if (response == NULL)
		return;
	if (connection->batch == NULL) {
		send_json(connection, response, "", "\n");
		return;
	}
	send_json(connection, response, connection->batch_has_response ? "," : "[", "");
	connection->batch_has_response = true;
}

/* A new subscription takes the place of the old. */
static void answer(struct connection *connection, json_t *request)
{
	struct rpc_stream *started;

	respond(connection, rpc_begin(connection->service, request, &started));
	if (started == NULL)
		return;

	struct rpc_stream **slot =
		started->notification != NULL ? &connection->subscription : &connection->awaited;

	started->wake = schedule_turn;
	started->reader = connection;
	rpc_stream_close(*slot);
	*slot = started;
}

/* Returns false if the stream has nothing for now. */
static bool relay_stream(struct connection *connection, struct rpc_stream **stream)
{
	json_t *message = rpc_stream_read(*stream);
	bool has_ended = (*stream)->has_ended;

	respond(connection, message);
	if (has_ended) {
		rpc_stream_close(*stream);
		*stream = NULL;
	}
	return message != NULL || has_ended;
}

static void continue_batch(struct connection *connection)
{
	if (connection->batch_next < json_array_size(connection->batch)) {
		answer(connection, json_array_get(connection->batch, connection->batch_next++));
		return;
	}
	if (connection->batch_has_response)
		send_text(connection, "]\n");
	json_decref(connection->batch);
	connection->batch = NULL;
	connection->batch_bytes = 0;
}

static bool is_blank(const char *line, size_t length)
{
	while (length > 0 && line[length - 1] != '\0' &&
	       strchr(" \t\r\n", line[length - 1]) != NULL)
		length--;
	return length == 0;
}

/* An upper bound, from the characters that can precede a value. */
static size_t count_values(const char *line, size_t length)
{
	size_t count = 0;

	for (size_t i = 0; i < length; i++)
		count += line[i] == ',' || line[i] == '{' || line[i] == '[';
	return count;
}

/* A parsed line can need 100 times its length. Sends an error and returns false if too much. */
static bool admit_line(struct connection *connection, const char *line, size_t length,
		       size_t *bytes)
{
	size_t values = length >= MIN_ESTIMATED_LINE ? count_values(line, length) : 0;
	struct error error;

	*bytes = values * BYTES_PER_VALUE;
	if (values > MAX_VALUES_IN_LINE) {
		error_set(&error,
			  "the line has more than the limit of %d values; send smaller batches",
			  MAX_VALUES_IN_LINE);
		send_error(connection, RPC_INVALID_REQUEST, error.message);
		return false;
	}
	if (length < MIN_ESTIMATED_LINE || memory_has_room(*bytes + 3 * length))
		return true;
	send_error(connection, RPC_INTERNAL_ERROR, "out of memory; send smaller batches");
	return false;
}

static void handle_line(struct connection *connection, const char *line, size_t length)
{
	json_error_t syntax;
	size_t bytes;
	struct error error;

	if (is_blank(line, length) || !admit_line(connection, line, length, &bytes))
		return;

	json_t *document = plain_json_read(line, length);

	if (document == NULL)
		document =
			json_loadb(line, length, JSON_DECODE_ANY | JSON_REJECT_DUPLICATES, &syntax);
	if (document == NULL) {
		error_set(&error, "not valid JSON at column %d: %s", syntax.column, syntax.text);
		send_error(connection, RPC_PARSE_ERROR, error.message);
	} else if (json_array_size(document) > 0) {
		connection->batch = json_incref(document);
		connection->batch_next = 0;
		connection->batch_bytes = bytes;
		connection->batch_has_response = false;
	} else {
		answer(connection, document);
	}
	json_decref(document);
}

/* Copies, since the input's blocks are half empty. On failure it has sent an error. */
static bool add_to_line(struct connection *connection, struct evbuffer *input, size_t length)
{
	struct error error;

	if (evbuffer_get_length(connection->line) + length > LONGEST_LINE) {
		error_set(&error,
			  "the line is longer than the limit of %d MiB; send smaller batches",
			  LONGEST_LINE >> 20);
		send_error(connection, RPC_INVALID_REQUEST, error.message);
		return false;
	}

	const uint8_t *bytes = evbuffer_pullup(input, (ev_ssize_t)length);

	if (length == 0 || (bytes != NULL && evbuffer_add(connection->line, bytes, length) == 0))
		return true;
	send_error(connection, RPC_INTERNAL_ERROR, "out of memory");
	return false;
}

/* Moves input to `line`, so no byte is searched twice. Returns false if it is incomplete. */
static bool take_line(struct connection *connection)
{
	struct evbuffer *input = bufferevent_get_input(connection->stream);
	ev_ssize_t end = evbuffer_search_eol(input, NULL, NULL, EVBUFFER_EOL_LF).pos;
	size_t added = end >= 0 ? (size_t)end + 1 : evbuffer_get_length(input);

	connection->is_skipping = connection->is_skipping || !add_to_line(connection, input, added);
	evbuffer_drain(input, added);

	size_t length = evbuffer_get_length(connection->line);
	bool is_whole = end >= 0 || (connection->is_read_closed && length > 0);

	if (is_whole && !connection->is_skipping) {
		const char *line = (const char *)evbuffer_pullup(connection->line, -1);

		if (line != NULL)
			handle_line(connection, line, length);
		else
			send_error(connection, RPC_INTERNAL_ERROR, "out of memory");
	}
	if (is_whole || connection->is_skipping)
		evbuffer_drain(connection->line, length);
	connection->is_skipping &= !is_whole;
	return is_whole;
}

static size_t unsent_bytes(const struct connection *connection)
{
	return connection->is_write_closed
		       ? 0
		       : evbuffer_get_length(bufferevent_get_output(connection->stream));
}

/* Returns false if there is nothing to do for now. */
static bool take_step(struct connection *connection)
{
	if (unsent_bytes(connection) > MAX_UNSENT)
		return false;
	if (connection->awaited != NULL)
		return relay_stream(connection, &connection->awaited);
	if (connection->batch != NULL) {
		continue_batch(connection);
		return true;
	}
	return take_line(connection) ||
	       (connection->subscription != NULL && !connection->is_write_closed &&
		unsent_bytes(connection) < MAX_UNSENT_NOTIFICATIONS &&
		relay_stream(connection, &connection->subscription));
}

/* A subscriber may close its own half, and go on reading. */
static bool has_finished(const struct connection *connection)
{
	struct pollfd peer = {.fd = bufferevent_getfd(connection->stream)};

	if (!connection->is_read_closed)
		return false;
	if (connection->awaited != NULL || connection->subscription != NULL)
		return poll(&peer, 1, 0) > 0 &&
		       (connection->awaited == NULL || connection->batch == NULL);
	return unsent_bytes(connection) == 0;
}

/* If all clients together hold too much memory, closes the one that holds the most. */
static void update_held_bytes(struct connection *connection)
{
	struct connection_list *list = connection->list;
	struct connection *largest = connection;
	struct connection *other;

	list->held_bytes -= connection->held_bytes;
	connection->held_bytes = evbuffer_get_length(bufferevent_get_input(connection->stream)) +
				 evbuffer_get_length(connection->line) + unsent_bytes(connection) +
				 connection->batch_bytes;
	list->held_bytes += connection->held_bytes;
	if (list->held_bytes <= MAX_HELD_BY_ALL || list->count == 1)
		return;
	LIST_FOREACH (other, &list->members, link) {
		if (other->held_bytes > largest->held_bytes)
			largest = other;
	}
	log_warning("the socket's clients hold more than the limit of %d MiB; closing one that "
		    "holds %zu MiB",
		    MAX_HELD_BY_ALL >> 20, largest->held_bytes >> 20);
	close_connection(largest);
}

static void take_turn(struct connection *connection)
{
	uint64_t end_us = clock_now_us() + TURN_US;
	unsigned steps = 0;
	bool has_more;

	do
		has_more = take_step(connection);
	while (has_more && ++steps < STEPS_PER_TURN && clock_now_us() < end_us);
	if (!has_more && has_finished(connection)) {
		close_connection(connection);
		return;
	}
	if (has_more)
		schedule_turn(connection);
	/* No event reports that a half-closed client has closed fully, so poll. */
	else if (connection->is_read_closed && connection->subscription != NULL)
		evtimer_add(connection->next_turn, &(struct timeval){.tv_sec = 1});
	update_held_bytes(connection);
}

static void on_timer(evutil_socket_t unused, short what, void *connection)
{
	(void)unused;
	(void)what;
	take_turn(connection);
}

static void on_ready(struct bufferevent *stream, void *connection)
{
	(void)stream;
	take_turn(connection);
}

static void on_end(struct bufferevent *stream, short what, void *context)
{
	struct connection *connection = context;

	if ((what & BEV_EVENT_READING) != 0)
		connection->is_read_closed = true;
	if ((what & (BEV_EVENT_ERROR | BEV_EVENT_WRITING)) != 0) {
		connection->is_write_closed = true;
		bufferevent_disable(stream, EV_WRITE);
	}
	take_turn(connection);
}

void connection_open(struct connection_list *list, struct event_base *events, int socket,
		     const struct rpc_service *service)
{
	struct connection *connection = calloc(1, sizeof(*connection));
	struct event *next_turn = evtimer_new(events, on_timer, connection);
	struct evbuffer *line = evbuffer_new();
	struct bufferevent *stream =
		connection != NULL && next_turn != NULL && line != NULL
			? bufferevent_socket_new(events, socket, BEV_OPT_CLOSE_ON_FREE)
			: NULL;

	if (stream == NULL) {
		if (next_turn != NULL)
			event_free(next_turn);
		if (line != NULL)
			evbuffer_free(line);
		free(connection);
		close(socket);
		return;
	}
	*connection = (struct connection){.list = list,
					  .service = service,
					  .stream = stream,
					  .next_turn = next_turn,
					  .line = line};
	LIST_INSERT_HEAD(&list->members, connection, link);
	list->count++;
	bufferevent_setcb(stream, on_ready, on_ready, on_end, connection);
	bufferevent_setwatermark(stream, EV_READ, 0, LONGEST_LINE + 1);
	bufferevent_set_max_single_write(stream, LARGEST_WRITE);
	bufferevent_enable(stream, EV_READ);
}

void connection_close_all(struct connection_list *list)
{
	for (struct connection *next = LIST_FIRST(&list->members); next != NULL;) {
		struct connection *connection = next;

		next = LIST_NEXT(connection, link);
		close_connection(connection);
	}
}
