#include "control/te/ted.h"

#include <stdlib.h>

#include "control/node/json.h"

static bool list_routers(struct ted *ted, size_t link_count)
{
	uint32_t *ids = ted->routers = calloc(2 * link_count + 1, sizeof(*ids));
	uint32_t *count = &ted->graph.node_count;

	if (ids == NULL)
		return false;
	for (size_t i = 0; i < link_count; i++) {
		ids[2 * i] = ted->links[i].from;
		ids[2 * i + 1] = ted->links[i].to;
	}
	qsort(ids, 2 * link_count, sizeof(*ids), compare_uint32);
	for (size_t i = 0; i < 2 * link_count; i++) {
		if (*count == 0 || ids[*count - 1] != ids[i])
			ids[(*count)++] = ids[i];
	}
	return true;
}

static bool list_arcs(struct ted *ted, size_t link_count)
{
	struct graph *graph = &ted->graph;

	graph->arcs = calloc(link_count + 1, sizeof(*graph->arcs));
	for (const struct te_link *link = ted->links;
	     graph->arcs != NULL && graph->arc_count < link_count; link++)
		graph->arcs[graph->arc_count++] = (struct arc){ted_node_of_id(ted, link->from),
							       ted_node_of_id(ted, link->to)};
	return graph->arcs != NULL && graph_index(graph);
}

void ted_fill(struct ted *ted, struct te_links links)
{
	ted_free(ted);
	ted->links = links.items;
	if (!list_routers(ted, links.count) || !list_arcs(ted, links.count))
		ted_free(ted);
}

void ted_free(struct ted *ted)
{
	graph_free(&ted->graph);
	free(ted->routers);
	free(ted->links);
	*ted = (struct ted){0};
}

uint32_t ted_node_of_id(const struct ted *ted, uint32_t id)
{
	const uint32_t *found = ted->graph.node_count > 0
					? bsearch(&id, ted->routers, ted->graph.node_count,
						  sizeof(id), compare_uint32)
					: NULL;

	return found != NULL ? (uint32_t)(found - ted->routers) : GRAPH_NONE;
}

uint32_t ted_node_of_address(const struct ted *ted, uint32_t address)
{
	uint32_t node = ted_node_of_id(ted, address);

	for (uint32_t arc = 0; node == GRAPH_NONE && arc < ted->graph.arc_count; arc++) {
		if (ted->links[arc].from_address == address)
			node = ted->graph.arcs[arc].from;
	}
	return node;
}

uint32_t ted_arc_to(const struct ted *ted, uint32_t node, uint32_t address)
{
	if (node == GRAPH_NONE)
		return GRAPH_NONE;
	GRAPH_FOREACH_OUT (arc, &ted->graph, node) {
		if (te_hop_address(&ted->links[arc]) == address)
			return arc;
	}
	return GRAPH_NONE;
}

json_t *ted_show(const struct ted *ted)
{
	json_t *links = json_array();

	for (uint32_t i = 0; i < ted->graph.arc_count; i++) {
		const struct te_link *link = &ted->links[ted->graph.out[i]];

		json_array_append_new(
			links,
			json_pack("{so so so so so so so so sf sf}", "from",
				  json_router(link->from), "to", json_router(link->to),
				  "from_address", json_router(link->from_address), "to_address",
				  json_router(link->to_address), "bandwidth_mbps",
				  json_bandwidth(link->quality.bandwidth_kbps), "available_mbps",
				  json_bandwidth(link->available_kbps[LSP_LOWEST_PRIORITY]),
				  "delay_ms", json_thousandths(link->quality.delay_us), "jitter_ms",
				  json_thousandths(link->quality.jitter_us), "loss",
				  link->quality.loss, "cost", link->quality.cost));
	}
	return links;
}
