#include "control/service/ted_import.h"

#include <stdlib.h>
#include <string.h>
#include <sys/un.h>

#include <event2/buffer.h>
#include <event2/bufferevent.h>

#include "config/topology/links.h"
#include "config/topology/topology.h"
#include "lib/log.h"

/* As vtysh speaks: a command ends in a zero, and its answer in three zeros and a status. */
#define QUESTION "show ip ospf mpls-te database json"

enum {
	ASK_EVERY_S = 1,
	PATIENCE_S = 10,
};

struct ted_import {
	struct event_base *events;
	const char *path;
	ted_import_fn *take;
	void *context;
	struct event *timer;
	struct bufferevent *connection; /* while an answer is awaited */
	bool has_failed;
};

/* `failure` is NULL if all went well. While FRR is away, what it last said stands. */
static void finish(struct ted_import *importer, const char *failure)
{
	if (failure != NULL && !importer->has_failed)
		log_warning("topology: FRR at %s: %s", importer->path, failure);
	if (failure == NULL && importer->has_failed)
		log_info("topology: FRR at %s answers again", importer->path);
	importer->has_failed = failure != NULL;
	if (importer->connection != NULL)
		bufferevent_free(importer->connection);
	importer->connection = NULL;
	evtimer_add(importer->timer, &(struct timeval){.tv_sec = ASK_EVERY_S});
}

static void on_answer(struct bufferevent *connection, void *context)
{
	struct ted_import *importer = context;
	struct evbuffer *input = bufferevent_get_input(connection);
	size_t length = evbuffer_get_length(input);
	struct evbuffer_ptr tail;
	struct te_links links;
	struct error error;

	evbuffer_ptr_set(input, &tail, length - MIN(length, sizeof(uint32_t)), EVBUFFER_PTR_SET);

	ssize_t end = evbuffer_search(input, "\0\0\0", 3, &tail).pos;

	if (length > TOPOLOGY_MAX_BYTES) {
		finish(importer, "its database is too large");
	} else if (end >= 0) {
		bool is_valid = links_from_frr((const char *)evbuffer_pullup(input, -1),
					       (size_t)end, &links, &error);

		if (is_valid)
			importer->take(importer->context, links);
		finish(importer, is_valid ? NULL : error.message);
	}
}

static void on_trouble(struct bufferevent *connection, short what, void *importer)
{
	(void)connection;
	if (what != BEV_EVENT_CONNECTED)
		finish(importer, what & BEV_EVENT_ERROR ? strerror(errno) : "it does not answer");
}

static void ask(evutil_socket_t unused, short what, void *context)
{
	struct ted_import *importer = context;
	struct sockaddr_un address = {.sun_family = AF_UNIX};
	const struct timeval patience = {.tv_sec = PATIENCE_S};

	(void)unused;
	(void)what;
	snprintf(address.sun_path, sizeof(address.sun_path), "%s", importer->path);
	importer->connection = bufferevent_socket_new(importer->events, -1, BEV_OPT_CLOSE_ON_FREE);
	if (importer->connection == NULL ||
	    bufferevent_socket_connect(importer->connection, (struct sockaddr *)&address,
				       sizeof(address)) != 0) {
		finish(importer, strerror(errno));
		return;
	}
	bufferevent_setcb(importer->connection, on_answer, NULL, on_trouble, importer);
	bufferevent_set_timeouts(importer->connection, &patience, &patience);
	bufferevent_write(importer->connection, QUESTION, sizeof(QUESTION));
	bufferevent_enable(importer->connection, EV_READ);
}

struct ted_import *ted_import_start(struct event_base *events, const struct topology_source *source,
				    ted_import_fn *take, void *context, struct error *error)
{
	struct te_links links = {0};

	if (source->kind == TOPOLOGY_FROM_FILE && !links_from_file(source->path, &links, error))
		return NULL;
	if (source->kind != TOPOLOGY_FROM_REPORTS)
		take(context, links);

	struct ted_import *importer = must_calloc(1, sizeof(*importer));

	*importer = (struct ted_import){
		events, source->path, take, context, must_have(evtimer_new(events, ask, importer)),
		NULL,	false};
	if (source->kind == TOPOLOGY_FROM_FRR)
		evtimer_add(importer->timer, &(struct timeval){0});
	return importer;
}

void ted_import_stop(struct ted_import *importer)
{
	if (importer == NULL)
		return;
	if (importer->connection != NULL)
		bufferevent_free(importer->connection);
	event_free(importer->timer);
	free(importer);
}
