#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "config/document.h"
#include "config/topology/formats.h"
#include "config/trees.h"
#include "lib/text.h"
#include "lib/text_file.h"

#define EARTH_RADIUS_KM 6371.0

enum {
	DEFAULT_DELAY_US = 1000,
	MAX_ON_LAN = MAX_PEERS_ON_PORT + 1,
};

/* NULL if the value is neither a string nor a number. The caller frees it. */
static char *name_of(const json_t *id)
{
	if (json_is_string(id))
		return must_format("%s", json_string_value(id));
	if (json_is_integer(id))
		return must_format("%" JSON_INTEGER_FORMAT, json_integer_value(id));
	return json_is_real(id) ? must_format("%.15g", json_real_value(id)) : NULL;
}

static bool fail_for_no_node(struct field field, const struct topology *topology)
{
	const char **names = must_calloc(topology->graph.node_count + 1, sizeof(*names));

	for (uint32_t node = 0; node < topology->graph.node_count; node++)
		names[node] = topology->nodes[node].name;

	const char *nearest = json_string_length(field.value) > 2
				      ? text_nearest(json_string_value(field.value), names)
				      : NULL;

	free(names);
	if (nearest != NULL)
		return field_fail(field, "is not the id of a node; did you mean \"%s\"?", nearest);
	return field_fail(field, field.value != NULL ? "is not the id of a node" : "is missing");
}

bool topology_read_node(struct field field, const struct topology *topology, uint32_t *node)
{
	char *name = name_of(field.value);
	const json_t *index = name != NULL ? json_object_get(topology->by_name, name) : NULL;

	if (index == NULL && name != NULL)
		index = json_object_get(topology->by_label, name);
	free(name);
	if (json_is_null(index))
		return field_fail(field, "is the label of several nodes; use an id");
	if (index == NULL)
		return fail_for_no_node(field, topology);
	*node = (uint32_t)json_integer_value(index);
	return true;
}

/* Other tools have roles of their own, so only what is nearly one of ours is refused. */
static bool read_role(struct field field, struct topology_node *node)
{
	const char *role = json_is_string(field.value) ? json_string_value(field.value) : "";
	char trimmed[16] = "";

	node->is_core = strcmp(role, "core") == 0;
	node->is_plain = strcmp(role, "plain") == 0;
	sscanf(role, " %15[^\n]", trimmed);
	for (const char *const *ours = WORDS("core", "plain"); *ours != NULL; ours++) {
		if (strcmp(role, *ours) != 0 && text_misspells(trimmed, *ours))
			return field_fail(field, "is not known; did you mean \"%s\"?", *ours);
	}
	return true;
}

static bool read_node(const struct field *entry, struct topology *topology)
{
	struct topology_node *node = &topology->nodes[entry->index];
	struct field id = field_member(entry, "id");
	const char *label = json_string_value(json_object_get(entry->value, "label"));

	if (!json_is_object(entry->value))
		return field_fail(*entry, "is not an object; write {\"id\": ...}");
	node->entry = json_incref(entry->value);
	node->name = name_of(id.value);
	if (node->name == NULL)
		return field_fail(id, id.value != NULL ? "is neither a string nor a number"
						       : "is missing");
	if (json_object_get(topology->by_name, node->name) != NULL)
		return field_fail(id, "is the id of an earlier node");
	json_object_set_new(topology->by_name, node->name, json_integer((json_int_t)entry->index));
	if (label != NULL)
		json_object_set_new(topology->by_label, label,
				    json_object_get(topology->by_label, label) != NULL
					    ? json_null()
					    : json_integer((json_int_t)entry->index));
	return field_spelling(entry, WORDS(TOPOLOGY_NODE_KEYS)) &&
	       read_role(field_member(entry, "role"), node) &&
	       field_bool(field_member(entry, "plain"), &node->is_plain);
}

static bool position_of(const struct topology_node *node, double *latitude, double *longitude)
{
	bool is_known = json_unpack(node->entry, "{sF sF}", "Latitude", latitude, "Longitude",
				    longitude) == 0;

	*latitude *= M_PI / 180;
	*longitude *= M_PI / 180;
	return is_known;
}

/* Along the great circle, where the Topology Zoo gives both places. */
static uint32_t delay_between_us(const struct topology_node *a, const struct topology_node *b)
{
	double north[2] = {0};
	double east[2] = {0};

	if (!position_of(a, &north[0], &east[0]) || !position_of(b, &north[1], &east[1]))
		return DEFAULT_DELAY_US;

	double cosine = sin(north[0]) * sin(north[1]) +
			cos(north[0]) * cos(north[1]) * cos(east[0] - east[1]);

	return (uint32_t)lround(EARTH_RADIUS_KM * acos(fmax(-1, fmin(cosine, 1))) / KM_PER_MS *
				1000);
}

