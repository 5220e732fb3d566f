/*
 * Choosing the RRs, by greedy set cover. The next RR is the router with the most uncovered edge
 * routers within the hop limit. Ties go to the fewest hops to them, and then to the lowest id.
 */
#include <stdlib.h>

#include "control/proto/rmm/controller/state.h"

enum {
	TOO_FAR = UINT8_MAX,
};

struct rr_candidate {
	bool is_eligible; /* its session is up, so it is alive and runs RMM */
	bool is_chosen;
	uint32_t covers;
	uint64_t hops; /* the sum, to the edge routers that it covers */
};

struct cover {
	const struct rmm_controller *controller;
	uint32_t node_count;
	struct rmm_client **edges;
	size_t edge_count;
	uint8_t *hops; /* by edge, and then by node */
	bool *is_covered;
	struct rr_candidate *candidates;
	uint32_t *queue;
};

static uint8_t *hops_from(const struct cover *cover, size_t edge)
{
	return cover->hops + edge * cover->node_count;
}

static void count_hops(const struct cover *cover, size_t edge)
{
	const struct ted *topology = &cover->controller->topology;
	uint8_t *hops = memset(hops_from(cover, edge), TOO_FAR, cover->node_count);
	size_t length = 1;

	cover->queue[0] = ted_node_of_id(topology, cover->edges[edge]->id);
	if (cover->queue[0] == GRAPH_NONE)
		return;
	hops[cover->queue[0]] = 0;
	for (size_t next = 0;
	     next < length && hops[cover->queue[next]] < cover->controller->max_hops; next++) {
		GRAPH_FOREACH_OUT (arc, &topology->graph, cover->queue[next]) {
			uint32_t to = topology->graph.arcs[arc].to;

			if (hops[to] == TOO_FAR) {
				hops[to] = hops[cover->queue[next]] + 1;
				cover->queue[length++] = to;
			}
		}
	}
}

static void count_edge(const struct cover *cover, size_t edge, int change)
{
	const uint8_t *hops = hops_from(cover, edge);

	for (uint32_t node = 0; node < cover->node_count; node++) {
		if (hops[node] != TOO_FAR) {
			cover->candidates[node].covers += (uint32_t)change;
			cover->candidates[node].hops += (uint64_t)(change * hops[node]);
		}
	}
}

static uint32_t find_best(const struct cover *cover)
{
	const struct rr_candidate *best = NULL;

	for (const struct rr_candidate *next = cover->candidates;
	     next < cover->candidates + cover->node_count; next++) {
		if (next->is_eligible && next->covers > 0 &&
		    (best == NULL || next->covers > best->covers ||
		     (next->covers == best->covers && next->hops < best->hops)))
			best = next;
	}
	return best != NULL ? (uint32_t)(best - cover->candidates) : GRAPH_NONE;
}

/* An edge router that no RR reaches is its own RR. */
static void assign_nearest(const struct cover *cover, size_t edge)
{
	struct rmm_client *client = cover->edges[edge];
	const uint8_t *hops = hops_from(cover, edge);
	unsigned least = TOO_FAR;

	client->rendezvous = client->id;
	for (uint32_t node = 0; node < cover->node_count; node++) {
		if (cover->candidates[node].is_chosen && hops[node] < least) {
			least = hops[node];
			client->rendezvous = cover->controller->topology.routers[node];
		}
	}
	client->hops = least != TOO_FAR ? least : 0;
}

static void choose(struct cover *cover)
{
	MAP_FOREACH (struct rmm_client, client, &cover->controller->clients) {
		uint32_t node = ted_node_of_id(&cover->controller->topology, client->id);

		client->rendezvous = 0;
		if (node != GRAPH_NONE)
			cover->candidates[node].is_eligible = client->session.is_up;
		if (client_is_edge(client))
			cover->edges[cover->edge_count++] = client;
	}
	for (size_t edge = 0; edge < cover->edge_count; edge++) {
		count_hops(cover, edge);
		count_edge(cover, edge, 1);
	}
	for (uint32_t best; (best = find_best(cover)) != GRAPH_NONE;) {
		cover->candidates[best].is_chosen = true;
		for (size_t edge = 0; edge < cover->edge_count; edge++) {
			if (!cover->is_covered[edge] && hops_from(cover, edge)[best] != TOO_FAR) {
				cover->is_covered[edge] = true;
				count_edge(cover, edge, -1);
			}
		}
	}
	for (size_t edge = 0; edge < cover->edge_count; edge++)
		assign_nearest(cover, edge);
}

bool rmm_place_rrs(struct rmm_controller *controller)
{
	size_t nodes = (size_t)controller->topology.graph.node_count + 1;
	size_t clients = controller->clients.count + 1;
	struct cover cover = {.controller = controller,
			      .node_count = controller->topology.graph.node_count,
			      .edges = calloc(clients, sizeof(*cover.edges)),
			      .hops = calloc(clients, nodes),
			      .is_covered = calloc(clients, sizeof(*cover.is_covered)),
			      .candidates = calloc(nodes, sizeof(*cover.candidates)),
			      .queue = calloc(nodes, sizeof(*cover.queue))};
	bool has_memory = cover.edges != NULL && cover.hops != NULL && cover.is_covered != NULL &&
			  cover.candidates != NULL && cover.queue != NULL;

	if (has_memory)
		choose(&cover);
	free(cover.edges);
	free(cover.hops);
	free(cover.is_covered);
	free(cover.candidates);
	free(cover.queue);
	return has_memory;
}
