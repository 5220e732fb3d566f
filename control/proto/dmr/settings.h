/* DMR's numbers, and its part of the configuration. */
#pragma once

#include "model/tree.h"

#define FLOW_OWNER_DMR (FLOW_OWNER_PROTOCOL + 2)
#define DMR_FIRST_RECORD 0x40

struct dmr_settings {
	uint32_t setup_us;	  /* the deadline of one attempt to join */
	bool falls_back;	  /* the root computes a detour if no unicast path fits */
	double rebuild_threshold; /* of the balance factor: the paper's rho */
	uint32_t overlap_us;	  /* how long a router that moves accepts both parents */
};

static inline struct dmr_settings *dmr_settings(const struct tree_settings *trees)
{
	return trees->settings.of[FLOW_OWNER_DMR];
}

bool dmr_read_settings(const struct field *root, const struct config *config,
		       struct tree_settings *trees);
