/* RMM's numbers, and its part of the configuration. */
#pragma once

#include "config/field.h"
#include "model/tree.h"

#define FLOW_OWNER_RMM (FLOW_OWNER_PROTOCOL + 3)
#define RMM_FIRST_RECORD 0x30

enum {
	MAX_CONTROLLERS = 16,
	CONTROLLER_DEFAULT_HOPS = 30,
	CONTROLLER_MAX_HOPS = 254,
};

struct rmm_settings {
	struct endpoint controllers[MAX_CONTROLLERS];
	size_t controller_count;
	bool is_native;
	uint32_t max_hops; /* of the simulator's controllers */
};

static inline struct rmm_settings *rmm_settings(const struct tree_settings *trees)
{
	return trees->settings.of[FLOW_OWNER_RMM];
}

bool rmm_read_settings(const struct field *root, const struct config *config,
		       struct tree_settings *trees);
bool rmm_check_settings(const struct config *config, struct error *error);
void rmm_defer_settings(const struct reload_diff *diff, const struct tree_settings *running,
			const struct tree_settings *next);
/* A controller's address, with or without a port. */
bool rmm_read_endpoint(struct field field, struct endpoint *endpoint);
