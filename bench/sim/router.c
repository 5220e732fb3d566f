#include "bench/sim/router.h"

#include <stdlib.h>

#include "bench/sim/controllers.h"
#include "bench/sim/routes.h"
#include "bench/sim/trace.h"
#include "bench/sim/wire.h"

/* 2020, so that counters look as they do in a daemon. */
#define EPOCH_US (UINT64_C(1577836800) * US_PER_SECOND)

static struct sim_router *own(struct node *node)
{
	return (struct sim_router *)node;
}

static void send_packet(struct node *node, uint16_t port, const struct ip_address *next_hop,
			const uint8_t *packet, size_t length)
{
	struct sim_router *router = own(node);

	if (!router->is_up || router->network->is_ending)
		return;
	if (port != EDGE_PORT)
		wire_send(router->network, network_arc_of(router->network, router->index, port),
			  packet, length);
	else if (ip_number(next_hop) == node->id)
		wire_loop_back(router->network, router->index, packet, length);
}

static struct route_target find_route(struct node *node, const struct ip_address *address)
{
	struct network *network = own(node)->network;
	uint32_t owner = routes_owner_of(network, address);

	if (owner == own(node)->index)
		return node_port_of_source(node, address) == EDGE_PORT &&
				       address->bytes[ip_size(address) - 1] != 1
			       ? (struct route_target){.kind = ROUTE_LINK, .port = EDGE_PORT}
			       : (struct route_target){.kind = ROUTE_LOCAL, .port = PORT_NONE};

	uint32_t inward = routes_arc_with(network, address);

	if (inward != GRAPH_NONE && network->graph->arcs[inward].to == own(node)->index &&
	    !network->lacks_carrier[inward / 2])
		return (struct route_target){*address, ROUTE_NEIGHBOR,
					     network->arc_ports[arc_reverse(inward)]};

	uint32_t arc = routes_next_arc(network->routes, own(node)->index, owner);

	if (arc == GRAPH_NONE)
		return (struct route_target){.port = PORT_NONE};
	return (struct route_target){routes_arc_address(arc_reverse(arc)), ROUTE_GATEWAY,
				     network->arc_ports[arc]};
}

static void free_flow(void *item)
{
	flow_spec_free(&((struct sim_flow *)item)->spec);
	free(item);
}

static void note_change(struct node *node)
{
	own(node)->network->flow_changes++;
	network_forget_trace(own(node)->network);
}

static void clear_flow(struct node *node, enum flow_owner owner, const struct flow_key *key)
{
	struct sim_flow *flow = map_find(&own(node)->flows, &(struct sim_flow_key){*key, owner});

	if (flow == NULL)
		return;
	note_change(node);
	map_remove(&own(node)->flows, flow);
	free_flow(flow);
}

static bool set_flow(struct node *node, const struct flow_spec *spec)
{
	struct sim_flow_key key = {spec->match.key, spec->owner};
	struct sim_flow *flow = map_find(&own(node)->flows, &key);

	if (flow != NULL && flow_spec_equal(&flow->spec, spec))
		return true;
	if (flow == NULL)
		flow = must_have(map_add(&own(node)->flows, &key, sizeof(*flow)));
	note_change(node);
	flow_spec_free(&flow->spec);
	flow->spec = *spec;
	flow->spec.outputs = must_calloc(spec->output_count, sizeof(*spec->outputs));
	for (size_t i = 0; i < spec->output_count; i++)
		flow->spec.outputs[i] = spec->outputs[i];
	return true;
}

static bool has_label(struct node *node, uint32_t label)
{
	return sim_router_next_flow(own(node), &(struct flow_key){.label = label}, NULL) != NULL;
}

/* The source sends all the time, so the count grows whenever a trace reaches the router. */
static uint64_t flow_arrivals(struct node *node, const struct flow_key *key)
{
	struct sim_router *router = own(node);
	struct network *network = router->network;
	struct channel channel = {key->group, key->source};

	if (network->last_trace == NULL ||
	    !channel_equal(&network->last_trace->channel, &channel)) {
		network_forget_trace(network);
		network->last_trace = must_calloc(1, sizeof(struct trace));
		*network->last_trace = trace_channel(network, &channel);
	}
	return router->arrivals += network->last_trace->visits[router->index].is_reached;
}

static void count_drop(struct node *node, uint16_t port, enum drop_reason reason)
{
	(void)port;
	own(node)->network->counters.drops[reason]++;
}

static void notify_join(struct node *node, const struct join *join)
{
	struct join_attempt *attempt = own(node)->attempt;

	if (attempt == NULL)
		return;
	if (join->state == JOIN_IDLE || (join->state == JOIN_TRYING && attempt->has_ended)) {
		own(node)->attempt = NULL;
	} else if (join->state != JOIN_TRYING && !attempt->has_ended) {
		attempt->has_ended = true;
		attempt->is_accepted = join->state == JOIN_ACCEPTED;
		attempt->failure = join->failure;
		attempt->ended_us = node_now_us(node);
	}
}

static void add_port(struct sim_router *router, struct port_config *config,
		     struct ip_address address)
{
	router->node.ports[router->node.port_count++] = (struct node_port){
		.config = config, .is_up = true, .mtu = DEFAULT_MTU, .ipv4 = address};
}

