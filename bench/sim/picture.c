#include "bench/sim/picture.h"

#include <stdlib.h>
#include <string.h>

#include "lib/drawing.h"

enum {
	/* Past this many routers only the tree is drawn. */
	MAX_IN_FULL = 300,
};

struct scene {
	const struct network *network;
	const struct trace *traces;
};

/* Of the node's parts in the channels, the last in this list shows. */
static const char *colour_of(const struct scene *scene, uint32_t node)
{
	const struct scenario *scenario = scene->network->scenario;
	enum {
		OFF_TREE,
		TRANSIT,
		SERVED,
		UNSERVED,
		SOURCE
	} part = OFF_TREE;

	for (size_t i = 0; i < scenario->channel_count; i++) {
		const struct trace_visit *visit = &scene->traces[i].visits[node];

		if (node == scenario->channels[i].source)
			part = SOURCE;
		else if (network_is_member(scene->network, node, &scene->traces[i].channel))
			part = MAX(part, visit->deliveries > 0 ? SERVED : UNSERVED);
		else if (visit->is_reached)
			part = MAX(part, TRANSIT);
	}
	return (const char *[]){"white", "lightblue", "palegreen", "salmon", "gold"}[part];
}

/* A LAN is a point, with a line from each of its routers. */
static void draw_link(FILE *file, const struct network *network, uint32_t arc, bool is_used)
{
	const struct arc *ends = &network->graph->arcs[arc];
	const struct sim_port *port = network_port(network, arc);
	const char *colour = port->is_cut ? "red, style=dashed" : "gray70";

	if (network_lan(network, arc) == 0 && arc % 2 == 0 && !is_used)
		fprintf(file, "  n%u -> n%u [dir=none, color=%s];\n", ends->from, ends->to, colour);
	else if (network_lan(network, arc) != 0 && network->first_arcs[arc] == arc)
		fprintf(file, "  %s [shape=point, width=0.1];\n  n%u -> %s [dir=none, color=%s];\n",
			port->config.name, ends->from, port->config.name, colour);
}

static void draw_node(FILE *file, const struct scene *scene, uint32_t node)
{
	const struct topology_node *described = &scene->network->scenario->topology.nodes[node];
	const char *label = json_string_value(json_object_get(described->entry, "label"));

	fprintf(file, "  n%u [label=", node);
	drawing_quote(file, label != NULL ? label : described->name);
	fprintf(file, ", fillcolor=%s%s%s];\n", colour_of(scene, node),
		described->is_plain ? ", shape=box" : "",
		scene->network->routers[node].is_up ? "" : ", style=dashed");
}

static void draw(FILE *file, const void *subject)
{
	static const char *const colours[] = {"royalblue", "darkorange", "forestgreen",
					      "purple",	   "brown",	 "deeppink"};
	const struct scene *scene = subject;
	const struct graph *graph = scene->network->graph;
	bool is_full = graph->node_count <= MAX_IN_FULL;
	bool *is_used = must_calloc(graph->arc_count / 2, sizeof(*is_used));

	fprintf(file,
		"digraph tree {\n  layout=%s; overlap=prism; sep=\"+8\"; outputorder=edgesfirst;\n"
		"  node [style=filled, fontname=Helvetica, fontsize=10, height=0.3, width=0.3];\n",
		is_full ? "neato" : "dot");
	for (uint32_t node = 0; node < graph->node_count; node++) {
		if (is_full || strcmp(colour_of(scene, node), "white") != 0)
			draw_node(file, scene, node);
	}
	for (size_t index = 0; index < scene->network->scenario->channel_count; index++) {
		for (size_t i = 0; i < scene->traces[index].copy_count; i++) {
			uint32_t arc = scene->traces[index].copies[i];

			is_used[arc / 2] = true;
			fprintf(file, "  n%u -> n%u [color=%s, penwidth=2];\n",
				graph->arcs[arc].from, graph->arcs[arc].to,
				colours[index % ARRAY_SIZE(colours)]);
		}
	}
	for (uint32_t arc = 0; is_full && arc < graph->arc_count; arc++)
		draw_link(file, scene->network, arc, is_used[arc / 2]);
	fputs("}\n", file);
	free(is_used);
}

bool picture_of_tree(const struct network *network, const struct trace *traces, const char *path,
		     struct error *error)
{
	return drawing_save(path, draw, &(struct scene){network, traces}, error);
}
