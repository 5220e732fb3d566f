/* The control socket: JSON-RPC on a UNIX stream socket, one document a line. */
#pragma once

#include "control/service/connection.h"

struct server;

/* NULL on failure. `path` and `service` must outlive the server. */
struct server *server_open(struct event_base *events, const char *path,
			   const struct rpc_service *service, struct error *error);
/* Ends all connections and removes the socket. */
void server_close(struct server *server);
