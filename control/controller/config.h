/* The configuration of RMM's controller. */
#pragma once

#include "config/config.h"
#include "control/proto/rmm/settings.h"

struct controller_config {
	struct endpoint listen;
	uint32_t max_hops;
	/* What it has in common with a router: timers, keys, topology, log and metrics. */
	struct config common;
};

/* Call config_free on `common` whatever the result. An error begins with the path. */
bool controller_config_load(const char *path, struct controller_config *config,
			    struct error *error);
