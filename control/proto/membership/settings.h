/* How IGMP and MLD run on a port: "membership" at the top level, and in the port over that. */
#pragma once

#include "model/protocol.h"

/* IGMP's numbers serve both protocols: MLDv1 is IGMPv2's like, and MLDv2 is IGMPv3's. */
enum membership_version {
	MEMBERSHIP_V1 = 1,
	MEMBERSHIP_V2,
	MEMBERSHIP_V3,
};

struct membership_config {
	uint8_t igmp_version; /* enum membership_version */
	uint8_t mld_version;  /* likewise */
	uint8_t robustness;
	uint64_t query_interval_us;
	uint64_t query_response_us;
	uint64_t last_member_interval_us;
	uint32_t max_groups;
	uint32_t max_sources;
	bool is_enabled;
	bool leaves_fast;
	bool needs_router_alert;
	bool enforces_ssm;
	bool always_forwards;	/* even when another router is the querier */
	bool takes_our_streams; /* an upstream port gets what the other ports' hosts send */
	struct ip_prefix *allowed_groups; /* NULL: all */
	size_t allowed_group_count;
	struct channel *static_members;
	size_t static_member_count;
};

static inline const struct membership_config *membership_settings(const struct port_config *port)
{
	return port->settings.of[FLOW_OWNER_MEMBERSHIP];
}

bool membership_read_port(const struct field *root, const struct field *entry,
			  struct port_config *port);
void membership_release_port(void *settings);
