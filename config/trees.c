#include "config/trees.h"

#include <math.h>
#include <stdlib.h>

#include "config/list.h"
#include "config/sections.h"
#include "lib/text.h"

#define DEFAULT_FRR_SOCKET "/run/frr/ospfd.vty"

enum {
	MAX_TREE_RULES = 65536,
	MAX_DSCP = 63,
	HELLOS_UNTIL_DEAD = 4,
};

bool trees_read_amount(struct field field, double max, uint64_t *thousandths)
{
	double amount = 0;

	if (field.value == NULL)
		return true;
	if (!field_number(field, 0, max, &amount))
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

bool trees_read_dscp(struct field field, uint8_t *dscp)
{
	uint32_t wide = *dscp;
	bool is_valid = field_uint32(field, 0, MAX_DSCP, &wide);

	*dscp = (uint8_t)wide;
	return is_valid;
}

bool trees_read_constraints(const struct field *entry, struct tree_rule *rule)
{
	const char *names[MAX_PROTOCOLS + 1];
	unsigned choice = 0;

	protocol_list_tree_builders(names);
	if (!field_choice(field_member(entry, "protocol"), names, &choice) ||
	    !trees_read_dscp(field_member(entry, "dscp"), &rule->dscp))
		return false;
	if (field_has(entry, "protocol"))
		rule->protocol = protocol_find(names[choice]);
	return trees_read_amount(field_member(entry, "bandwidth_mbps"), MAX_BANDWIDTH_MBPS,
				 &rule->bandwidth_kbps) &&
	       trees_read_ms(field_member(entry, "max_delay_ms"), &rule->max_delay_us) &&
	       trees_read_ms(field_member(entry, "max_jitter_ms"), &rule->max_jitter_us) &&
	       field_number(field_member(entry, "max_loss"), 0, 1, &rule->max_loss);
}

bool trees_read_link(const struct field *entry, struct link_quality *link)
{
	return trees_read_amount(field_member(entry, "bandwidth_mbps"), MAX_BANDWIDTH_MBPS,
				 &link->bandwidth_kbps) &&
	       trees_read_ms(field_member(entry, "delay_ms"), &link->delay_us) &&
	       trees_read_ms(field_member(entry, "jitter_ms"), &link->jitter_us) &&
	       field_number(field_member(entry, "loss"), 0, 1, &link->loss) &&
	       field_number(field_member(entry, "cost"), 0, MAX_COST, &link->cost);
}

static bool forbid_root(const struct field *entry)
{
	char complaint[128] = "is only for";
	const char *separator = "";

	PROTOCOL_FOREACH (protocol) {
		if (protocol->takes_root) {
			text_append(complaint, sizeof(complaint), "%s %s", separator,
				    protocol->name);
			separator = " and";
		}
	}
	return field_forbid(entry, "root", complaint);
}

static bool read_rule(const struct field *entry, const struct config *config, void *item)
{
	struct tree_rule *rule = item;

	(void)config;
	*rule = tree_rule_unbounded();
	return field_object(*entry, WORDS("groups", TREE_CONSTRAINT_KEYS, "source", "root")) &&
	       field_require(entry, "groups") &&
	       field_groups(field_member(entry, "groups"), &rule->groups) &&
	       field_require(entry, "protocol") && trees_read_constraints(entry, rule) &&
	       read_source(field_member(entry, "source"), rule) &&
	       field_router_id(field_member(entry, "root"), &rule->root) &&
	       (rule->protocol->takes_root || forbid_root(entry));
}

static bool read_rules(struct field list, struct config *config)
{
	static const struct list_shape shape = {sizeof(struct tree_rule), sizeof(struct ip_prefix),
						"groups", read_rule};
	struct tree_rules *rules = &config->trees.rules;

	if (!field_array(list, MAX_TREE_RULES, &rules->count))
		return false;
	rules->items = must_calloc(rules->count, shape.item_size);
	if (!list_read(&list, &shape, config, rules->items))
		return false;
	tree_rules_index(rules);
	return true;
}

bool trees_read_signalling(struct field field, struct tree_settings *settings)
{
	struct field dead = field_member(&field, "dead_interval_s");
	double hello_s = 0.5;

	settings->max_trees = DEFAULT_MAX_TREES;
	if (!field_object(field, WORDS("hello_interval_s", "dead_interval_s", "max_trees")) ||
	    !field_number(field_member(&field, "hello_interval_s"), 0.01, 60, &hello_s))
		return false;

	double dead_s = HELLOS_UNTIL_DEAD * hello_s;

	if (!field_number(dead, 0.02, 600, &dead_s))
		return false;
	settings->hello_interval_us = (uint32_t)(hello_s * 1e6);
	settings->dead_interval_us = (uint32_t)(dead_s * 1e6);
	return (dead_s >= 2 * hello_s ||
		field_fail(dead, "is less than twice hello_interval_s, which is %g", hello_s)) &&
	       field_uint32(field_member(&field, "max_trees"), 1, LARGEST_MAX_FLOWS,
			    &settings->max_trees);
}

bool trees_read_topology_source(struct field field, struct topology_source *source)
{
	source->kind = TOPOLOGY_FROM_REPORTS;
	if (!field_object(field, WORDS("from", "path")) ||
	    !field_choice(field_member(&field, "from"), WORDS("reports", "frr", "file"),
			  &source->kind) ||
	    !field_string_copy(field_member(&field, "path"), &source->path))
		return false;
	if (source->kind == TOPOLOGY_FROM_REPORTS)
		return field_forbid(&field, "path", "needs \"from\": \"file\" or \"frr\"");
	if (source->kind == TOPOLOGY_FROM_FRR && source->path == NULL)
		source->path = must_format(DEFAULT_FRR_SOCKET);
	return source->path != NULL || field_require(&field, "path");
}

bool trees_read_channel(const struct field *params, const struct tree_rules *rules,
			struct channel *channel)
{
	struct field source = field_member(params, "source");

	*channel = (struct channel){0};
	if (!field_require(params, "group") ||
	    !field_routable_group(field_member(params, "group"), &channel->group))
		return false;

	const struct tree_rule *rule = tree_rule_for(rules, &channel->group);

	if (rule != NULL)
		channel->source = rule->source;
	return field_host_ip(source, &channel->source) &&
	       (channel->source.family != IP_NONE || field_require(params, "source")) &&
	       (channel->source.family == channel->group.family ||
		field_fail(source, "is not of the group's family"));
}

bool trees_read(const struct field *root, struct config *config)
{
	return field_string_copy(field_member(root, "key_file"), &config->key_file) &&
	       read_rules(field_member(root, "trees"), config) &&
	       trees_read_signalling(field_member(root, "signalling"), &config->trees) &&
	       trees_read_topology_source(field_member(root, "topology"), &config->topology) &&
	       sections_read(root, config, &config->trees);
}

void trees_free(struct tree_settings *trees)
{
	map_clear(&trees->rules.by_groups, NULL);
	free(trees->rules.items);
	sections_free(&trees->settings, SCOPE_ROUTER);
}
