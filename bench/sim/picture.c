#include "bench/sim/picture.h"

#include <stdlib.h>

#include "bench/sim/routes.h"
#include "lib/drawing.h"

enum {
	/* Past this many routers only the tree is drawn. */
	MAX_IN_FULL = 300,
};

struct scene {
	const struct network *network;
	const struct trace *trace;
};

static const char *colour_of(const struct scene *scene, uint32_t node)
{
	const struct trace_visit *visit = &scene->trace->visits[node];

	if (node == routes_owner_of(scene->network, &scene->trace->channel.source))
		return "gold";
	if (network_is_member(scene->network, node, &scene->trace->channel))
		return visit->deliveries > 0 ? "palegreen" : "salmon";
	return visit->is_reached ? "lightblue" : "white";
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
	for (size_t i = 0; i < scene->trace->copy_count; i++) {
		uint32_t arc = scene->trace->copies[i];

		is_used[arc / 2] = true;
		fprintf(file, "  n%u -> n%u [color=royalblue, penwidth=2];\n",
			graph->arcs[arc].from, graph->arcs[arc].to);
	}
	for (uint32_t arc = 0; is_full && arc < graph->arc_count; arc += 2) {
		if (!is_used[arc / 2])
			fprintf(file, "  n%u -> n%u [dir=none, color=%s];\n", graph->arcs[arc].from,
				graph->arcs[arc].to,
				scene->network->is_cut[arc / 2] ? "red, style=dashed" : "gray70");
	}
	fputs("}\n", file);
	free(is_used);
}

bool picture_of_tree(const struct network *network, const struct trace *trace, const char *path,
		     struct error *error)
{
	return drawing_save(path, draw, &(struct scene){network, trace}, error);
}
