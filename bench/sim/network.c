#include <stdlib.h>

#include "bench/sim/controllers.h"
#include "bench/sim/router.h"
#include "bench/sim/routes.h"
#include "bench/sim/trace.h"
#include "control/signalling/link_report.h"
#include "control/te/view.h"
#include "control/tree/show.h"

/* Gives a source's router a TED as a file or FRR would: without reservations. */
static void import_topology(struct network *network, struct sim_router *root)
{
	const struct graph *graph = network->graph;
	struct te_links links = {must_calloc(graph->arc_count, sizeof(*links.items)), 0};

	for (uint32_t arc = 0; arc < graph->arc_count; arc++) {
		const struct sim_router *from = &network->routers[graph->arcs[arc].from];
		const struct sim_router *to = &network->routers[graph->arcs[arc].to];
		struct ip_address ends[] = {routes_arc_address(network, arc),
					    routes_arc_address(network, arc_reverse(arc))};
		struct te_link link = {from->node.id,
				       to->node.id,
				       ip_number(&ends[0]),
				       ip_number(&ends[1]),
				       network_port(network, arc)->config.link,
				       {0}};

		for (unsigned priority = 0; priority < LSP_PRIORITIES; priority++)
			link.available_kbps[priority] = link.quality.bandwidth_kbps;
		if (network_arc_works(network, arc) && from->is_running && to->is_running)
			links.items[links.count++] = link;
	}
	te_import(&root->node, links);
}

static void import_at_sources(struct network *network)
{
	const struct scenario *scenario = network->scenario;

	for (size_t i = 0; scenario->imports_topology && i < scenario->channel_count; i++) {
		struct sim_router *root = &network->routers[scenario->channels[i].source];

		if (root->is_running)
			import_topology(network, root);
	}
}

struct network *network_start(const struct scenario *scenario)
{
	const struct graph *graph = &scenario->topology.graph;
	struct network *network = must_calloc(1, sizeof(*network));

	*network = (struct network){
		.scenario = scenario,
		.graph = graph,
		.random = scenario->random,
		.routers = must_calloc(graph->node_count, sizeof(struct sim_router)),
		.ports = must_calloc(graph->arc_count, sizeof(struct sim_port)),
		.first_arcs = must_calloc(graph->arc_count, sizeof(uint32_t)),
		.arc_ports = must_calloc(graph->arc_count, sizeof(uint16_t)),
		.costs = must_calloc(graph->arc_count, sizeof(double)),
	};
	for (uint32_t arc = 0; arc < graph->arc_count; arc++)
		network->costs[arc] = network_quality(network, arc)->cost;
	network->routes = routes_create(network);
	for (uint32_t node = 0; node < graph->node_count; node++)
		sim_router_init(network, node);
	for (uint32_t node = 0; node < graph->node_count; node++)
		sim_router_start(&network->routers[node]);
	controllers_start(network);
	import_at_sources(network);
	return network;
}

void network_end(struct network *network)
{
	network->is_ending = true;
	controllers_end(network);
	for (uint32_t node = 0; node < network->graph->node_count; node++)
		sim_router_free(&network->routers[node]);
	/* The remaining timers are packets in flight, which free themselves. */
	timer_run_until(&network->timers, TIME_NEVER);
	routes_free(network->routes);
	free(network->routers);
	free(network->ports);
	free(network->first_arcs);
	free(network->arc_ports);
	network_forget_trace(network);
	free(network->costs);
	free(network);
}

void network_run_until(struct network *network, uint64_t time_us)
{
	timer_run_until(&network->timers, MAX(time_us, network->timers.now_us));
}

struct channel network_channel_at(const struct network *network, size_t index)
{
	const struct scenario_channel *channel = &network->scenario->channels[index];

	return (struct channel){channel->group,
				routes_host_address(channel->source, channel->group.family, 2)};
}

struct channel network_channel(const struct network *network, uint32_t source, uint32_t number)
{
	struct ip_address group = network->scenario->channels->group;
	uint8_t *end = group.bytes + ip_size(&group) - sizeof(uint32_t);

	store_be32(end, load_be32(end) + number);
	return (struct channel){group, routes_host_address(source, group.family, 2)};
}

