/* The configuration of RMM's controller. */
#pragma once

#include "config/config.h"
#include "control/proto/rmm/settings.h"

struct controller_config {
	struct endpoint listen;
	uint32_t max_hops;
	struct topology_source topology;
	struct tree_settings settings; /* its timers, and its key once key_file is read */
	char *key_file;		       /* or NULL */
	struct service_config service;
	json_t *document; /* that it was read from */
};

/* Call controller_config_free whatever the result. An error begins with the path. */
bool controller_config_load(const char *path, struct controller_config *config,
			    struct error *error);
void controller_config_free(struct controller_config *config);
