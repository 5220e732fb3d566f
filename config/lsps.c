#include "config/lsps.h"

#include <stdlib.h>
#include <string.h>

#include "config/document.h"
#include "config/flow_json.h"
#include "config/list.h"
#include "config/trees.h"

#define USUAL_FRR_SOCKET "/run/frr/ospfd.vty"

bool lsp_read_name(struct field field, char name[MAX_LSP_NAME + 1])
{
	const char *text = "";

	if (!field_string(field, &text))
		return false;
	if (strlen(text) > MAX_LSP_NAME)
		return field_fail(field, "is longer than %d bytes", MAX_LSP_NAME);
	if (strncmp(text, LSP_RMM_PREFIX, strlen(LSP_RMM_PREFIX)) == 0)
		return field_fail(field,
				  "begins with \"" LSP_RMM_PREFIX "\", as only RMM's own LSPs do");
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

static bool read_route(struct field list, struct lsp_spec *spec, struct lsp_leaf *leaf)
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

static bool read_leaf(struct field field, const struct config *config, struct lsp_spec *spec)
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
			struct lsp_spec *spec)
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
	lsp_spec_sort_leaves(spec);
	return true;
}

static bool read_channels(struct field list, const struct config *config, struct lsp_spec *spec)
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
static bool read_priorities(const struct field *entry, struct lsp_spec *spec)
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

bool lsp_read(const struct field *entry, const struct config *config, struct lsp_spec *spec)
{
	*spec = lsp_spec_default();
	return field_object(*entry,
			    WORDS("name", "egress", "leaves", "bandwidth_mbps", "max_delay_ms",
				  "setup_priority", "hold_priority", "dscp", "channels")) &&
	       field_require(entry, "name") &&
	       lsp_read_name(field_member(entry, "name"), spec->name) &&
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
	return lsp_read(entry, config, item);
}

bool lsps_read(struct field list, struct config *config)
{
	static const struct list_shape shape = {sizeof(struct lsp_spec), MAX_LSP_NAME + 1, "name",
						read_entry};
	size_t count;

	if (!field_array(list, MAX_LSPS, &count))
		return false;
	config->lsps = must_calloc(count, shape.item_size);
	config->lsp_count = count;
	return list_read(&list, &shape, config, config->lsps);
}

bool lsps_read_topology_source(struct field field, struct topology_source *source)
{
	unsigned kind = TOPOLOGY_FROM_REPORTS;

	if (!field_object(field, WORDS("from", "path")) ||
	    !field_choice(field_member(&field, "from"), WORDS("reports", "frr", "file"), &kind) ||
	    !document_read_path(field_member(&field, "path"), &source->path))
		return false;
	source->kind = kind;
	if (kind == TOPOLOGY_FROM_FRR && source->path == NULL)
		source->path = must_format(USUAL_FRR_SOCKET);
	return kind == TOPOLOGY_FROM_FILE
		       ? field_require(&field, "path")
		       : kind == TOPOLOGY_FROM_FRR ||
				 field_forbid(&field, "path",
					      "needs \"from\": \"file\" or \"frr\"");
}