/* The protocol that builds the channel's tree is charged, and so is any that it needs. */
static void charge_to(struct network *network, const struct channel *channel,
		      struct join_attempt *attempt)
{
	const struct tree_rule *rule =
		tree_rule_for(&network->scenario->settings.rules, &channel->group);

	for (const struct protocol *protocol = rule != NULL ? rule->protocol : NULL;
	     protocol != NULL; protocol = protocol->needs) {
		network->latest_attempts[protocol->owner] = attempt;
		if (attempt != NULL)
			network->routers[attempt->node].attempts[protocol->owner] = attempt;
	}
}

void network_join(struct network *network, uint32_t node, const struct channel *channel,
		  struct join_attempt *attempt)
{
	struct sim_router *router = &network->routers[node];
	const struct join *earlier = router->is_running ? joins_find(&router->node, channel) : NULL;

	if (attempt != NULL) {
		*attempt = (struct join_attempt){
			.channel = *channel, .node = node, .began_us = network->timers.now_us};
		if (earlier != NULL) {
			attempt->has_ended = true;
			attempt->is_accepted = earlier->state == JOIN_ACCEPTED;
			attempt->failure = earlier->failure;
			attempt->ended_us = attempt->began_us;
		} else if (router->is_running) {
			sim_router_channel(router, channel)->attempt = attempt;
			charge_to(network, channel, attempt);
		}
	}
	sim_router_set_member(router, channel, true);
}

void network_drop_attempt(struct network *network, uint32_t node, const struct channel *channel)
{
	sim_router_drop_attempt(sim_router_channel(&network->routers[node], channel));
	charge_to(network, channel, NULL);
}

void network_leave(struct network *network, uint32_t node, const struct channel *channel)
{
	charge_to(network, channel, NULL);
	sim_router_set_member(&network->routers[node], channel, false);
}

bool network_is_member(const struct network *network, uint32_t node, const struct channel *channel)
{
	const struct sim_channel *state = map_find(&network->routers[node].channels, channel);

	return state != NULL && state->is_member;
}

json_t *network_show_tree(const struct network *network, uint32_t node,
			  const struct channel *channel)
{
	const struct sim_router *router = &network->routers[node];

	return router->is_running ? trees_show_channel(&router->node, channel) : NULL;
}

void network_rebuild(struct network *network, uint32_t node, const struct channel *channel)
{
	if (network->routers[node].is_running)
		protocols_rebuild(&network->routers[node].node, channel);
}

void network_set_cost(struct network *network, uint32_t link, double cost)
{
	for (uint32_t arc = 2 * link; arc <= 2 * link + 1; arc++) {
		struct sim_router *router = &network->routers[network->graph->arcs[arc].from];

		network->costs[arc] = network_port(network, arc)->config.link.cost = cost;
		if (router->is_running)
			link_report_port_changed(&router->node, network->arc_ports[arc]);
		router->node.link_changes++;
	}
}

void network_set_port(struct network *network, uint32_t arc, bool is_cut, bool keeps_carrier)
{
	network_port(network, arc)->is_cut = is_cut;
	network_port(network, arc)->lacks_carrier = is_cut && !keeps_carrier;
}

void network_set_link(struct network *network, uint32_t link, bool is_cut, bool keeps_carrier)
{
	network_set_port(network, 2 * link, is_cut, keeps_carrier);
	network_set_port(network, 2 * link + 1, is_cut, keeps_carrier);
}

void network_set_router(struct network *network, uint32_t node, bool is_up)
{
	network->routers[node].is_up = is_up;
}

void network_commit(struct network *network)
{
	const struct graph *graph = network->graph;

	routes_forget(network->routes);
	network_forget_trace(network);
	for (uint32_t arc = 0; arc < graph->arc_count; arc++)
		network->routers[graph->arcs[arc].from].node.ports[network->arc_ports[arc]].is_up =
			!network_port(network, arc)->lacks_carrier;
	for (uint32_t node = 0; node < graph->node_count; node++) {
		struct sim_router *router = &network->routers[node];

		if (!router->is_up)
			sim_router_stop(router);
		else if (router->is_running)
			protocols_network_changed(&router->node);
		else
			sim_router_start(router);
	}
	controllers_commit(network);
	import_at_sources(network);
}

void network_forget_trace(struct network *network)
{
	if (network->last_trace != NULL)
		trace_free(network->last_trace);
	free(network->last_trace);
	network->last_trace = NULL;
}
