#include "control/proto/rsvp/settings.h"

#include <stdlib.h>
#include <string.h>

#include "config/flow_json.h"
#include "config/list.h"
#include "config/trees.h"

bool rsvp_read_lsp_name(struct field field, char name[MAX_LSP_NAME + 1])
{
	const char *text = "";

	if (!field_string(field, &text))
		return false;
	if (strlen(text) > MAX_LSP_NAME)
		return field_fail(field, "is longer than %d bytes", MAX_LSP_NAME);
	PROTOCOL_FOREACH (user) {
		size_t length = strlen(user->name);

		if (user->needs != NULL && user->needs->owner == FLOW_OWNER_RSVP &&
		    strncmp(text, user->name, length) == 0 && text[length] == '/')
			return field_fail(field, "begins with \"%s/\", as only %s's own LSPs do",
					  user->name, user->title);
	}
	memset(name, 0, MAX_LSP_NAME + 1);
	memcpy(name, text, strlen(text) + 1);
	return true;
}

static bool read_hop(struct field field, struct lsp_hop *hop)
{
	hop->is_loose = json_is_object(field.value);
	if (!hop->is_loose)
		return field_router_id(field, &hop->address);
	return field_object(field, WORDS("loose")) && field_require(&field, "loose") &&
	       field_router_id(field_member(&field, "loose"), &hop->address);
}

static bool read_route(struct field list, struct rsvp_spec *spec, struct lsp_leaf *leaf)
{
	size_t count;

	if (!field_array(list, MAX_LSP_HOPS - 2, &count))
		return false;

	struct lsp_hop *hops = reallocarray(spec->hops, spec->hop_count + count + 1, sizeof(*hops));

	if (hops == NULL)
		return error_set(list.error, "out of memory");
	spec->hops = hops;
	leaf->first_hop = (uint32_t)spec->hop_count;
	leaf->hop_count = (uint32_t)count;
	for (size_t i = 0; i < count; i++) {
		if (!read_hop(field_element(&list, i), &hops[spec->hop_count++]))
			return false;
	}
	return true;
}

static bool read_leaf(struct field field, const struct config *config, struct rsvp_spec *spec)
{
	struct lsp_leaf *leaf = &spec->leaves[spec->leaf_count];
	struct field address =
		json_is_object(field.value) ? field_member(&field, "address") : field;

	if (json_is_object(field.value) &&
	    (!field_object(field, WORDS("address", "route")) || !field_require(&field, "address") ||
	     !read_route(field_member(&field, "route"), spec, leaf)))
		return false;
	if (!field_router_id(address, &leaf->address))
		return false;
	if (leaf->address == ip_number(&config->router_id))
		return field_fail(address, "is this router itself");
	for (size_t i = 0; i < spec->leaf_count; i++) {
		if (spec->leaves[i].address == leaf->address)
			return field_fail(address, "repeats leaves[%zu]", i);
	}
	spec->leaf_count++;
	return true;
}

static bool read_leaves(const struct field *entry, const struct config *config,
			struct rsvp_spec *spec)
{
	struct field list = field_member(entry, "leaves");
	size_t count = 1;

	spec->is_p2mp = list.value != NULL;
	if (spec->is_p2mp == field_has(entry, "egress"))
		return field_fail(*entry,
				  "must have one of: egress, for a point-to-point LSP; leaves");
	if (spec->is_p2mp && !field_array(list, MAX_LSP_LEAVES, &count))
		return false;
	spec->leaves = calloc(count + 1, sizeof(*spec->leaves));
	if (spec->leaves == NULL)
		return error_set(entry->error, "out of memory");
	for (size_t i = 0; i < count; i++) {
		if (!read_leaf(spec->is_p2mp ? field_element(&list, i)
					     : field_member(entry, "egress"),
			       config, spec))
			return false;
	}
	rsvp_spec_sort_leaves(spec);
	return true;
}

static bool read_channels(struct field list, const struct config *config, struct rsvp_spec *spec)
{
	if (!field_array(list, MAX_LSP_CHANNELS, &spec->channel_count))
		return false;
	spec->channels = calloc(spec->channel_count + 1, sizeof(*spec->channels));
	if (spec->channels == NULL)
		return error_set(list.error, "out of memory");
	for (size_t i = 0; i < spec->channel_count; i++) {
		struct field entry = field_element(&list, i);

		if (!field_forbid(&entry, "label", "cannot be steered; name a group") ||
		    !flow_read_match(entry, &config->ports, &spec->channels[i]))
			return false;
	}
	return true;
}

