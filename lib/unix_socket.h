/* UNIX stream sockets by path. */
#pragma once

#include "lib/error.h"

#define SOCKET_FOLDER "/run/ramify"
#define DAEMON_SOCKET SOCKET_FOLDER "/ramifyd.sock"
#define CONTROLLER_SOCKET SOCKET_FOLDER "/controller.sock"

/* `given` if it is not NULL, else $RAMIFY_SOCKET, else `fallback`. */
const char *unix_socket_path(const char *given, const char *fallback);

/* Returns a blocking descriptor, or -1 with errno set. */
int unix_socket_connect(const char *path);
/*
 * Keeps other daemons off the path, even those that start at the same moment, by a lock on the file
 * PATH.lock. Returns its descriptor, for unix_socket_release; or -1.
 */
int unix_socket_claim(const char *path, struct error *error);
/* Takes -1 too. */
void unix_socket_release(const char *path, int claim);
/* On a claimed path. Only the owner and group may connect. Returns the descriptor, or -1. */
int unix_socket_listen(const char *path, struct error *error);
