/* What a configuration needs of the machine, found by reading /sys, /proc and /dev alone. */
#pragma once

#include "config/config.h"

/*
 * Prints each missing thing, with the commands that fix it. Checks as `user`; if that is NULL, as
 * the service's user, or failing that as the caller. Returns an exit status.
 */
int preflight_print(const struct config *config, const char *path, const char *user);

/* Run before a start. Fails on the first fatal need. If there is none, logs the warnings. */
bool preflight_passes(const struct config *config, struct error *error);