static void add_link(struct topology *topology, struct arc arc, struct link_quality quality)
{
	struct graph *graph = &topology->graph;

	topology->quality[graph->arc_count] = topology->quality[graph->arc_count + 1] = quality;
	graph->arcs[graph->arc_count++] = arc;
	graph->arcs[graph->arc_count++] = (struct arc){arc.to, arc.from};
}

static bool read_link(const struct field *entry, struct topology *topology)
{
	uint32_t first = topology->graph.arc_count;
	uint32_t addresses[2] = {0};
	struct arc arc = {0};
	double speed_bps = -1;

	if (!json_is_object(entry->value))
		return field_fail(*entry,
				  "is not an object; write {\"source\": ..., \"target\": ...}");
	if (!topology_read_node(field_member(entry, "source"), topology, &arc.from) ||
	    !topology_read_node(field_member(entry, "target"), topology, &arc.to) ||
	    !field_spelling(entry, WORDS(TOPOLOGY_LINK_KEYS)) ||
	    !field_number(field_member(entry, "LinkSpeedRaw"), 0, 1e6 * MAX_BANDWIDTH_MBPS,
			  &speed_bps))
		return false;

	struct link_quality quality = {
		.bandwidth_kbps =
			speed_bps >= 0 ? (uint64_t)(speed_bps / 1000) : BANDWIDTH_UNLIMITED,
		.delay_us = delay_between_us(&topology->nodes[arc.from], &topology->nodes[arc.to]),
		.cost = 1};

	if (!trees_read_link(entry, &quality) ||
	    !field_router_id(field_member(entry, "source_address"), &addresses[0]) ||
	    !field_router_id(field_member(entry, "target_address"), &addresses[1]))
		return false;
	/* Some published maps have a link from a node to itself, which carries nothing. */
	if (arc.from != arc.to) {
		add_link(topology, arc, quality);
		memcpy(&topology->addresses[first], addresses, sizeof(addresses));
		topology->link_count++;
	}
	return field_number(field_member(entry, "reverse_cost"), 0, MAX_COST,
			    &topology->quality[first + 1].cost);
}

static bool read_lan(const struct field *entry, struct topology *topology)
{
	struct link_quality quality = {
		.bandwidth_kbps = BANDWIDTH_UNLIMITED, .delay_us = DEFAULT_DELAY_US, .cost = 1};
	struct field list = field_member(entry, "nodes");
	uint32_t nodes[MAX_ON_LAN] = {0};
	size_t count;

	if (!field_object(*entry, WORDS("nodes", TREE_LINK_KEYS)) ||
	    !field_require(entry, "nodes") || !field_array(list, MAX_ON_LAN, &count) ||
	    !trees_read_link(entry, &quality))
		return false;
	for (size_t i = 0; i < count; i++) {
		if (!topology_read_node(field_element(&list, i), topology, &nodes[i]))
			return false;
		for (size_t j = 0; j < i; j++) {
			if (nodes[j] == nodes[i])
				return field_fail(field_element(&list, i), "is named twice");
			topology->lans[topology->graph.arc_count / 2] = (uint32_t)entry->index + 1;
			add_link(topology, (struct arc){nodes[j], nodes[i]}, quality);
		}
	}
	topology->link_count++;
	return count >= 2 || field_fail(list, "has fewer than two nodes");
}

/* Adds the links that the LANs stand for. */
static bool count_lan_links(struct field lans, size_t *link_count)
{
	size_t count;

	if (!field_array(lans, TOPOLOGY_MAX_LINKS, &count))
		return false;
	for (size_t i = 0; i < count; i++) {
		size_t size =
			json_array_size(json_object_get(json_array_get(lans.value, i), "nodes"));

		*link_count += size <= MAX_ON_LAN ? size * (size - 1) / 2 : 0;
	}
	return *link_count <= TOPOLOGY_MAX_LINKS ||
	       field_fail(lans, "join too many pairs of routers; with the links, the limit is %d",
			  TOPOLOGY_MAX_LINKS);
}

static bool read_each(const struct field *list, struct topology *topology,
		      bool (*read)(const struct field *entry, struct topology *topology))
{
	for (size_t i = 0; i < json_array_size(list->value); i++) {
		struct field entry = field_element(list, i);

		if (!read(&entry, topology))
			return false;
	}
	return true;
}

static bool check_degrees(const struct field *nodes, const struct graph *graph)
{
	for (uint32_t node = 0; node < graph->node_count; node++) {
		if (graph->first_out[node + 1] - graph->first_out[node] >= MAX_PORTS)
			return field_fail(field_element(nodes, node), "has more than %d links",
					  MAX_PORTS - 1);
	}
	return true;
}

