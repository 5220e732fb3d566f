/* The running router: its event loop, its socket and its signals. */
#pragma once

#include "config/config.h"

/* Refuses a valid configuration that the daemon cannot run. Replay may still accept it. */
bool daemon_can_run(const struct config *config, struct error *error);

/* Reads key_file, or warns if there is none and should be. */
bool daemon_load_key(struct config *config, struct error *error);

/* Takes over `config`, and returns after SIGTERM or SIGINT, or if it cannot start. */
bool daemon_run(struct config *config, const char *config_path, const char *socket_path,
		struct error *error);
