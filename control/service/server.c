#include "control/service/server.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <event2/listener.h>

#include "lib/log.h"
#include "lib/unix_socket.h"

enum {
	MAX_CLIENTS = 512,
	ACCEPT_PAUSE_S = 1,
};

struct server {
	const char *path;
	const struct rpc_service *service;
	struct evconnlistener *listener;
	struct event *resume;
	struct connection_list connections;
};

static void refuse_client(int socket)
{
	json_t *response = rpc_error_response(
		NULL, RPC_LIMIT_REACHED, "the daemon has its limit of 512 clients; close some");

	if (json_dumpfd(response, socket, JSON_COMPACT) == 0)
		send(socket, "\n", 1, 0);
	json_decref(response);
	close(socket);
}

static void on_accept(struct evconnlistener *listener, evutil_socket_t socket,
		      struct sockaddr *address, int length, void *context)
{
	struct server *server = context;

	(void)address;
	(void)length;
	if (server->connections.count < MAX_CLIENTS)
		connection_open(&server->connections, evconnlistener_get_base(listener), socket,
				server->service);
	else
		refuse_client(socket);
}

/* Out of descriptors, the listener stays readable, and the loop would spin on it. */
static void on_accept_error(struct evconnlistener *listener, void *context)
{
	struct server *server = context;

	log_warning("%s: cannot accept a client: %s", server->path, strerror(errno));
	evconnlistener_disable(listener);
	evtimer_add(server->resume, &(struct timeval){.tv_sec = ACCEPT_PAUSE_S});
}

static void on_resume(evutil_socket_t unused, short what, void *context)
{
	struct server *server = context;

	(void)unused;
	(void)what;
	evconnlistener_enable(server->listener);
}

struct server *server_open(struct event_base *events, const char *path,
			   const struct rpc_service *service, struct error *error)
{
	int socket = unix_socket_listen(path, error);

	if (socket < 0)
		return NULL;

	struct server *server = must_calloc(1, sizeof(*server));

	server->path = path;
	server->service = service;
	server->resume = must_have(evtimer_new(events, on_resume, server));
	server->listener = must_have(
		evconnlistener_new(events, on_accept, server,
				   LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, 0, socket));
	evconnlistener_set_error_cb(server->listener, on_accept_error);
	return server;
}

void server_close(struct server *server)
{
	unlink(server->path);
	evconnlistener_free(server->listener);
	event_free(server->resume);
	connection_close_all(&server->connections);
	free(server);
}