/* Other tools put keys of their own everywhere, so only misspellings of ours are refused. */
static bool read_node_link(const struct field *root, struct field lans, struct topology *topology)
{
	struct field nodes = field_member(root, "nodes");
	struct field links = field_member(root, field_has(root, "edges") ? "edges" : "links");
	size_t node_count;
	size_t link_count;

	if (!json_is_object(root->value))
		return field_fail(*root,
				  "is neither a path nor an object with \"nodes\" and \"links\"");
	if (!field_spelling(root,
			    WORDS("nodes", "links", "edges", "lans", "waxman", "transit_stub")) ||
	    !field_require(root, "nodes") || !field_array(nodes, TOPOLOGY_MAX_NODES, &node_count) ||
	    (node_count > 1 && lans.value == NULL && !field_require(root, links.key)) ||
	    !field_array(links, TOPOLOGY_MAX_LINKS, &link_count) ||
	    !count_lan_links(lans, &link_count))
		return false;
	if (node_count == 0)
		return field_fail(nodes, "has no node");
	topology->graph.node_count = (uint32_t)node_count;
	topology->graph.arcs = must_calloc(2 * link_count, sizeof(struct arc));
	topology->nodes = must_calloc(node_count, sizeof(*topology->nodes));
	topology->addresses = must_calloc(2 * link_count, sizeof(*topology->addresses));
	topology->quality = must_calloc(2 * link_count, sizeof(*topology->quality));
	topology->lans = must_calloc(link_count, sizeof(*topology->lans));
	return read_each(&nodes, topology, read_node) && read_each(&links, topology, read_link) &&
	       read_each(&lans, topology, read_lan) &&
	       (graph_index(&topology->graph) || field_fail(*root, "does not fit in memory")) &&
	       check_degrees(&nodes, &topology->graph);
}

/* Takes over the document, which may be NULL after a failure. `outer` holds its generator, or is
 * NULL. */
static bool read_document(json_t *document, const struct field *outer, struct topology *topology,
			  struct error *error)
{
	struct field root = field_root(document, error);
	bool is_valid = document != NULL &&
			read_node_link(&root, field_member(outer != NULL ? outer : &root, "lans"),
				       topology);

	json_decref(document);
	return is_valid;
}

/* The content tells the format, whatever the file is called. */
static bool read_file(const char *path, struct topology *topology, struct error *error)
{
	struct text_file file;

	if (!text_file_read(path, TOPOLOGY_MAX_BYTES, &file, error))
		return false;

	size_t at = 0;

	while (at < file.length && strchr(" \t\r\n", file.text[at]) != NULL)
		at++;

	bool is_json = at == file.length || file.text[at] == '{' || file.text[at] == '[' ||
		       file.text[at] == '/';
	json_t *document =
		(is_json		? document_parse
		 : file.text[at] == '<' ? topology_parse_graphml
					: topology_parse_gml)(file.text, file.length, error);

	free(file.text);
	return read_document(document, NULL, topology, error);
}

static bool read_path(struct field field, const char *document_path, struct topology *topology)
{
	const char *written = "";

	if (!field_string(field, &written))
		return false;

	char *beside = document_path_beside(document_path, written);
	const char *path =
		access(beside, F_OK) != 0 && access(written, F_OK) == 0 ? written : beside;
	bool is_valid = read_file(path, topology, field.error) ||
			error_locate(field.error, "%s: %s", field.key, path);

	free(beside);
	return is_valid;
}

static struct topology empty_topology(void)
{
	return (struct topology){.by_name = json_object(), .by_label = json_object()};
}

bool topology_load(const char *path, struct topology *topology, struct error *error)
{
	*topology = empty_topology();
	return read_file(path, topology, error);
}

bool topology_read(struct field field, const char *document_path, struct random *random,
		   struct topology *topology)
{
	struct field waxman = field_member(&field, "waxman");
	struct field transit_stub = field_member(&field, "transit_stub");

	*topology = empty_topology();
	if (json_is_string(field.value))
		return read_path(field, document_path, topology);
	if (waxman.value != NULL)
		return field_object(field, WORDS("waxman", "lans")) &&
		       read_document(topology_waxman(&waxman, random), &field, topology,
				     field.error);
	if (transit_stub.value != NULL)
		return field_object(field, WORDS("transit_stub", "lans")) &&
		       read_document(topology_transit_stub(&transit_stub, random), &field, topology,
				     field.error);
	return read_node_link(&field, field_member(&field, "lans"), topology);
}

void topology_free(struct topology *topology)
{
	for (uint32_t node = 0; node < topology->graph.node_count; node++) {
		json_decref(topology->nodes[node].entry);
		free(topology->nodes[node].name);
	}
	graph_free(&topology->graph);
	free(topology->nodes);
	free(topology->quality);
	free(topology->addresses);
	free(topology->lans);
	json_decref(topology->by_name);
	json_decref(topology->by_label);
	*topology = (struct topology){0};
}
