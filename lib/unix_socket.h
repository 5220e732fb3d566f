/* UNIX stream sockets by path. */
#pragma once

#include "lib/error.h"

#define SOCKET_FOLDER "/run/ramify"
#define DAEMON_SOCKET SOCKET_FOLDER "/ramifyd.sock"
#define CONTROLLER_SOCKET SOCKET_FOLDER "/controller.sock"

/* `given` if it is not NULL, else $RAMIFY_SOCKET, else `usual`. */
const char *unix_socket_path(const char *given, const char *usual);

/* Returns a blocking descriptor, or -1 with errno set. */
int unix_socket_connect(const char *path);
/* Whether unix_socket_listen could take the path. It changes nothing. */
bool unix_socket_is_free(const char *path, struct error *error);
/* Replaces a dead socket. Only the owner and group may connect. Returns the descriptor, or -1. */
int unix_socket_listen(const char *path, struct error *error);