void sim_router_init(struct network *network, uint32_t index)
{
	static const struct node_ops ops = {.send = send_packet,
					    .send_udp = controllers_send_from_router,
					    .route = find_route,
					    .has_label = has_label,
					    .set_flow = set_flow,
					    .clear_flow = clear_flow,
					    .flow_arrivals = flow_arrivals,
					    .count_drop = count_drop,
					    .notify_join = notify_join};
	static struct port_config lan = {
		.name = "lan", .dscp = DSCP_UNSET, .link.bandwidth_kbps = BANDWIDTH_UNLIMITED};
	const struct graph *graph = network->graph;
	struct sim_router *router = &network->routers[index];
	uint32_t first = graph->first_out[index];

	*router = (struct sim_router){
		.node = {.ops = &ops,
			 .timers = &network->timers,
			 .epoch_us = EPOCH_US,
			 .id = routes_router_id(index),
			 .ports = must_calloc(graph->first_out[index + 1] - first + 1,
					      sizeof(struct node_port)),
			 .subnets = router->subnets,
			 .subnet_count = network->scenario->topology.nodes[index].is_core
						 ? 0
						 : ARRAY_SIZE(router->subnets),
			 .settings = &network->scenario->settings},
		.network = network,
		.index = index,
		.is_up = true,
		.subnets = {{{routes_host_address(index, IP_V4, 0), 24}, EDGE_PORT},
			    {{routes_host_address(index, IP_V6, 0), 64}, EDGE_PORT}},
		.flows = MAP_KEYED_BY(struct sim_flow_key),
	};
	add_port(router, &lan, routes_host_address(index, IP_V4, 1));
	router->node.ports[EDGE_PORT].ipv6 = routes_host_address(index, IP_V6, 1);
	for (uint32_t i = first; i < graph->first_out[index + 1]; i++) {
		uint32_t arc = graph->out[i];
		struct port_config *config = &network->port_configs[arc];

		*config = (struct port_config){.role = PORT_CORE,
					       .dscp = DSCP_UNSET,
					       .link = *network_quality(network, arc)};
		snprintf(config->name, sizeof(config->name), "link%u", arc / 2);
		network->arc_ports[arc] = router->node.port_count;
		add_port(router, config, routes_arc_address(arc));
	}
}

void sim_router_start(struct sim_router *router)
{
	struct network *network = router->network;

	if (router->is_running || network->scenario->topology.nodes[router->index].is_plain)
		return;
	router->is_running = true;
	router->node.random.state = random_next(&network->random);
	for (size_t i = 0; i < sizeof(router->node.secret); i++)
		router->node.secret[i] = (uint8_t)random_next(&network->random);
	protocols_start(&router->node, 1U << scenario_rule(network->scenario)->protocol->owner);
	for (const struct sim_flow *flow = NULL;
	     (flow = map_after(&router->flows, flow)) != NULL;) {
		if (flow->key.owner == FLOW_OWNER_MEMBERSHIP)
			joins_set_local_membership(
				&router->node,
				&(struct channel){flow->key.flow.group, flow->key.flow.source},
				LOCAL_INCLUDE);
	}
}

void sim_router_stop(struct sim_router *router)
{
	if (!router->is_running)
		return;
	router->is_running = false;
	router->attempt = NULL;
	protocols_stop(&router->node);
	MAP_FOREACH (struct sim_flow, flow, &router->flows) {
		if (flow->key.owner != FLOW_OWNER_MEMBERSHIP)
			clear_flow(&router->node, flow->key.owner, &flow->key.flow);
	}
	for (uint16_t port = 0; port < router->node.port_count; port++)
		router->node.ports[port].reserved_kbps = 0;
}

void sim_router_free(struct sim_router *router)
{
	sim_router_stop(router);
	map_clear(&router->flows, free_flow);
	free(router->node.ports);
}

/* Does what IGMP or MLD would: sets membership's flow, and tells the tree protocols. */
void sim_router_set_member(struct sim_router *router, const struct channel *channel, bool is_member)
{
	struct flow_spec flow = {
		.match = {flow_key_of(channel), PORT_NONE},
		.owner = FLOW_OWNER_MEMBERSHIP,
		.outputs = &(struct flow_output){.kind = OUTPUT_NATIVE, .port = EDGE_PORT},
		.output_count = 1,
		.checks_source = true};

	if (is_member)
		set_flow(&router->node, &flow);
	else
		clear_flow(&router->node, flow.owner, &flow.match.key);
	if (router->is_running)
		joins_set_local_membership(&router->node, channel,
					   is_member ? LOCAL_INCLUDE : LOCAL_NONE);
}

struct sim_flow *sim_router_next_flow(const struct sim_router *router, const struct flow_key *key,
				      const struct sim_flow *previous)
{
	struct sim_flow *next =
		previous != NULL ? map_after(&router->flows, previous)
				 : map_from(&router->flows, &(struct sim_flow_key){.flow = *key});

	return next != NULL && memcmp(&next->key.flow, key, sizeof(*key)) == 0 ? next : NULL;
}
