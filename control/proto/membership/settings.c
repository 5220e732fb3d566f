#include "control/proto/membership/settings.h"

#include <stdlib.h>

#include "config/flow_json.h"
#include "lib/timer.h"

/* The largest that a query can carry (RFC 3376 sections 4.1.1, 4.1.6 and 4.1.7). */
#define LONGEST_RESPONSE_S 3174.4
#define LONGEST_INTERVAL_S 31744.0
#define SHORTEST_S 0.1

enum {
	MAX_ROBUSTNESS = 7,
};

#define SHARED_KEYS                                                                                \
	"enabled", "igmp_version", "mld_version", "robustness", "query_interval_s",                \
		"query_response_s", "last_member_interval_s", "fast_leave", "max_groups",          \
		"max_sources", "allowed_groups", "require_router_alert", "enforce_ssm",            \
		"always_forward", "forward_upstream"

/* RFC 3376 section 8 */
static const struct membership_config defaults = {
	.igmp_version = MEMBERSHIP_V3,
	.mld_version = MEMBERSHIP_V3,
	.robustness = 2,
	.query_interval_us = 125 * US_PER_SECOND,
	.query_response_us = 10 * US_PER_SECOND,
	.last_member_interval_us = US_PER_SECOND,
	.max_groups = DEFAULT_MAX_GROUPS,
	.max_sources = DEFAULT_MAX_GROUPS,
	.is_enabled = true,
	.enforces_ssm = true,
	.forwards_upstream = true,
};

static bool read_seconds(struct field field, double max, uint64_t *duration_us)
{
	double seconds = (double)*duration_us / US_PER_SECOND;

	if (!field_number(field, SHORTEST_S, max, &seconds))
		return false;
	*duration_us = (uint64_t)(seconds * 1000 + 0.5) * US_PER_MS; /* NOLINT: it is positive */
	return true;
}

/* The result is `offset` more than what the user writes. */
static bool read_small(struct field field, uint16_t max, uint8_t offset, uint8_t *value)
{
	uint16_t number = *value - offset;

	if (!field_uint16(field, 1, max, &number))
		return false;
	*value = (uint8_t)(number + offset);
	return true;
}

static bool read_allowed(struct field list, struct membership_config *config)
{
	if (list.value == NULL)
		return true;
	free(config->allowed_groups);
	config->allowed_groups = NULL;
	if (!field_array(list, MAX_ALLOWED_GROUPS, &config->allowed_group_count))
		return false;
	config->allowed_groups = must_calloc(config->allowed_group_count, sizeof(struct ip_prefix));
	for (size_t i = 0; i < config->allowed_group_count; i++) {
		if (!field_groups(field_element(&list, i), &config->allowed_groups[i]))
			return false;
	}
	return true;
}

static bool read_static(struct field list, struct membership_config *config)
{
	if (!field_array(list, MAX_STATIC_MEMBERS, &config->static_member_count))
		return false;
	config->static_members = must_calloc(config->static_member_count, sizeof(struct channel));
	for (size_t i = 0; i < config->static_member_count; i++) {
		struct field entry = field_element(&list, i);

		if (!field_object(entry, WORDS("group", "source")) ||
		    !flow_read_channel(&entry, &config->static_members[i]))
			return false;
	}
	return true;
}

static bool read_timers(const struct field *object, struct membership_config *config)
{
	struct field interval = field_member(object, "query_interval_s");
	struct field response = field_member(object, "query_response_s");

	if (!read_small(field_member(object, "robustness"), MAX_ROBUSTNESS, 0,
			&config->robustness) ||
	    !read_seconds(interval, LONGEST_INTERVAL_S, &config->query_interval_us) ||
	    !read_seconds(response, LONGEST_RESPONSE_S, &config->query_response_us) ||
	    !read_seconds(field_member(object, "last_member_interval_s"), LONGEST_RESPONSE_S,
			  &config->last_member_interval_us))
		return false;
	if (config->query_response_us < config->query_interval_us)
		return true;
	if (response.value != NULL)
		return field_fail(response, "must be less than query_interval_s, %.15g",
				  (double)config->query_interval_us / US_PER_SECOND);
	config->query_response_us = config->query_interval_us / 2;
	return true;
}

static bool read_settings(const struct field *object, struct membership_config *config)
{
	return field_bool(field_member(object, "enabled"), &config->is_enabled) &&
	       read_small(field_member(object, "igmp_version"), 3, 0, &config->igmp_version) &&
	       read_small(field_member(object, "mld_version"), 2, 1, &config->mld_version) &&
	       read_timers(object, config) &&
	       field_bool(field_member(object, "fast_leave"), &config->has_fast_leave) &&
	       field_uint32(field_member(object, "max_groups"), 0, LARGEST_MAX_FLOWS,
			    &config->max_groups) &&
	       field_uint32(field_member(object, "max_sources"), 0, LARGEST_MAX_FLOWS,
			    &config->max_sources) &&
	       read_allowed(field_member(object, "allowed_groups"), config) &&
	       field_bool(field_member(object, "require_router_alert"),
			  &config->needs_router_alert) &&
	       field_bool(field_member(object, "enforce_ssm"), &config->enforces_ssm) &&
	       field_bool(field_member(object, "always_forward"), &config->always_forwards) &&
	       field_bool(field_member(object, "forward_upstream"), &config->forwards_upstream);
}

bool membership_read_port(const struct field *root, const struct field *entry,
			  struct port_config *port)
{
	struct membership_config *config = port->settings.of[FLOW_OWNER_MEMBERSHIP];
	struct field shared = field_member(root, "membership");
	struct field own = field_member(entry, "membership");

	*config = defaults;
	return field_object(shared, WORDS(SHARED_KEYS)) && read_settings(&shared, config) &&
	       field_object(own, WORDS(SHARED_KEYS, "static")) && read_settings(&own, config) &&
	       read_static(field_member(&own, "static"), config) &&
	       (port->role == PORT_EDGE || port->is_upstream ||
		field_forbid(entry, "membership",
			     "is not for a core port, where IGMP and MLD do not run"));
}

void membership_release_port(void *settings)
{
	struct membership_config *config = settings;

	free(config->allowed_groups);
	free(config->static_members);
}
