#include "config/trees.h"

#include <math.h>
#include <string.h>

#include "config/document.h"
#include "config/list.h"
#include "model/wire.h"

enum {
	MAX_TREE_RULES = 65536,
	MAX_DSCP = 63,
	DEFAULT_SMRP_LEVELS = 2,
	HELLOS_UNTIL_DEAD = 4,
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

bool trees_read_dscp(struct field field, uint8_t *dscp)
{
	uint32_t wide = *dscp;
	bool is_valid = field_uint32(field, 0, MAX_DSCP, &wide);

	*dscp = (uint8_t)wide;
	return is_valid;
}

bool trees_read_demands(const struct field *entry, struct tree_rule *rule)
{
	unsigned protocol = rule->protocol;

	if (!field_choice(field_member(entry, "protocol"), tree_protocol_names, &protocol) ||
	    !trees_read_dscp(field_member(entry, "dscp"), &rule->dscp))
		return false;
	rule->protocol = protocol;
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

static bool read_rule(const struct field *entry, const struct config *config, void *item)
{
	struct tree_rule *rule = item;

	(void)config;
	*rule = tree_rule_unbounded();
	return field_object(*entry, WORDS("groups", TREE_DEMAND_KEYS, "source", "root")) &&
	       field_require(entry, "groups") &&
	       field_groups(field_member(entry, "groups"), &rule->groups) &&
	       field_require(entry, "protocol") && trees_read_demands(entry, rule) &&
	       read_source(field_member(entry, "source"), rule) &&
	       field_router_id(field_member(entry, "root"), &rule->root) &&
	       (rule->protocol == TREE_HBH || rule->protocol == TREE_DMR ||
		field_forbid(entry, "root", "is only for hbh and dmr"));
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

static bool read_signalling(struct field field, struct tree_settings *settings)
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

static bool read_smrp(struct field field, struct smrp_settings *smrp)
{
	*smrp = (struct smrp_settings){.levels = DEFAULT_SMRP_LEVELS, .falls_back = true};
	return field_object(field, WORDS("levels", "directed", "fall_back")) &&
	       field_uint32(field_member(&field, "levels"), 1, MAX_SMRP_LEVELS, &smrp->levels) &&
	       field_bool(field_member(&field, "directed"), &smrp->is_directed) &&
	       field_bool(field_member(&field, "fall_back"), &smrp->falls_back);
}

static bool read_allowed(struct field list, struct hbh_settings *hbh)
{
	if (list.value == NULL)
		return true;
	if (!field_array(list, MAX_ALLOWED_GROUPS, &hbh->allowed_count))
		return false;
	hbh->allowed = must_calloc(hbh->allowed_count, sizeof(*hbh->allowed));
	for (size_t i = 0; i < hbh->allowed_count; i++) {
		struct field entry = field_element(&list, i);

		if (!field_network(entry, &hbh->allowed[i]))
			return false;
		if (hbh->allowed[i].address.family != IP_V4)
			return field_fail(entry, "is not IPv4, over which receivers join");
	}
	return true;
}

static bool read_hbh(struct field field, struct hbh_settings *hbh)
{
	unsigned is_original = false;
	double refresh_s = 1;

	if (!field_object(field, WORDS("mode", "refresh_s", "allow")) ||
	    !field_choice(field_member(&field, "mode"), WORDS("improved", "original"),
			  &is_original) ||
	    !field_number(field_member(&field, "refresh_s"), 0.05, 600, &refresh_s))
		return false;
	hbh->is_original = is_original;
	hbh->refresh_us = (uint32_t)(refresh_s * 1e6);
	return read_allowed(field_member(&field, "allow"), hbh);
}

static bool read_rsvp(struct field field, struct rsvp_settings *rsvp)
{
	unsigned persists = false;
	double refresh_s = 30;

	if (!field_object(field, WORDS("refresh_s", "remerge")) ||
	    !field_choice(field_member(&field, "remerge"), WORDS("signal", "persist"), &persists) ||
	    !field_number(field_member(&field, "refresh_s"), 0.1, 2400, &refresh_s))
		return false;
	*rsvp = (struct rsvp_settings){(uint32_t)(refresh_s * 1e6), persists};
	return true;
}

static bool read_dmr(struct field field, struct dmr_settings *dmr)
{
	double setup_s = 5;
	double overlap_ms = 50;

	*dmr = (struct dmr_settings){.falls_back = true, .rebuild_threshold = 4};
	if (!field_object(field,
			  WORDS("setup_s", "fall_back", "rebuild_threshold", "overlap_ms")) ||
	    !field_number(field_member(&field, "setup_s"), 0.1, 60, &setup_s) ||
	    !field_number(field_member(&field, "overlap_ms"), 0, 1000, &overlap_ms))
		return false;
	dmr->setup_us = (uint32_t)(setup_s * 1e6);
	dmr->overlap_us = (uint32_t)(overlap_ms * 1e3);
	return field_bool(field_member(&field, "fall_back"), &dmr->falls_back) &&
	       field_number(field_member(&field, "rebuild_threshold"), 0, 1e6,
			    &dmr->rebuild_threshold);
}

bool trees_read_endpoint(struct field field, struct endpoint *endpoint)
{
	const char *text = "";

	endpoint->udp_port = CONTROLLER_UDP_PORT;
	if (!field_string(field, &text))
		return false;
	if (!endpoint_parse(text, endpoint))
		return field_fail(
			field,
			"is not the IPv4 address of one host, such as 10.255.0.9 or 10.255.0.9:%d",
			CONTROLLER_UDP_PORT);
	return endpoint->udp_port != SIGNAL_UDP_PORT ||
	       field_fail(field, "has the routers' own port; choose another");
}

bool trees_read_rmm_mode(const struct field *entry, struct rmm_settings *rmm)
{
	unsigned is_native = false;
	bool is_valid = field_choice(field_member(entry, "mode"), WORDS("rendezvous", "native"),
				     &is_native);

	rmm->is_native = is_native;
	return is_valid;
}

static bool read_rmm(struct field field, struct rmm_settings *rmm)
{
	struct field list = field_member(&field, "controllers");

	if (!field_object(field, WORDS("controllers", "mode")) ||
	    !trees_read_rmm_mode(&field, rmm) ||
	    !field_array(list, MAX_CONTROLLERS, &rmm->controller_count))
		return false;
	for (size_t i = 0; i < rmm->controller_count; i++) {
		if (!trees_read_endpoint(field_element(&list, i), &rmm->controllers[i]))
			return false;
		for (size_t j = 0; j < i; j++) {
			if (memcmp(&rmm->controllers[i], &rmm->controllers[j],
				   sizeof(struct endpoint)) == 0)
				return field_fail(field_element(&list, i),
						  "repeats controllers[%zu]", j);
		}
	}
	return true;
}

bool trees_read_settings(const struct field *root, struct tree_settings *settings)
{
	return read_signalling(field_member(root, "signalling"), settings) &&
	       read_smrp(field_member(root, "smrp"), &settings->smrp) &&
	       read_hbh(field_member(root, "hbh"), &settings->hbh) &&
	       read_rsvp(field_member(root, "rsvp"), &settings->rsvp) &&
	       read_dmr(field_member(root, "dmr"), &settings->dmr);
}

bool trees_read(const struct field *root, struct config *config)
{
	return document_read_path(field_member(root, "key_file"), &config->key_file) &&
	       read_rules(field_member(root, "trees"), config) &&
	       trees_read_settings(root, &config->trees) &&
	       read_rmm(field_member(root, "rmm"), &config->trees.rmm);
}
