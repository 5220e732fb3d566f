#include "config/topology/links.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "config/document.h"
#include "config/topology/topology.h"

static bool read_ids(const struct topology *topology, uint32_t *ids, struct error *error)
{
	for (uint32_t node = 0; node < topology->graph.node_count; node++) {
		struct field entry = field_root(topology->nodes[node].entry, error);

		if (!field_router_id(field_member(&entry, field_has(&entry, "router_id")
								  ? "router_id"
								  : "id"),
				     &ids[node]))
			return error_locate(error, "nodes[%u] needs a router_id", node);
	}
	return true;
}

static struct te_link link_of(const struct topology *topology, const uint32_t *ids, uint32_t arc)
{
	const struct arc *ends = &topology->graph.arcs[arc];
	struct te_link link = {ids[ends->from],		 ids[ends->to],
			       topology->addresses[arc], topology->addresses[arc_reverse(arc)],
			       topology->quality[arc],	 {0}};

	for (size_t priority = 0; priority < LSP_PRIORITIES; priority++)
		link.available_kbps[priority] = link.quality.bandwidth_kbps;
	return link;
}

bool topology_links_from_file(const char *path, struct te_links *links, struct error *error)
{
	struct topology topology;
	bool is_valid = topology_load(path, &topology, error);
	uint32_t *ids = must_calloc(topology.graph.node_count, sizeof(*ids));

	is_valid = is_valid && read_ids(&topology, ids, error);
	*links = (struct te_links){
		is_valid ? must_calloc(topology.graph.arc_count, sizeof(*links->items)) : NULL, 0};
	for (; is_valid && links->count < topology.graph.arc_count; links->count++)
		links->items[links->count] = link_of(&topology, ids, (uint32_t)links->count);
	free(ids);
	topology_free(&topology);
	return is_valid || error_locate(error, "topology: %s", path);
}

static double number_in(const json_t *object, const char *key, double fallback, double max)
{
	const json_t *value = json_object_get(object, key);

	return json_is_number(value) ? fmax(0, fmin(json_number_value(value), max)) : fallback;
}

static uint32_t address_in(const json_t *object, const char *key)
{
	const char *text = json_string_value(json_object_get(object, key));
	struct ip_address address;

	return text != NULL && ip_parse(text, &address) && address.family == IP_V4
		       ? ip_number(&address)
		       : 0;
}

/* FRR counts in bytes a second. */
static uint64_t kbps_in(const json_t *object, const char *key, uint64_t max_kbps)
{
	double bytes_per_s = number_in(object, key, -1, 125e3 * MAX_BANDWIDTH_MBPS);

	return bytes_per_s < 0 ? max_kbps : MIN((uint64_t)llround(bytes_per_s / 125), max_kbps);
}

/* A vertex of OSPFv2 is numbered by its router id. */
static struct te_link edge_of(const json_t *edge)
{
	const json_t *attributes = json_object_get(edge, "edge-attributes");
	struct te_link link = {
		.from = (uint32_t)number_in(edge, "local-vertex-id", 0, UINT32_MAX),
		.to = (uint32_t)number_in(edge, "remote-vertex-id", 0, UINT32_MAX),
		.from_address = address_in(attributes, "local-address"),
		.to_address = address_in(attributes, "remote-address"),
		.quality = {kbps_in(attributes, "max-resv-link-bandwidth", BANDWIDTH_UNLIMITED),
			    (uint32_t)number_in(attributes, "delay", 0, 1e3 * MAX_DELAY_MS),
			    (uint32_t)number_in(attributes, "jitter", 0, 1e3 * MAX_DELAY_MS),
			    number_in(attributes, "loss", 0, 100) / 100,
			    number_in(attributes, "te-metric",
				      number_in(edge, "metric", 1, MAX_COST), MAX_COST)}};

	for (size_t priority = 0; priority < LSP_PRIORITIES; priority++) {
		char key[sizeof("class-type-0")];

		snprintf(key, sizeof(key), "class-type-%zu", priority);
		link.available_kbps[priority] =
			kbps_in(json_array_get(json_object_get(attributes, "unreserved-bandwidth"),
					       priority),
				key, link.quality.bandwidth_kbps);
	}
	return link;
}

bool topology_links_from_frr(const char *text, size_t length, struct te_links *links,
			     struct error *error)
{
	json_t *document = document_parse(text, length, error);
	const json_t *ted = json_object_get(document, "ted");
	const json_t *edges = json_object_get(ted, "edges");
	size_t index;
	json_t *edge;

	*links = (struct te_links){
		ted != NULL ? calloc(json_array_size(edges) + 1, sizeof(*links->items)) : NULL, 0};
	json_array_foreach (links->items != NULL ? edges : NULL, index, edge) {
		const char *status = json_string_value(json_object_get(edge, "status"));
		struct te_link link = edge_of(edge);

		if (link.from != 0 && link.to != 0 &&
		    (status == NULL || strcmp(status, "Delete") != 0))
			links->items[links->count++] = link;
	}
	json_decref(document);
	return links->items != NULL ||
	       error_set(error, "it gives no database; set 'mpls-te on' under 'router ospf'");
}
