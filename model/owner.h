/* Who has set a flow. */
#pragma once

enum {
	MAX_PROTOCOLS = 8,
};

/* Where several have a flow for one channel, the first in this order chooses the RPF port. */
enum flow_owner {
	FLOW_OWNER_CONFIG,
	FLOW_OWNER_API,
	FLOW_OWNER_CAPTURE,
	FLOW_OWNER_PROTOCOL, /* the first of the protocols' own numbers */
	/* The last of them is for the members on edge ports, which any tree must override. */
	FLOW_OWNER_MEMBERSHIP = FLOW_OWNER_PROTOCOL + MAX_PROTOCOLS - 1,
	FLOW_OWNER_SOURCE,
	FLOW_OWNER_COUNT,
};

/* By owner: each protocol's own settings, or NULL. */
struct protocol_settings {
	void *of[FLOW_OWNER_COUNT];
};
