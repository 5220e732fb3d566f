/*
 * One client of the control socket. Clients are served in short turns, a batch over several, and
 * one that does not read its responses is set aside until it does. So none can hold up another.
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
