#include "bench/sim/check.h"

#include <stdlib.h>

#include "bench/sim/routes.h"

#define COST_TOLERANCE 1e-6
/* Routers count loss in billionths. */
#define LOSS_TOLERANCE 1e-7
/* A protocol that still wants a flow that was refused must ask again within this time. */
#define REFUSAL_LASTS_US (10 * US_PER_SECOND)

enum bound {
	BOUND_DELAY,
	BOUND_JITTER,
	BOUND_LOSS,
	BOUND_COUNT,
};

static const struct protocol_sim *sim_of(const struct trace *trace)
{
	return protocol_sim(trace->rule->protocol);
}

static bool shares_links(const struct network *network, const struct trace *trace)
{
	return sim_of(trace)->shares_links != NULL &&
	       sim_of(trace)->shares_links(&network->scenario->settings);
}

static uint64_t reserved_on(const struct network *network, uint32_t arc)
{
	return network->routers[network->graph->arcs[arc].from]
		.node.ports[network->arc_ports[arc]]
		.reserved_kbps;
}

static bool has_plain_routers(const struct network *network)
{
	for (uint32_t node = 0; node < network->graph->node_count; node++) {
		if (network->scenario->topology.nodes[node].is_plain)
			return true;
	}
	return false;
}

static bool is_recent(const struct network *network, uint64_t refused_us)
{
	return refused_us != 0 && network->timers.now_us < refused_us + REFUSAL_LASTS_US;
}

/* Whether some router's table has lately refused the channel's flow, or a label. */
static bool lacks_table_room(const struct network *network, const struct trace *trace)
{
	for (uint32_t node = 0; node < network->graph->node_count; node++) {
		const struct sim_router *router = &network->routers[node];
		const struct sim_channel *state = map_find(&router->channels, &trace->channel);

		if (is_recent(network, router->label_refused_us) ||
		    (state != NULL && is_recent(network, state->refused_us)))
			return true;
	}
	return false;
}

static bool is_usable(const struct network *network, const struct trace *trace, uint32_t arc)
{
	const struct arc *ends = &network->graph->arcs[arc];
	/* Otherwise all that the port has reserved is for this tree's own copy on this arc. */
	bool is_shared = shares_links(network, trace) || network->scenario->channel_count > 1 ||
			 network_lan(network, arc) != 0;

	if (!sim_of(trace)->searches_paths && !sim_of(trace)->follows_routes &&
	    routes_next_arc(network->routes, ends->to,
			    routes_owner_of(network, &trace->channel.source)) != arc_reverse(arc))
		return false;
	return network_arc_works(network, arc) &&
	       (sim_of(trace)->follows_routes || (network->routers[ends->from].is_running &&
						  network->routers[ends->to].is_running)) &&
	       (sim_of(trace)->reserves_nothing ||
		network_quality(network, arc)->bandwidth_kbps >=
			trace->rule->bandwidth_kbps + (is_shared ? reserved_on(network, arc) : 0));
}

static bool is_kept(const struct trace *trace, enum bound bound)
{
	return bound == BOUND_DELAY ? sim_of(trace)->keeps_delay
				    : sim_of(trace)->keeps_jitter_and_loss;
}

/* The metric in additive units: loss becomes a logarithm. */
static double measure(const struct trace_metrics *metrics, enum bound bound)
{
	return (double[]){(double)metrics->delay_us, (double)metrics->jitter_us,
			  -log1p(-fmin(metrics->loss, 1 - LOSS_TOLERANCE))}[bound];
}

static bool breaks(const struct tree_rule *rule, const struct trace_metrics *metrics,
		   enum bound bound)
{
	return (bool[]){metrics->delay_us > rule->max_delay_us,
			metrics->jitter_us > rule->max_jitter_us,
			metrics->loss > rule->max_loss + LOSS_TOLERANCE}[bound];
}

/* The first bound that the protocol promises and the path breaks; or BOUND_COUNT. */
static enum bound first_broken(const struct trace *trace, const struct trace_metrics *metrics)
{
	enum bound bound = 0;

