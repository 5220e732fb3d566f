#include "control/service/exporter.h"

#include <errno.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>

#include <event2/bufferevent.h>
#include <event2/http.h>
#include <event2/listener.h>

#include "lib/clock.h"

enum {
	MAX_CLIENTS = 64,
	LONGEST_REQUEST = 8192,
	LONGEST_VISIT_S = 10,
	MAX_PAGES_IN_A_SECOND = 100,
	MAX_WORK_IN_A_SECOND_US = 100000,
	HTTP_TOO_MANY_REQUESTS = 429,
};

struct visit {
	struct bufferevent *stream; /* NULL if there is none */
	double began_s;
};

struct exporter {
	struct event_base *events;
	metrics_fn *write;
	void *context;
	struct metrics_config config;
	struct evhttp *http; /* NULL while it is off */
	struct evconnlistener *listener;
	struct event *tick;
	/* libevent limits neither the number of connections nor their age. */
	struct visit visits[MAX_CLIENTS];
	unsigned pages; /* since the last tick */
	uint64_t work_us;
};

/* libevent takes the callbacks away when it has done with a connection. */
static bool is_open(const struct visit *visit)
{
	bufferevent_event_cb on_trouble = NULL;

	if (visit->stream != NULL)
		bufferevent_getcb(visit->stream, NULL, NULL, &on_trouble, NULL);
	return on_trouble != NULL;
}

static void end_visit(struct visit *visit)
{
	if (is_open(visit))
		bufferevent_trigger_event(visit->stream, BEV_EVENT_READING | BEV_EVENT_TIMEOUT, 0);
	if (visit->stream != NULL)
		bufferevent_decref(visit->stream);
	*visit = (struct visit){0};
}

/* With no room, the oldest gives way, so that idle clients cannot keep a scraper out. */
static struct bufferevent *begin_visit(struct event_base *events, void *context)
{
	struct exporter *exporter = context;
	struct visit *place = exporter->visits;

	for (struct visit *visit = place; visit < exporter->visits + MAX_CLIENTS; visit++) {
		if (!is_open(visit))
			end_visit(visit);
		if (visit->began_s < place->began_s)
			place = visit;
	}
	end_visit(place);
	*place = (struct visit){bufferevent_socket_new(events, -1, BEV_OPT_CLOSE_ON_FREE),
				clock_now_s()};
	if (place->stream != NULL) {
		bufferevent_incref(place->stream);
		bufferevent_setwatermark(place->stream, EV_READ, 0, (size_t)2 * LONGEST_REQUEST);
	}
	return place->stream;
}

static void on_tick(evutil_socket_t unused, short what, void *context)
{
	struct exporter *exporter = context;

	(void)unused;
	(void)what;
	exporter->pages = 0;
	exporter->work_us = 0;
	evconnlistener_enable(exporter->listener);
	for (struct visit *visit = exporter->visits; visit < exporter->visits + MAX_CLIENTS;
	     visit++) {
		if (!is_open(visit) || clock_now_s() - visit->began_s > LONGEST_VISIT_S)
			end_visit(visit);
	}
}

static void on_request(struct evhttp_request *request, void *context)
{
	struct exporter *exporter = context;
	struct evkeyvalq *headers = evhttp_request_get_output_headers(request);
	struct evbuffer *page = evhttp_request_get_output_buffer(request);
	const char *path = evhttp_uri_get_path(evhttp_request_get_evhttp_uri(request));
	uint64_t began_us = clock_now_us();

	evhttp_add_header(headers, "Connection", "close");
	evhttp_add_header(headers, "Content-Type", "text/plain; version=0.0.4; charset=utf-8");
	if (path == NULL || strcmp(path, "/metrics") != 0) {
		evbuffer_add_printf(page, "The metrics are at /metrics.\n");
		evhttp_send_reply(request, HTTP_NOTFOUND, "Not Found", NULL);
	} else if (++exporter->pages > MAX_PAGES_IN_A_SECOND ||
		   exporter->work_us > MAX_WORK_IN_A_SECOND_US) {
		evhttp_add_header(headers, "Retry-After", "1");
		evbuffer_add_printf(page,
				    "The limit is %d scrapes a second, in a tenth of the time.\n",
				    MAX_PAGES_IN_A_SECOND);
		evhttp_send_reply(request, HTTP_TOO_MANY_REQUESTS, "Too Many Requests", NULL);
	} else {
		if (evhttp_request_get_command(request) == EVHTTP_REQ_GET)
			exporter->write(page, exporter->context);
		exporter->work_us += clock_now_us() - began_us;
		evhttp_send_reply(request, HTTP_OK, "OK", NULL);
	}
}

