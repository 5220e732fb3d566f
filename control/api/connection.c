#include "control/api/connection.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <event2/buffer.h>
#include <event2/bufferevent.h>

enum {
	LONGEST_LINE = 32 << 20,
	/* With this much unread, a client gets no more responses until it has read them. */
	MOST_UNSENT = 4 << 20,
	STEPS_IN_A_TURN = 256,
	LARGEST_WRITE = 1 << 20,
	JSON_STYLE = JSON_COMPACT | JSON_REAL_PRECISION(15),
};

struct connection {
	LIST_ENTRY(connection) link;
	struct connection_list *list;
	const struct rpc_service *service;
	struct bufferevent *stream;
	struct event *next_turn;
	size_t searched;   /* bytes of input known to hold no end of line */
	bool is_skipping;  /* the rest of a line that was too long */
	bool has_hung_up;  /* it may still be waiting for its responses */
	bool is_deaf;	   /* what it sent before it left is still carried out */
	json_t *batch;	   /* the one in progress, or NULL */
	size_t batch_next; /* index of its next request */
	bool batch_has_response;
};

static void close_connection(struct connection *connection)
{
	LIST_REMOVE(connection, link);
	connection->list->count--;
	json_decref(connection->batch);
	event_free(connection->next_turn);
	bufferevent_free(connection->stream);
	free(connection);
}

static void send_text(struct connection *connection, const char *text)
{
	if (!connection->is_deaf)
		bufferevent_write(connection->stream, text, strlen(text));
}

/* Takes over `response`. */
static void send_json(struct connection *connection, json_t *response, const char *before,
		      const char *after)
{
	char *text = json_dumps(response, JSON_STYLE);

	send_text(connection, before);
	send_text(connection, text != NULL ? text : "null");
	send_text(connection, after);
	free(text);
	json_decref(response);
}

static void send_error(struct connection *connection, enum rpc_code code, const char *message)
{
	send_json(connection, rpc_error_response(NULL, code, message), "", "\n");
}

static void continue_batch(struct connection *connection)
{
	json_t *request = json_array_get(connection->batch, connection->batch_next++);
	json_t *response = rpc_answer(connection->service, request);

	if (response != NULL) {
		send_json(connection, response, connection->batch_has_response ? "," : "[", "");
		connection->batch_has_response = true;
	}
	if (connection->batch_next < json_array_size(connection->batch))
		return;
	if (connection->batch_has_response)
		send_text(connection, "]\n");
	json_decref(connection->batch);
	connection->batch = NULL;
}

static bool is_blank(const char *line, size_t length)
{
	while (length > 0 && line[length - 1] != '\0' &&
	       strchr(" \t\r\n", line[length - 1]) != NULL)
		length--;
	return length == 0;
}

static void handle_line(struct connection *connection, const char *line, size_t length)
{
	json_error_t syntax;
	struct error error;

	if (is_blank(line, length))
		return;

	json_t *document =
		json_loadb(line, length, JSON_DECODE_ANY | JSON_REJECT_DUPLICATES, &syntax);

	if (document == NULL) {
		error_set(&error, "not valid JSON at column %d: %s", syntax.column, syntax.text);
		send_error(connection, RPC_PARSE_ERROR, error.message);
	} else if (json_array_size(document) > 0) {
		connection->batch = json_incref(document);
		connection->batch_next = 0;
		connection->batch_has_response = false;
	} else {
		json_t *response = rpc_answer(connection->service, document);

		if (response != NULL)
			send_json(connection, response, "", "\n");
	}
	json_decref(document);
}

/* The length of the next line with its end, or 0 if that has not all come. */
static size_t next_line_length(struct connection *connection, struct evbuffer *input)
{
	size_t available = evbuffer_get_length(input);
	struct evbuffer_ptr position;

	evbuffer_ptr_set(input, &position, connection->searched, EVBUFFER_PTR_SET);
	position = evbuffer_search_eol(input, &position, NULL, EVBUFFER_EOL_LF);
	if (position.pos >= 0)
		return (size_t)position.pos + 1;
	connection->searched = available;
	return connection->has_hung_up ? available : 0;
}

static void refuse_long_line(struct connection *connection)
{
	struct error error;

	error_set(&error, "the line is longer than the limit of %d MiB; send smaller batches",
		  LONGEST_LINE >> 20);
	send_error(connection, RPC_INVALID_REQUEST, error.message);
}

/* Returns false if it needs more input. */
static bool take_line(struct connection *connection)
{
	struct evbuffer *input = bufferevent_get_input(connection->stream);
	size_t length = next_line_length(connection, input);
	bool is_whole = length > 0;

	if (!is_whole)
		length = evbuffer_get_length(input);
	if (length > LONGEST_LINE && !connection->is_skipping) {
		refuse_long_line(connection);
		connection->is_skipping = true;
	}
	if (!is_whole && !connection->is_skipping)
		return false;
	if (!connection->is_skipping) {
		const char *line = (const char *)evbuffer_pullup(input, (ev_ssize_t)length);

		if (line != NULL)
			handle_line(connection, line, length);
		else
			send_error(connection, RPC_INTERNAL_ERROR, "out of memory");
	}
	evbuffer_drain(input, length);
	connection->searched = 0;
	connection->is_skipping = !is_whole;
	return is_whole;
}

static size_t unsent_bytes(const struct connection *connection)
{
	return connection->is_deaf
		       ? 0
		       : evbuffer_get_length(bufferevent_get_output(connection->stream));
}

static void take_turn(struct connection *connection)
{
	for (unsigned step = 0; step < STEPS_IN_A_TURN; step++) {
		if (unsent_bytes(connection) > MOST_UNSENT)
			return;
		if (connection->batch != NULL) {
			continue_batch(connection);
		} else if (!take_line(connection)) {
			if (connection->has_hung_up && unsent_bytes(connection) == 0)
				close_connection(connection);
			return;
		}
	}
	/* A timer, unlike an active event, lets the loop poll the other sockets first. */
	evtimer_add(connection->next_turn, &(struct timeval){0});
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
		connection->has_hung_up = true;
	if ((what & (BEV_EVENT_ERROR | BEV_EVENT_WRITING)) != 0) {
		connection->is_deaf = true;
		bufferevent_disable(stream, EV_WRITE);
	}
	take_turn(connection);
}

void connection_open(struct connection_list *list, struct event_base *events, int socket,
		     const struct rpc_service *service)
{
	struct connection *connection = calloc(1, sizeof(*connection));
	struct event *next_turn = evtimer_new(events, on_timer, connection);
	struct bufferevent *stream =
		connection != NULL && next_turn != NULL
			? bufferevent_socket_new(events, socket, BEV_OPT_CLOSE_ON_FREE)
			: NULL;

	if (stream == NULL) {
		if (next_turn != NULL)
			event_free(next_turn);
		free(connection);
		close(socket);
		return;
	}
	*connection = (struct connection){
		.list = list, .service = service, .stream = stream, .next_turn = next_turn};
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
