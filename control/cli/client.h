/* Calling the daemon over its control socket. */
#pragma once

#include <stdio.h>

#include <jansson.h>

#include "lib/error.h"

struct cli_client {
	const char *path;
	FILE *stream; /* NULL until the first call */
	int refusal;  /* the daemon's error code if it refused the last call, or 0 */
};

/* `params` may be NULL. Returns the result, or NULL after filling `error`. */
json_t *client_call(struct cli_client *client, const char *method, json_t *params,
		    struct error *error);
void client_close(struct cli_client *client);

/* Calls a method whose notifications will follow, and catches interrupts. */
bool client_subscribe(struct cli_client *client, const char *method, json_t *params,
		      struct error *error);
/* Waits without a timeout for the next notification. Returns its parameters, or NULL. */
json_t *client_await(struct cli_client *client, struct error *error);
/* From now on SIGINT and SIGTERM end the connection, and not the program. */
void client_catch_interrupts(void);
bool client_was_interrupted(void);
