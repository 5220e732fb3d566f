#include "bench/sim/router.h"

#include <stdlib.h>

#include "bench/sim/controllers.h"
#include "bench/sim/routes.h"
#include "bench/sim/trace.h"
#include "bench/sim/wire.h"

/* 2020, so that counters look as they do in a daemon. */
#define EPOCH_US (UINT64_C(1577836800) * US_PER_SECOND)

/* Hosts repeat their reports at each general query (RFC 3376 section 8.2). */
#define QUERY_INTERVAL_US (125 * US_PER_SECOND)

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
		wire_send(router, port, next_hop, packet, length);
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

	uint32_t arc = routes_arc_to(network, own(node)->index, address);

	if (arc != GRAPH_NONE && !network_port(network, arc)->lacks_carrier)
		return (struct route_target){*address, ROUTE_NEIGHBOR, network->arc_ports[arc]};
	arc = routes_next_arc(network->routes, own(node)->index, owner);
	if (arc == GRAPH_NONE)
		return (struct route_target){.port = PORT_NONE};
	return (struct route_target){routes_arc_address(network, arc_reverse(arc)), ROUTE_GATEWAY,
				     network->arc_ports[arc]};
}

static void clear_flow(struct node *node, enum flow_owner owner, const struct flow_key *key)
{
	mrib_clear(&own(node)->mrib, owner, key);
}

static bool set_flow(struct node *node, const struct flow_spec *flow)
{
	const struct flow_key *key = &flow->match.key;
	enum flow_result result = mrib_set(&own(node)->mrib, flow);

	if (result == FLOW_TABLE_FULL && flow_key_is_label(key))
		own(node)->label_refused_us = node_now_us(node);
	else if (result == FLOW_TABLE_FULL)
		sim_router_channel(own(node), &(struct channel){key->group, key->source})
			->refused_us = node_now_us(node);
	return result <= FLOW_REPLACED;
}

static bool has_label(struct node *node, uint32_t label)
{
	return map_find(&own(node)->flows, &(struct flow_key){.label = label}) != NULL;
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
	return sim_router_channel(router, &channel)->arrivals +=
	       network->last_trace->visits[router->index].is_reached;
}

static void count_drop(struct node *node, uint16_t port, enum drop_reason reason)
{
	(void)port;
	own(node)->network->counters.drops[reason]++;
}

static void end_attempt(const struct sim_channel *state, enum join_state outcome,
			enum join_failure failure)
{
	struct join_attempt *attempt = state->attempt;

	if (attempt == NULL || attempt->has_ended)
		return;
	attempt->has_ended = true;
	attempt->is_accepted = outcome == JOIN_ACCEPTED;
	attempt->failure = failure;
	attempt->ended_us = node_now_us(&state->router->node);
}

static void notify_join(struct node *node, const struct join *join)
{
	struct sim_channel *state = map_find(&own(node)->channels, &join->channel);

	if (state == NULL || state->attempt == NULL)
		return;
	if (join->state == JOIN_IDLE || (join->state == JOIN_TRYING && state->attempt->has_ended))
		sim_router_drop_attempt(state);
	else if (join->state != JOIN_TRYING)
		end_attempt(state, join->state, join->failure);
}

static void add_port(struct sim_router *router, struct port_config *config,
		     struct ip_address address)
{
	router->node.ports[router->node.port_count++] = (struct node_port){
		.config = config, .is_up = true, .mtu = DEFAULT_MTU, .ipv4 = address};
}