	while (bound < BOUND_COUNT &&
	       !(is_kept(trace, bound) && breaks(trace->rule, metrics, bound)))
		bound++;
	return bound;
}

bool check_keeps_bounds(const struct tree_rule *rule, const struct trace_metrics *metrics)
{
	return !breaks(rule, metrics, BOUND_DELAY) && !breaks(rule, metrics, BOUND_JITTER) &&
	       !breaks(rule, metrics, BOUND_LOSS);
}

/* Whether the path that is best for one bound keeps them all. */
static bool best_path_serves(const struct network *network, const struct trace *trace,
			     uint32_t node, bool keeps_tree, enum bound bound)
{
	const struct graph *graph = network->graph;
	double *weights = must_calloc(graph->arc_count, sizeof(*weights));
	uint32_t source = routes_owner_of(network, &trace->channel.source);
	struct paths paths;

	must_succeed(paths_init(&paths, graph));
	paths_clear(&paths, graph);
	for (uint32_t arc = 0; arc < graph->arc_count; arc++) {
		bool enters_tree = keeps_tree && trace->visits[graph->arcs[arc].to].is_reached;
		struct trace_metrics step = {0};

		trace_metrics_add(&step, network, arc);
		weights[arc] = is_usable(network, trace, arc) && !enters_tree
				       ? measure(&step, bound)
				       : INFINITY;
	}
	for (uint32_t start = 0; keeps_tree && start < graph->node_count; start++) {
		if (trace->visits[start].is_reached)
			paths.distance[start] = measure(&trace->visits[start].metrics, bound);
	}
	if (network->routers[source].is_running)
		paths.distance[source] = 0;
	paths_grow(&paths, graph, weights);

	bool is_reached = paths.distance[node] < INFINITY;
	uint32_t start = node;

	while (paths.arc[start] != GRAPH_NONE)
		start = graph->arcs[paths.arc[start]].from;

	struct trace_metrics metrics = trace->visits[start].metrics;

	for (; node != start; node = graph->arcs[paths.arc[node]].from)
		trace_metrics_add(&metrics, network, paths.arc[node]);
	paths_free(&paths);
	free(weights);
	return is_reached && first_broken(trace, &metrics) == BOUND_COUNT;
}

/* Exact for one bound. Under several it may miss a path that is best for none of them. */
static bool can_serve(const struct network *network, const struct trace *trace, uint32_t node,
		      bool keeps_tree)
{
	const struct tree_rule *rule = trace->rule;
	bool is_set[] = {rule->max_delay_us != DELAY_UNBOUNDED,
			 rule->max_jitter_us != DELAY_UNBOUNDED, rule->max_loss < 1};
	bool has_any = false;

	for (enum bound bound = 0; bound < BOUND_COUNT; bound++) {
		if (!is_set[bound] || !is_kept(trace, bound))
			continue;
		has_any = true;
		if (best_path_serves(network, trace, node, keeps_tree, bound))
			return true;
	}
	return !has_any && best_path_serves(network, trace, node, keeps_tree, BOUND_DELAY);
}

bool check_can_graft(const struct network *network, const struct trace *trace, uint32_t node)
{
	return can_serve(network, trace, node, !shares_links(network, trace));
}

bool check_can_reach(const struct network *network, const struct trace *trace, uint32_t node)
{
	return can_serve(network, trace, node, false);
}

double check_shortest_cost(const struct network *network, const struct trace *trace, uint32_t node)
{
	uint32_t from = routes_owner_of(network, &trace->channel.source);
	double cost = 0;

	for (uint32_t arc; (arc = routes_next_arc(network->routes, from, node)) != GRAPH_NONE;) {
		cost += network->costs[arc];
		from = network->graph->arcs[arc].to;
	}
	return from == node ? cost : INFINITY;
}