/* RFC 3209 section 4.7.1: or two LSPs could pre-empt each other for ever. */
static bool read_priorities(const struct field *entry, struct rsvp_spec *spec)
{
	struct field hold_field = field_member(entry, "hold_priority");
	uint32_t setup = LSP_LOWEST_PRIORITY;

	if (!field_uint32(field_member(entry, "setup_priority"), 0, LSP_LOWEST_PRIORITY, &setup))
		return false;

	uint32_t hold = setup;

	if (!field_uint32(hold_field, 0, LSP_LOWEST_PRIORITY, &hold))
		return false;
	spec->setup_priority = (uint8_t)setup;
	spec->hold_priority = (uint8_t)hold;
	return hold <= setup ||
	       field_fail(hold_field, "is weaker than setup_priority %u; write 0 to %u", setup,
			  setup);
}

bool rsvp_read_lsp(const struct field *entry, const struct config *config, struct rsvp_spec *spec)
{
	*spec = rsvp_spec_default();
	return field_object(*entry,
			    WORDS("name", "egress", "leaves", "bandwidth_mbps", "max_delay_ms",
				  "setup_priority", "hold_priority", "dscp", "channels")) &&
	       field_require(entry, "name") &&
	       rsvp_read_lsp_name(field_member(entry, "name"), spec->name) &&
	       read_leaves(entry, config, spec) &&
	       trees_read_amount(field_member(entry, "bandwidth_mbps"), MAX_BANDWIDTH_MBPS,
				 &spec->bandwidth_kbps) &&
	       trees_read_ms(field_member(entry, "max_delay_ms"), &spec->max_delay_us) &&
	       trees_read_dscp(field_member(entry, "dscp"), &spec->dscp) &&
	       read_priorities(entry, spec) &&
	       read_channels(field_member(entry, "channels"), config, spec);
}

static bool read_entry(const struct field *entry, const struct config *config, void *item)
{
	return rsvp_read_lsp(entry, config, item);
}

static bool read_lsps(struct field list, const struct config *config, struct rsvp_settings *rsvp)
{
	static const struct list_shape shape = {sizeof(struct rsvp_spec), MAX_LSP_NAME + 1, "name",
						read_entry};
	size_t count;

	if (!field_array(list, MAX_LSPS, &count))
		return false;
	rsvp->lsps = must_calloc(count, shape.item_size);
	rsvp->lsp_count = count;
	rsvp->lsp_entries = json_incref(list.value);
	return list_read(&list, &shape, config, rsvp->lsps);
}

bool rsvp_read_settings(const struct field *root, const struct config *config,
			struct tree_settings *trees)
{
	struct field field = field_member(root, "rsvp");
	struct rsvp_settings *rsvp = rsvp_settings(trees);
	unsigned persists = false;
	double refresh_s = 30;

	if (!field_object(field, WORDS("refresh_s", "remerge")) ||
	    !field_choice(field_member(&field, "remerge"), WORDS("signal", "persist"), &persists) ||
	    !field_number(field_member(&field, "refresh_s"), 0.1, 2400, &refresh_s))
		return false;
	rsvp->refresh_us = (uint32_t)(refresh_s * 1e6);
	rsvp->lets_remerge_persist = persists;
	return read_lsps(field_member(root, "lsps"), config, rsvp);
}

void rsvp_release_settings(void *settings)
{
	struct rsvp_settings *rsvp = settings;

	for (size_t i = 0; i < rsvp->lsp_count; i++)
		rsvp_spec_free(&rsvp->lsps[i]);
	free(rsvp->lsps);
	json_decref(rsvp->lsp_entries);
}

bool rsvp_read_port(const struct field *root, const struct field *entry, struct port_config *port)
{
	struct rsvp_port_settings *settings = port->settings.of[FLOW_OWNER_RSVP];
	struct field field = field_member(entry, "rsvp");

	(void)root;
	return field_object(field, WORDS("php", "single_s2l")) &&
	       field_bool(field_member(&field, "php"), &port->asks_for_php) &&
	       field_bool(field_member(&field, "single_s2l"), &settings->sends_single_s2l) &&
	       (port->role == PORT_CORE || field_forbid(entry, "rsvp", "is only for a core port"));
}

bool rsvp_check_settings(const struct config *config, struct error *error)
{
	return rsvp_settings(&config->trees)->lsp_count == 0 || config->uses_linux ||
	       error_set(error,
			 "lsps: with \"linux\": false no protocol runs; write flows instead");
}