/* Out of descriptors, the loop would spin on the listener. The next tick enables it again. */
static void on_accept_error(struct evconnlistener *listener, void *http)
{
	(void)http;
	log_warning("metrics: cannot accept a client: %s", strerror(errno));
	evconnlistener_disable(listener);
}

static struct evconnlistener *listen_on(struct event_base *events,
					const struct metrics_config *config)
{
	struct sockaddr_in v4 = {.sin_family = AF_INET, .sin_port = htons(config->port)};
	struct sockaddr_in6 v6 = {.sin6_family = AF_INET6, .sin6_port = htons(config->port)};
	bool is_v4 = config->address.family == IP_V4;

	memcpy(&v4.sin_addr, config->address.bytes, sizeof(v4.sin_addr));
	memcpy(&v6.sin6_addr, config->address.bytes, sizeof(v6.sin6_addr));
	return evconnlistener_new_bind(events, NULL, NULL,
				       LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC |
					       LEV_OPT_REUSEABLE,
				       -1, is_v4 ? (struct sockaddr *)&v4 : (struct sockaddr *)&v6,
				       is_v4 ? sizeof(v4) : sizeof(v6));
}

static void stop(struct exporter *exporter)
{
	for (size_t i = 0; i < MAX_CLIENTS; i++)
		end_visit(&exporter->visits[i]);
	if (exporter->http != NULL)
		evhttp_free(exporter->http);
	event_del(exporter->tick);
	exporter->http = NULL;
	exporter->config = (struct metrics_config){0};
}

/* Fails with errno set. */
static bool start(struct exporter *exporter, const struct metrics_config *config)
{
	if (config->address.family == IP_NONE)
		return true;
	exporter->listener = listen_on(exporter->events, config);
	if (exporter->listener == NULL)
		return false;
	exporter->config = *config;
	exporter->http = must_have(evhttp_new(exporter->events));
	evhttp_set_allowed_methods(exporter->http, EVHTTP_REQ_GET | EVHTTP_REQ_HEAD);
	evhttp_set_max_headers_size(exporter->http, LONGEST_REQUEST);
	evhttp_set_max_body_size(exporter->http, 0);
	evhttp_set_bevcb(exporter->http, begin_visit, exporter);
	evhttp_set_gencb(exporter->http, on_request, exporter);
	must_have(evhttp_bind_listener(exporter->http, exporter->listener));
	evconnlistener_set_error_cb(exporter->listener, on_accept_error);
	event_add(exporter->tick, &(struct timeval){.tv_sec = 1});
	return true;
}

bool exporter_configure(struct exporter *exporter, const struct metrics_config *config,
			struct error *error)
{
	struct metrics_config before = exporter->config;

	if (ip_equal(&config->address, &before.address) && config->port == before.port)
		return true;
	stop(exporter);
	if (start(exporter, config))
		return true;
	error_set(error, "metrics: cannot listen on %s port %u: %s",
		  ip_format(&config->address).text, config->port, strerror(errno));
	start(exporter, &before);
	return false;
}

struct exporter *exporter_create(struct event_base *events, metrics_fn *write, void *context)
{
	struct exporter *exporter = must_calloc(1, sizeof(*exporter));

	exporter->events = events;
	exporter->write = write;
	exporter->context = context;
	exporter->tick = must_have(event_new(events, -1, EV_PERSIST, on_tick, exporter));
	return exporter;
}

void exporter_free(struct exporter *exporter)
{
	stop(exporter);
	event_free(exporter->tick);
	free(exporter);
}
