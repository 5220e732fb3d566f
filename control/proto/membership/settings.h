/* A port's IGMP and MLD settings: the top-level "membership", overridden by the port's own. */
#pragma once

#include "model/protocol.h"

/* IGMP's numbers serve both protocols: MLDv1 is MEMBERSHIP_V2, and MLDv2 is MEMBERSHIP_V3. */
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
	bool has_fast_leave;
	bool needs_router_alert;
	bool enforces_ssm;
	bool always_forwards;		  /* even when another router is the querier */
	bool forwards_upstream;		  /* on the upstream port: send it what our hosts send */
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