/* `at` is its place in graph->out, where a router's arcs to one LAN are in a row. */
static void add_arc(struct sim_router *router, uint32_t at)
{
	struct network *network = router->network;
	const uint32_t *out = network->graph->out;
	uint32_t arc = out[at];
	uint32_t lan = network_lan(network, arc);
	bool shares_port =
		lan != 0 && router->node.port_count > 1 && network_lan(network, out[at - 1]) == lan;
	struct port_config *config = &network->ports[arc].config;

	network->first_arcs[arc] = shares_port ? network->first_arcs[out[at - 1]] : arc;
	network->arc_ports[arc] = router->node.port_count - shares_port;
	if (shares_port)
		return;
	*config = (struct port_config){
		.role = PORT_CORE, .dscp = DSCP_UNSET, .link = *network_quality(network, arc)};
	snprintf(config->name, sizeof(config->name), lan != 0 ? "lan%u" : "link%u",
		 lan != 0 ? lan - 1 : arc / 2);
	router->port_arcs_at[router->node.port_count] = at;
	add_port(router, config, routes_arc_address(network, arc));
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
	uint32_t degree = graph->first_out[index + 1] - first;

	*router = (struct sim_router){
		.node = {.ops = &ops,
			 .timers = &network->timers,
			 .epoch_us = EPOCH_US,
			 .id = routes_router_id(index),
			 .ports = must_calloc(degree + 1, sizeof(struct node_port)),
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
		.port_arcs_at = must_calloc(degree + 2, sizeof(uint32_t)),
		.flows = MAP_KEYED_BY(struct flow_key),
		.channels = MAP_KEYED_BY(struct channel),
	};
	mrib_init(&router->mrib, &sim_fib_ops, router, true);
	add_port(router, &lan, routes_host_address(index, IP_V4, 1));
	router->node.ports[EDGE_PORT].ipv6 = routes_host_address(index, IP_V6, 1);
	for (uint32_t i = first; i < first + degree; i++)
		add_arc(router, i);
	router->port_arcs_at[router->node.port_count] = first + degree;
}

/* Does what IGMP or MLD would: sets the members' flow and, if it fits, tells the tree protocols. */
static void report_members(struct timer *timer)
{
	struct sim_channel *state = CONTAINER_OF(timer, struct sim_channel, report_timer);
	struct node *node = &state->router->node;
	struct flow_spec flow = {
		.match = {flow_key_of(&state->channel), PORT_NONE},
		.owner = FLOW_OWNER_MEMBERSHIP,
		.outputs = &(struct flow_output){.kind = OUTPUT_NATIVE, .port = EDGE_PORT},
		.output_count = 1,
		.checks_source = true};

	timer_cancel(node->timers, timer);
	if (!state->is_member) {
		clear_flow(node, flow.owner, &flow.match.key);
	} else if (!set_flow(node, &flow)) {
		end_attempt(state, JOIN_FAILED, JOIN_STATE_LIMIT);
		timer_arm(node->timers, timer, QUERY_INTERVAL_US);
		return;
	}
	if (state->router->is_running)
		joins_set_local_membership(node, &state->channel,
					   state->is_member ? LOCAL_INCLUDE : LOCAL_NONE);
}

static void report_all_members(struct sim_router *router)
{
	MAP_FOREACH (struct sim_channel, state, &router->channels) {
		if (state->is_member)
			report_members(&state->report_timer);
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
	protocols_start(&router->node, network->scenario->owners);
	report_all_members(router);
}

static void clear_table(struct sim_router *router)
{
	mrib_free(&router->mrib);
	MAP_FOREACH (struct sim_flow, flow, &router->flows)
		sim_fib_ops.remove(router, &flow->spec.match.key);
}

void sim_router_stop(struct sim_router *router)
{
	if (!router->is_running)
		return;
	router->is_running = false;
	MAP_FOREACH (struct sim_channel, state, &router->channels)
		sim_router_drop_attempt(state);
	protocols_stop(&router->node);
	clear_table(router);
	report_all_members(router);
	for (uint16_t port = 0; port < router->node.port_count; port++)
		router->node.ports[port].reserved_kbps = 0;
}

void sim_router_free(struct sim_router *router)
{
	sim_router_stop(router);
	clear_table(router);
	MAP_FOREACH (struct sim_channel, state, &router->channels)
		timer_cancel(router->node.timers, &state->report_timer);
	map_clear(&router->channels, free);
	free(router->port_arcs_at);
	free(router->node.ports);
}

void sim_router_set_member(struct sim_router *router, const struct channel *channel, bool is_member)
{
	struct sim_channel *state = sim_router_channel(router, channel);

	state->is_member = is_member;
	report_members(&state->report_timer);
}

struct sim_channel *sim_router_channel(struct sim_router *router, const struct channel *channel)
{
	struct sim_channel *state = map_find(&router->channels, channel);

	if (state == NULL) {
		state = must_have(map_add(&router->channels, channel, sizeof(*state)));
		state->router = router;
		state->report_timer.fire = report_members;
	}
	return state;
}

void sim_router_drop_attempt(struct sim_channel *state)
{
	for (size_t owner = 0; owner < FLOW_OWNER_COUNT; owner++) {
		if (state->router->attempts[owner] == state->attempt)
			state->router->attempts[owner] = NULL;
	}
	state->attempt = NULL;
}