bool check_no_loop(const struct network *network, const struct trace *trace, struct error *problem)
{
	return trace->loop_at == GRAPH_NONE || error_set(problem, "loop: a copy comes back to %s",
							 network_name(network, trace->loop_at));
}

/* Whether the node has members, and its protocols have been told of them. */
static bool is_asking(const struct network *network, const struct trace *trace, uint32_t node)
{
	const struct sim_channel *state =
		map_find(&network->routers[node].channels, &trace->channel);

	return state != NULL && state->is_member && !timer_is_armed(&state->report_timer);
}

static bool check_delivery(const struct network *network, const struct trace *trace, uint32_t node,
			   struct error *problem)
{
	const struct trace_visit *visit = &trace->visits[node];
	const char *name = network_name(network, node);
	enum bound broken = first_broken(trace, &visit->metrics);

	if (visit->deliveries == 0)
		return !is_asking(network, trace, node) || !check_can_graft(network, trace, node) ||
		       lacks_table_room(network, trace) ||
		       error_set(problem, "stranded: %s could be served and is not", name);
	if (visit->deliveries > 1)
		return error_set(problem, "duplicate: %s gets %u copies", name, visit->deliveries);
	if (sim_of(trace)->follows_routes &&
	    visit->metrics.cost > check_shortest_cost(network, trace, node) + COST_TOLERANCE)
		return error_set(problem, "detour: %s is not served by its unicast route", name);
	if (broken == BOUND_DELAY)
		return error_set(problem, "broken bound: %s is %g ms from the source", name,
				 (double)visit->metrics.delay_us / 1000);
	return broken == BOUND_COUNT ||
	       error_set(problem, "broken bound: %s has %g ms of jitter and a loss of %g", name,
			 (double)visit->metrics.jitter_us / 1000, visit->metrics.loss);
}

static bool has_unserved_member(const struct network *network, const struct trace *trace)
{
	for (uint32_t node = 0; node < network->graph->node_count; node++) {
		if (network->routers[node].is_running && trace->visits[node].deliveries == 0 &&
		    is_asking(network, trace, node))
			return true;
	}
	return false;
}

/* What a member that cannot be served, and keeps retrying, may leave on its path. */
enum residue {
	RESIDUE_NONE,
	RESIDUE_STATE,
	RESIDUE_BRANCH, /* flows and reservations too */
};

static enum residue residue_of(const struct network *network, const struct trace *trace)
{
	if (!has_unserved_member(network, trace))
		return RESIDUE_NONE;
	return sim_of(trace)->sets_whole_branches && !lacks_table_room(network, trace)
		       ? RESIDUE_STATE
		       : RESIDUE_BRANCH;
}

static bool check_flows(const struct network *network, const struct trace *traces,
			const struct trace *trace, uint32_t node, struct error *problem)
{
	MAP_FOREACH (struct sim_flow, flow, &network->routers[node].flows) {
		const struct flow_key *key = &flow->spec.match.key;

		/* A merged flow has the owner of its first part, and the members' part is the last.
		 */
		if (flow->spec.owner != FLOW_OWNER_MEMBERSHIP &&
		    flow->last_trace < traces->serial &&
		    (flow_key_is_label(key) || prefix_contains(&trace->rule->groups, &key->group)))
			return error_set(problem, "orphan: %s has a flow that no packet reaches",
					 network_name(network, node));
	}
	return true;
}

static bool check_state(const struct network *network, const struct trace *traces, uint32_t node,
			struct error *problem)
{
	const struct sim_router *router = &network->routers[node];

	for (size_t i = 0; i < network->scenario->channel_count; i++) {
		if (traces[i].visits[node].is_reached)
			return true;
	}
	return !router->is_running || protocols_count_state(&router->node) == 0 ||
	       error_set(problem, "orphan: %s is off the tree and has state for it",
			 network_name(network, node));
}

struct arc_load {
	uint32_t copies; /* of the channel at hand, on this arc */
	/* Of all channels, on the port whose first arc this is. */
	uint32_t port_copies;
	uint64_t port_kbps;
};

