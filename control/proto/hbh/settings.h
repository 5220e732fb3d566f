/* HBH's numbers, and its part of the configuration. */
#pragma once

#include "model/tree.h"

#define FLOW_OWNER_HBH (FLOW_OWNER_PROTOCOL + 1)
#define HBH_FIRST_RECORD 0x20

struct hbh_settings {
	bool is_original;
	uint32_t refresh_us;
	struct ip_prefix *allowed; /* receivers; NULL: all */
	size_t allowed_count;
};

static inline struct hbh_settings *hbh_settings(const struct tree_settings *trees)
{
	return trees->settings.of[FLOW_OWNER_HBH];
}

bool hbh_read_settings(const struct field *root, const struct config *config,
		       struct tree_settings *trees);
void hbh_release_settings(void *settings);
void hbh_defer_settings(const struct reload_diff *diff, const struct tree_settings *running,
			const struct tree_settings *next);
