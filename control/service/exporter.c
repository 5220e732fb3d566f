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
	MAX_CLIENT_AGE_S = 10,
	MAX_PAGES_PER_SECOND = 100,
	MAX_WORK_PER_SECOND_US = 100000,
	HTTP_TOO_MANY_REQUESTS = 429,
};

struct http_client {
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
	struct http_client clients[MAX_CLIENTS];
	unsigned pages; /* since the last tick */
	uint64_t work_us;
};

/* libevent clears the callbacks when it has finished with a connection. */
static bool is_open(const struct http_client *client)
{
	bufferevent_event_cb on_event = NULL;

	if (client->stream != NULL)
		bufferevent_getcb(client->stream, NULL, NULL, &on_event, NULL);
	return on_event != NULL;
}

static void close_client(struct http_client *client)
{
	if (is_open(client))
		bufferevent_trigger_event(client->stream, BEV_EVENT_READING | BEV_EVENT_TIMEOUT, 0);
	if (client->stream != NULL)
		bufferevent_decref(client->stream);
	*client = (struct http_client){0};
}

/* If all slots are taken, closes the oldest, so that idle clients cannot lock a scraper out. */
static struct bufferevent *open_client(struct event_base *events, void *context)
{
	struct exporter *exporter = context;
	struct http_client *slot = exporter->clients;

	for (struct http_client *client = slot; client < exporter->clients + MAX_CLIENTS;
	     client++) {
		if (!is_open(client))
			close_client(client);
		if (client->began_s < slot->began_s)
			slot = client;
	}
	close_client(slot);
	*slot = (struct http_client){bufferevent_socket_new(events, -1, BEV_OPT_CLOSE_ON_FREE),
				     clock_now_s()};
	if (slot->stream != NULL) {
		bufferevent_incref(slot->stream);
		bufferevent_setwatermark(slot->stream, EV_READ, 0, (size_t)2 * LONGEST_REQUEST);
	}
	return slot->stream;
}

static void on_tick(evutil_socket_t unused, short what, void *context)
{
	struct exporter *exporter = context;

	(void)unused;
	(void)what;
	exporter->pages = 0;
	exporter->work_us = 0;
	evconnlistener_enable(exporter->listener);
	for (struct http_client *client = exporter->clients;
	     client < exporter->clients + MAX_CLIENTS; client++) {
		if (!is_open(client) || clock_now_s() - client->began_s > MAX_CLIENT_AGE_S)
			close_client(client);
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
	} else if (++exporter->pages > MAX_PAGES_PER_SECOND ||
		   exporter->work_us > MAX_WORK_PER_SECOND_US) {
		evhttp_add_header(headers, "Retry-After", "1");
		evbuffer_add_printf(page,
				    "The limit is %d scrapes a second, in a tenth of the time.\n",
				    MAX_PAGES_PER_SECOND);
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
		close_client(&exporter->clients[i]);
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
	evhttp_set_bevcb(exporter->http, open_client, exporter);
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
