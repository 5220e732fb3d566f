/* Calling the daemon over its control socket. */
#pragma once

#include <stdio.h>

#include <jansson.h>

#include "lib/error.h"

struct client {
	const char *path;
	FILE *stream; /* NULL until the first call */
	int refusal;  /* the daemon's error code if it refused the last call, or 0 */
};

/* `params` may be NULL. Returns the result, or NULL after filling `error`. */
json_t *client_call(struct client *client, const char *method, json_t *params, struct error *error);
void client_close(struct client *client);