static bool check_port(const struct network *network, uint32_t arc, const struct arc_load *load,
		       bool allows_more, struct error *problem)
{
	const struct arc *ends = &network->graph->arcs[arc];
	uint64_t reserved_kbps = reserved_on(network, arc);
	const char *from = network_name(network, ends->from);
	const char *to = network_lan(network, arc) != 0 ? network_port(network, arc)->config.name
							: network_name(network, ends->to);

	if (reserved_kbps > network_quality(network, arc)->bandwidth_kbps)
		return error_set(problem,
				 "broken bound: %s has reserved more toward %s than there is", from,
				 to);
	return reserved_kbps == load->port_kbps ||
	       (allows_more && reserved_kbps > load->port_kbps) ||
	       error_set(problem, "reservation: %s has %g Mbit/s toward %s for %u copies", from,
			 (double)reserved_kbps / 1000, to, load->port_copies);
}

/* Copies to different routers on one LAN are no duplicates, but each needs its own bandwidth. */
static bool check_links(const struct network *network, const struct trace *traces,
			const struct trace *trace, enum residue residue, struct error *problem)
{
	const struct graph *graph = network->graph;
	struct arc_load *loads = must_calloc(graph->arc_count, sizeof(*loads));
	/* Where a router cannot branch, several copies pass it by. */
	bool may_share = shares_links(network, trace) ||
			 (sim_of(trace)->follows_routes &&
			  (has_plain_routers(network) || lacks_table_room(network, trace)));
	bool holds = true;

	for (const struct trace *each = traces; each < traces + network->scenario->channel_count;
	     each++) {
		for (size_t i = 0; i < each->copy_count; i++) {
			struct arc_load *port = &loads[network->first_arcs[each->copies[i]]];

			loads[each->copies[i]].copies += each == trace;
			port->port_copies++;
			port->port_kbps +=
				sim_of(each)->reserves_nothing ? 0 : each->rule->bandwidth_kbps;
		}
	}
	for (uint32_t arc = 0; holds && arc < graph->arc_count; arc++) {
		if (loads[arc].copies > 1 && !may_share)
			holds = error_set(problem, "duplicate: %u copies go from %s to %s",
					  loads[arc].copies,
					  network_name(network, graph->arcs[arc].from),
					  network_name(network, graph->arcs[arc].to));
		else if (network->first_arcs[arc] == arc)
			holds = check_port(network, arc, &loads[arc], residue == RESIDUE_BRANCH,
					   problem);
	}
	free(loads);
	return holds;
}

bool check_channel(const struct network *network, const struct trace *traces,
		   const struct trace *trace, struct error *problem)
{
	enum residue residue =
		RESIDUE_NONE; /* of all channels, since they share labels and ports */

	for (size_t i = 0; i < network->scenario->channel_count; i++)
		residue = MAX(residue, residue_of(network, &traces[i]));
	if (!check_no_loop(network, trace, problem))
		return false;
	if (trace->dead_end_at != GRAPH_NONE && residue_of(network, trace) != RESIDUE_BRANCH)
		return error_set(problem, "orphan: %s sends a copy that reaches no member",
				 network_name(network, trace->dead_end_at));
	for (uint32_t node = 0; node < network->graph->node_count; node++) {
		if (!check_delivery(network, trace, node, problem) ||
		    (residue < RESIDUE_BRANCH &&
		     !check_flows(network, traces, trace, node, problem)) ||
		    (residue < RESIDUE_STATE && !check_state(network, traces, node, problem)))
			return false;
	}
	return check_links(network, traces, trace, residue, problem);
}

bool check_settled(const struct network *network, const struct trace *traces, struct error *problem)
{
	for (size_t i = 0; i < network->scenario->channel_count; i++) {
		const char *name = network->scenario->channels[i].name;

		if (!check_channel(network, traces, &traces[i], problem))
			return name != NULL && error_locate(problem, "%s", name);
	}
	return true;
}
