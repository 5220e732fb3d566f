/* The keys that the router's file and the controller's share: the log, metrics and further keys. */
#pragma once

#include "config/field.h"
#include "lib/log.h"
#include "model/tree.h"

#define SERVICE_KEYS "log", "metrics", "accepted_key_files"

struct metrics_config {
	struct ip_address address; /* IP_NONE while they are off */
	uint16_t port;
};

struct service_config {
	enum log_level log_level;
	struct metrics_config metrics;
	char *accepted_key_files[MAX_ACCEPTED_KEYS]; /* NULL where unused */
};

bool service_config_read(const struct field *root, struct service_config *config);
