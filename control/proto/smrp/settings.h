/* SMRP's numbers, and its part of the configuration. */
#pragma once

#include "model/tree.h"

#define FLOW_OWNER_SMRP (FLOW_OWNER_PROTOCOL + 0)
#define SMRP_FIRST_RECORD 0x10

enum {
	MAX_SMRP_LEVELS = 4,
};

/* "levels" is the router's report_hops, since the local topology is made of link reports. */
struct smrp_settings {
	bool is_directed; /* tries the unicast next hop before it floods */
	bool falls_back;  /* floods when the tree that the table shows cannot be joined */
};

static inline struct smrp_settings *smrp_settings(const struct tree_settings *trees)
{
	return trees->settings.of[FLOW_OWNER_SMRP];
}

bool smrp_read_settings(const struct field *root, const struct config *config,
			struct tree_settings *trees);
void smrp_defer_settings(const struct reload_diff *diff, const struct tree_settings *running,
			 const struct tree_settings *next);
