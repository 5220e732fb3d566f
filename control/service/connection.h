/*
 * One client of the control socket. Clients are served in short turns, and a batch may take
 * several. A client that does not read its responses is paused. So none can block another.
 */
#pragma once

#include <sys/queue.h>

#include <event2/event.h>

#include "control/service/rpc.h"

struct connection;

struct connection_list {
	LIST_HEAD(, connection) members;
	unsigned count;
	size_t held_bytes; /* of requests and responses */
};

/* Takes over the socket. The connection leaves the list when it ends. */
void connection_open(struct connection_list *list, struct event_base *events, int socket,
		     const struct rpc_service *service);
void connection_close_all(struct connection_list *list);
