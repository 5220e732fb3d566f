#include "config/trees.h"

#include <math.h>

#include "config/list.h"

enum {
	MAX_TREE_RULES = 65536,
	MAX_CONTROLLERS = 16,
	MAX_DSCP = 63,
};

bool trees_read_amount(struct field field, double most, uint64_t *thousandths)
{
	double amount = 0;

	if (field.value == NULL)
		return true;
	if (!field_number(field, 0, most, &amount))
		return false;
	*thousandths = (uint64_t)llround(amount * 1000);
	return true;
}

bool trees_read_ms(struct field field, uint32_t *duration_us)
{
	uint64_t wide = *duration_us;
	bool is_valid = trees_read_amount(field, MAX_DELAY_MS, &wide);

	*duration_us = (uint32_t)wide;
	return is_valid;
}

static bool read_source(struct field field, struct tree_rule *rule)
{
	return field_host_ip(field, &rule->source) &&
	       (field.value == NULL || rule->source.family == rule->groups.address.family ||
		field_fail(field, "is not of the groups' family"));
}

static bool read_rule(const struct field *entry, const struct config *config, void *item)
{
	struct tree_rule *rule = item;
	uint32_t dscp = DSCP_UNSET;
	unsigned protocol = 0;

	(void)config;
	*rule = (struct tree_rule){
		.max_delay_us = DELAY_UNBOUNDED, .max_jitter_us = DELAY_UNBOUNDED, .max_loss = 1};
	if (!field_object(*entry, WORDS("groups", "protocol", "bandwidth_mbps", "max_delay_ms",
					"max_jitter_ms", "max_loss", "dscp", "source")) ||
	    !field_require(entry, "groups") ||
	    !field_groups(field_member(entry, "groups"), &rule->groups) ||
	    !field_require(entry, "protocol") ||
	    !field_choice(field_member(entry, "protocol"), tree_protocol_names, &protocol) ||
	    !field_uint32(field_member(entry, "dscp"), 0, MAX_DSCP, &dscp))
		return false;
	rule->protocol = protocol;
	rule->dscp = (uint8_t)dscp;
	return trees_read_amount(field_member(entry, "bandwidth_mbps"), MAX_BANDWIDTH_MBPS,
				 &rule->bandwidth_kbps) &&
	       trees_read_ms(field_member(entry, "max_delay_ms"), &rule->max_delay_us) &&
	       trees_read_ms(field_member(entry, "max_jitter_ms"), &rule->max_jitter_us) &&
	       field_number(field_member(entry, "max_loss"), 0, 1, &rule->max_loss) &&
	       read_source(field_member(entry, "source"), rule);
}

static bool read_rules(struct field list, struct config *config)
{
	static const struct list_shape shape = {sizeof(struct tree_rule), sizeof(struct ip_prefix),
						"groups", read_rule};
	struct tree_rules *rules = &config->tree_rules;

	if (!field_array(list, MAX_TREE_RULES, &rules->count))
		return false;
	rules->items = must_calloc(rules->count, shape.item_size);
	if (!list_read(&list, &shape, config, rules->items))
		return false;
	tree_rules_index(rules);
	return true;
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

bool trees_read(const struct field *root, struct config *config)
{
	struct field rmm = field_member(root, "rmm");

	return read_rules(field_member(root, "trees"), config) &&
	       field_object(rmm, WORDS("controllers")) &&
	       check_each(field_member(&rmm, "controllers"), MAX_CONTROLLERS, check_string) &&
	       check_string(field_member(root, "key_file"));
}
