#include "config/trees.h"

enum {
	MAX_TREE_RULES = 65536,
	MAX_CONTROLLERS = 16,
	MAX_DSCP = 63,
};

static bool check_groups(struct field field)
{
	struct ip_prefix groups = {0};

	return field_network(field, &groups) &&
	       (ip_is_multicast(&groups.address) || field_fail(field, "is not a multicast prefix"));
}

static bool check_rule(struct field rule)
{
	struct ip_address source;
	unsigned protocol;
	uint32_t dscp;
	double bound;

	return field_object(rule, WORDS("groups", "protocol", "bandwidth_mbps", "max_delay_ms",
					"max_jitter_ms", "max_loss", "dscp", "source")) &&
	       field_require(&rule, "groups") && check_groups(field_member(&rule, "groups")) &&
	       field_require(&rule, "protocol") &&
	       field_choice(field_member(&rule, "protocol"), WORDS("smrp", "hbh", "rmm", "dmr"),
			    &protocol) &&
	       field_number(field_member(&rule, "bandwidth_mbps"), 0, 1e9, &bound) &&
	       field_number(field_member(&rule, "max_delay_ms"), 0, 1e6, &bound) &&
	       field_number(field_member(&rule, "max_jitter_ms"), 0, 1e6, &bound) &&
	       field_number(field_member(&rule, "max_loss"), 0, 1, &bound) &&
	       field_uint32(field_member(&rule, "dscp"), 0, MAX_DSCP, &dscp) &&
	       field_host_ip(field_member(&rule, "source"), &source);
}

static bool check_string(struct field field)
{
	const char *text;

	return field_string(field, &text);
}

static bool check_each(struct field list, size_t max_count, bool (*check)(struct field entry))
{
	size_t count;

	if (!field_array(list, max_count, &count))
		return false;
	for (size_t i = 0; i < count; i++) {
		if (!check(field_element(&list, i)))
			return false;
	}
	return true;
}

bool trees_check(const struct field *root)
{
	struct field rmm = field_member(root, "rmm");

	return check_each(field_member(root, "trees"), MAX_TREE_RULES, check_rule) &&
	       field_object(rmm, WORDS("controllers")) &&
	       check_each(field_member(&rmm, "controllers"), MAX_CONTROLLERS, check_string) &&
	       check_string(field_member(root, "key_file"));
}
