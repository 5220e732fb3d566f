/* What a configuration needs of the machine, found by reading /sys, /proc and /dev alone. */
#pragma once

#include "config/config.h"

/*
 * Prints each thing that is missing, with its commands. It judges for `user`; if that is NULL, for
 * the service's user, or for the caller where there is none. Returns an exit status.
 */
int preflight_print(const struct config *config, const char *path, const char *user);

/* Before a start. Fails with the first thing that rules one out, and warns of what only might. */
bool preflight_passes(const struct config *config, struct error *error);
