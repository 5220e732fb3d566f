#include "bench/sim/routes.h"

#include <stdlib.h>

#define FIRST_ROUTER_ID 0x0a000001U
#define FIRST_LINK 0x0a400000U
#define FIRST_LAN 0x0a800000U
/* Costs are nudged by up to this share, so that all routers break a tie the same way. */
#define TIE_BREAK 1e-9

struct routes {
	const struct network *network;
	double *weights; /* of each arc's reverse, since the search starts at the destination */
	bool has_weights;
	struct paths paths;
	/* By destination, once it has been asked for, and then by router: 0, or 1 + which of its
	 * arcs. */
	uint16_t **next_hops;
	uint16_t *arc_numbers; /* by arc: that number */
};

uint32_t routes_router_id(uint32_t node)
{
	return FIRST_ROUTER_ID + node;
}

struct ip_address routes_arc_address(const struct network *network, uint32_t arc)
{
	arc = network->first_arcs[arc];
	return ip_from_number(FIRST_LINK + arc / 2 * 4 + 1 + arc % 2);
}

struct ip_address routes_host_address(uint32_t node, enum ip_family family, uint8_t host)
{
	if (family == IP_V4)
		return ip_from_number(FIRST_LAN + (node << 8) + host);
	return (struct ip_address){
		IP_V6, {0x20, 0x01, 0x0d, 0xb8, (uint8_t)(node >> 8), (uint8_t)node, [15] = host}};
}

static bool is_of_link(const struct ip_address *address)
{
	return address->family == IP_V4 && ip_number(address) >= FIRST_LINK &&
	       ip_number(address) < FIRST_LAN;
}

/* The inverse of routes_arc_address; or GRAPH_NONE. */
static uint32_t arc_with(const struct network *network, const struct ip_address *address)
{
	uint32_t number = ip_number(address);
	uint32_t arc = (number - FIRST_LINK) / 4 * 2 + (number % 4 == 2);

	return is_of_link(address) && arc < network->graph->arc_count ? arc : GRAPH_NONE;
}

uint32_t routes_arc_to(const struct network *network, uint32_t node,
		       const struct ip_address *address)
{
	uint32_t far = arc_with(network, address);

	if (far == GRAPH_NONE)
		return GRAPH_NONE;
	GRAPH_FOREACH_OUT (arc, network->graph, node) {
		if (network->first_arcs[arc_reverse(arc)] == far)
			return arc;
	}
	return GRAPH_NONE;
}

uint32_t routes_owner_of(const struct network *network, const struct ip_address *address)
{
	uint32_t number = ip_number(address);
	uint32_t arc = arc_with(network, address);
	uint32_t node = address->family == IP_V6 ? load_be16(address->bytes + 4)
			: number >= FIRST_LAN	 ? (number - FIRST_LAN) >> 8
						 : number - FIRST_ROUTER_ID;

	if (is_of_link(address))
		return arc != GRAPH_NONE ? network->graph->arcs[arc].from : GRAPH_NONE;
	return node < network->graph->node_count ? node : GRAPH_NONE;
}

struct routes *routes_create(const struct network *network)
{
	const struct graph *graph = network->graph;
	struct routes *routes = must_calloc(1, sizeof(*routes));

	routes->network = network;
	routes->weights = must_calloc(network->graph->arc_count, sizeof(*routes->weights));
	routes->next_hops = must_calloc(network->graph->node_count, sizeof(*routes->next_hops));
	routes->arc_numbers = must_calloc(graph->arc_count, sizeof(*routes->arc_numbers));
	for (uint32_t i = 0; i < graph->arc_count; i++)
		routes->arc_numbers[graph->out[i]] =
			(uint16_t)(1 + i - graph->first_out[graph->arcs[graph->out[i]].from]);
	must_succeed(paths_init(&routes->paths, graph));
	return routes;
}

void routes_forget(struct routes *routes)
{
	for (uint32_t node = 0; node < routes->network->graph->node_count; node++) {
		free(routes->next_hops[node]);
		routes->next_hops[node] = NULL;
	}
	routes->has_weights = false;
}

void routes_free(struct routes *routes)
{
	routes_forget(routes);
	paths_free(&routes->paths);
	free(routes->weights);
	free(routes->arc_numbers);
	free(routes->next_hops);
	free(routes);
}

static void compute_weights(struct routes *routes)
{
	const struct network *network = routes->network;

	for (uint32_t arc = 0; arc < network->graph->arc_count; arc++) {
		double cost = network->costs[arc];
		double nudge =
			TIE_BREAK * fmax(cost, 1e-3) * random_share(&(struct random){arc / 2});

		routes->weights[arc_reverse(arc)] =
			network_arc_works(network, arc) ? cost + nudge : INFINITY;
	}
	routes->has_weights = true;
}

static uint16_t *search_toward(struct routes *routes, uint32_t to)
{
	const struct network *network = routes->network;
	uint16_t *next_hops = must_calloc(network->graph->node_count, sizeof(*next_hops));

	if (!routes->has_weights)
		compute_weights(routes);
	paths_from(&routes->paths, network->graph, routes->weights, to);
	for (uint32_t node = 0; node < network->graph->node_count; node++) {
		uint32_t arc = routes->paths.arc[node];

		next_hops[node] = arc != GRAPH_NONE ? routes->arc_numbers[arc_reverse(arc)] : 0;
	}
	return next_hops;
}

uint32_t routes_next_arc(struct routes *routes, uint32_t from, uint32_t to)
{
	if (to == GRAPH_NONE)
		return GRAPH_NONE;
	if (routes->next_hops[to] == NULL)
		routes->next_hops[to] = search_toward(routes, to);

	const struct graph *graph = routes->network->graph;
	uint16_t number = routes->next_hops[to][from];

	return number > 0 ? graph->out[graph->first_out[from] + number - 1] : GRAPH_NONE;
}
