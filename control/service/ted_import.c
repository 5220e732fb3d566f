#include "control/service/ted_import.h"

#include <stdlib.h>
#include <string.h>
#include <sys/un.h>

#include <event2/buffer.h>
#include <event2/bufferevent.h>

#include "config/topology/links.h"
#include "config/topology/topology.h"
#include "lib/log.h"

/* The vty protocol: a command ends in a zero byte, and a reply in three zeros and a status. */
#define COMMAND "show ip ospf mpls-te database json"

enum {
	POLL_INTERVAL_S = 1,
	TIMEOUT_S = 10,
};

struct ted_import {
	struct event_base *events;
	const char *path;
	ted_import_fn *on_links;
	void *context;
	struct event *timer;
	struct bufferevent *connection; /* while an answer is awaited */
	bool has_failed;
};

/* `failure` is NULL on success. While FRR is unreachable, its last database stays in use. */
static void finish(struct ted_import *import, const char *failure)
{
	if (failure != NULL && !import->has_failed)
		log_warning("topology: FRR at %s: %s", import->path, failure);
	if (failure == NULL && import->has_failed)
		log_info("topology: FRR at %s answers again", import->path);
	import->has_failed = failure != NULL;
	if (import->connection != NULL)
		bufferevent_free(import->connection);
	import->connection = NULL;
	evtimer_add(import->timer, &(struct timeval){.tv_sec = POLL_INTERVAL_S});
}

static void on_answer(struct bufferevent *connection, void *context)
{
	struct ted_import *import = context;
	struct evbuffer *input = bufferevent_get_input(connection);
	size_t length = evbuffer_get_length(input);
	struct evbuffer_ptr tail;
	struct te_links links = {0};
	struct error error;

	evbuffer_ptr_set(input, &tail, length - MIN(length, sizeof(uint32_t)), EVBUFFER_PTR_SET);

	ssize_t end = evbuffer_search(input, "\0\0\0", 3, &tail).pos;

	if (length > TOPOLOGY_MAX_BYTES) {
		finish(import, "its database is too large");
	} else if (end >= 0) {
		const char *text = (const char *)evbuffer_pullup(input, -1);
		bool is_valid = text != NULL
					? topology_links_from_frr(text, (size_t)end, &links, &error)
					: error_set(&error, "out of memory");

		if (is_valid)
			import->on_links(import->context, links);
		finish(import, is_valid ? NULL : error.message);
	}
}

static void on_event(struct bufferevent *connection, short what, void *import)
{
	(void)connection;
	if (what != BEV_EVENT_CONNECTED)
		finish(import, what & BEV_EVENT_ERROR ? strerror(errno) : "it does not answer");
}

static void send_command(evutil_socket_t unused, short what, void *context)
{
	struct ted_import *import = context;
	struct sockaddr_un address = {.sun_family = AF_UNIX};
	const struct timeval timeout = {.tv_sec = TIMEOUT_S};

	(void)unused;
	(void)what;
	snprintf(address.sun_path, sizeof(address.sun_path), "%s", import->path);
	import->connection = bufferevent_socket_new(import->events, -1, BEV_OPT_CLOSE_ON_FREE);
	if (import->connection == NULL ||
	    bufferevent_socket_connect(import->connection, (struct sockaddr *)&address,
				       sizeof(address)) != 0) {
		finish(import, strerror(errno));
		return;
	}
	bufferevent_setcb(import->connection, on_answer, NULL, on_event, import);
	bufferevent_set_timeouts(import->connection, &timeout, &timeout);
	bufferevent_write(import->connection, COMMAND, sizeof(COMMAND));
	bufferevent_enable(import->connection, EV_READ);
}

struct ted_import *ted_import_start(struct event_base *events, const struct topology_source *source,
				    ted_import_fn *on_links, void *context, struct error *error)
{
	struct te_links links = {0};

	if (source->kind == TOPOLOGY_FROM_FILE &&
	    !topology_links_from_file(source->path, &links, error))
		return NULL;
	if (source->kind != TOPOLOGY_FROM_REPORTS)
		on_links(context, links);

	struct ted_import *import = must_calloc(1, sizeof(*import));

	*import = (struct ted_import){
		.events = events, .path = source->path, .on_links = on_links, .context = context};
	import->timer = must_have(evtimer_new(events, send_command, import));
	if (source->kind == TOPOLOGY_FROM_FRR)
		evtimer_add(import->timer, &(struct timeval){0});
	return import;
}

void ted_import_stop(struct ted_import *import)
{
	if (import == NULL)
		return;
	if (import->connection != NULL)
		bufferevent_free(import->connection);
	event_free(import->timer);
	free(import);
}
