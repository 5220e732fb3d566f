#include "bench/sim/check.h"

#include <stdlib.h>

#include "bench/sim/routes.h"

#define COST_TOLERANCE 1e-6
/* Routers count loss in billionths. */
#define LOSS_TOLERANCE 1e-7

enum bound {
	BOUND_DELAY,
	BOUND_JITTER,
	BOUND_LOSS,
	BOUND_COUNT,
};

static const struct tree_rule *rule_of(const struct network *network)
{
	return scenario_rule(network->scenario);
}

/* HBH keeps to the unicast routes, and so neither reserves nor bounds anything. */
static bool follows_routes(const struct network *network)
{
	return rule_of(network)->protocol == &hbh_protocol;
}

/* RMM's LSPs each take a way of their own, and may share a link. */
static bool has_parallel_copies(const struct network *network)
{
	return rule_of(network)->protocol == &rmm_protocol &&
	       !rmm_settings(&network->scenario->settings)->is_native;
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

static bool is_usable(const struct network *network, uint32_t arc)
{
	const struct arc *ends = &network->graph->arcs[arc];

	if (follows_routes(network))
		return network_arc_works(network, arc);
	return network_arc_works(network, arc) && network->routers[ends->from].is_running &&
	       network->routers[ends->to].is_running &&
	       network_quality(network, arc)->bandwidth_kbps >=
		       rule_of(network)->bandwidth_kbps +
			       (has_parallel_copies(network) ? reserved_on(network, arc) : 0);
}

/* The protocol keeps the first so many bounds. */
static enum bound bounds_kept(const struct network *network)
{
	if (follows_routes(network))
		return 0;
	return rule_of(network)->protocol == &dmr_protocol ? BOUND_COUNT : BOUND_DELAY + 1;
}

/* The metric in additive units: loss becomes a logarithm. */
static double measure(const struct trace_metrics *metrics, enum bound bound)
{
	return (double[]){(double)metrics->delay_us, (double)metrics->jitter_us,
			  -log1p(-fmin(metrics->loss, 1 - LOSS_TOLERANCE))}[bound];
}

static bool keeps_first(enum bound count, const struct network *network,
			const struct trace_metrics *metrics)
{
	const struct tree_rule *rule = rule_of(network);
	bool is_broken[] = {metrics->delay_us > rule->max_delay_us,
			    metrics->jitter_us > rule->max_jitter_us,
			    metrics->loss > rule->max_loss + LOSS_TOLERANCE};

	for (enum bound bound = 0; bound < count; bound++) {
		if (is_broken[bound])
			return false;
	}
	return true;
}

bool check_keeps_bounds(const struct network *network, const struct trace_metrics *metrics)
{
	return keeps_first(BOUND_COUNT, network, metrics);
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
		weights[arc] =
			is_usable(network, arc) && !enters_tree ? measure(&step, bound) : INFINITY;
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
	return is_reached && keeps_first(bounds_kept(network), network, &metrics);
}

/* Exact for one bound. Under several it may miss a path that is best for none of them. */
static bool can_serve(const struct network *network, const struct trace *trace, uint32_t node,
		      bool keeps_tree)
{
	const struct tree_rule *rule = rule_of(network);
	bool is_set[] = {rule->max_delay_us != DELAY_UNBOUNDED,
			 rule->max_jitter_us != DELAY_UNBOUNDED, rule->max_loss < 1};
	bool has_any = false;

	for (enum bound bound = 0; bound < bounds_kept(network); bound++) {
		has_any |= is_set[bound];
		if (is_set[bound] && best_path_serves(network, trace, node, keeps_tree, bound))
			return true;
	}
	return !has_any && best_path_serves(network, trace, node, keeps_tree, BOUND_DELAY);
}

bool check_can_graft(const struct network *network, const struct trace *trace, uint32_t node)
{
	return can_serve(network, trace, node, !has_parallel_copies(network));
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

static bool check_delivery(const struct network *network, const struct trace *trace, uint32_t node,
			   struct error *problem)
{
	const struct trace_visit *visit = &trace->visits[node];
	const char *name = network_name(network, node);

	if (visit->deliveries > 1)
		return error_set(problem, "duplicate: %s gets %u copies", name, visit->deliveries);
	if (visit->deliveries == 1 && follows_routes(network) &&
	    visit->metrics.cost > check_shortest_cost(network, trace, node) + COST_TOLERANCE)
		return error_set(problem, "detour: %s is not served by its unicast route", name);
	if (visit->deliveries == 1 && !follows_routes(network) &&
	    visit->metrics.delay_us > rule_of(network)->max_delay_us)
		return error_set(problem, "broken bound: %s is %g ms from the source", name,
				 (double)visit->metrics.delay_us / 1000);
	if (visit->deliveries == 1 && !keeps_first(bounds_kept(network), network, &visit->metrics))
		return error_set(problem, "broken bound: %s has %g ms of jitter and a loss of %g",
				 name, (double)visit->metrics.jitter_us / 1000,
				 visit->metrics.loss);
	if (visit->deliveries == 0 && network_is_member(network, node, &trace->channel) &&
	    check_can_graft(network, trace, node))
		return error_set(problem, "stranded: %s could be served and is not", name);
	return true;
}

/* A member that cannot be served keeps retrying, which leaves transient state on its path. */
static bool has_unserved_member(const struct network *network, const struct trace *trace)
{
	for (uint32_t node = 0; node < network->graph->node_count; node++) {
		if (network->routers[node].is_running && trace->visits[node].deliveries == 0 &&
		    network_is_member(network, node, &trace->channel))
			return true;
	}
	return false;
}

static bool check_state(const struct network *network, const struct trace *trace, uint32_t node,
			bool allows_transient_state, struct error *problem)
{
	const struct sim_router *router = &network->routers[node];

	MAP_FOREACH (struct sim_flow, flow, &router->flows) {
		if (flow->key.owner != FLOW_OWNER_MEMBERSHIP && flow->last_trace != network->traces)
			return error_set(problem, "orphan: %s has a flow that no packet reaches",
					 network_name(network, node));
	}
	if (!allows_transient_state && router->is_running && !trace->visits[node].is_reached &&
	    protocols_count_state(&router->node) > 0)
		return error_set(problem, "orphan: %s is off the tree and has state for it",
				 network_name(network, node));
	return true;
}

static bool check_link(const struct network *network, uint32_t arc, uint32_t copies,
		       struct error *problem)
{
	const struct arc *ends = &network->graph->arcs[arc];
	uint64_t reserved_kbps = reserved_on(network, arc);
	const char *from = network_name(network, ends->from);
	const char *to = network_name(network, ends->to);

	if (copies > 1 && !has_parallel_copies(network) &&
	    !(follows_routes(network) && has_plain_routers(network)))
		return error_set(problem, "duplicate: %u copies go from %s to %s", copies, from,
				 to);
	if (reserved_kbps > network_quality(network, arc)->bandwidth_kbps)
		return error_set(problem,
				 "broken bound: %s has reserved more toward %s than there is", from,
				 to);
	return reserved_kbps ==
		       (follows_routes(network) ? 0 : copies * rule_of(network)->bandwidth_kbps) ||
	       error_set(problem, "reservation: %s has %g Mbit/s toward %s for %u copies", from,
			 (double)reserved_kbps / 1000, to, copies);
}

static bool check_links(const struct network *network, const struct trace *trace,
			struct error *problem)
{
	uint32_t *copies = must_calloc(network->graph->arc_count, sizeof(*copies));
	bool holds = true;

	for (size_t i = 0; i < trace->copy_count; i++)
		copies[trace->copies[i]]++;
	for (uint32_t arc = 0; holds && arc < network->graph->arc_count; arc++)
		holds = check_link(network, arc, copies[arc], problem);
	free(copies);
	return holds;
}

bool check_settled(const struct network *network, const struct trace *trace, struct error *problem)
{
	bool allows_transient_state = has_unserved_member(network, trace);

	if (!check_no_loop(network, trace, problem))
		return false;
	if (trace->dead_end_at != GRAPH_NONE)
		return error_set(problem, "orphan: %s sends a copy that reaches no member",
				 network_name(network, trace->dead_end_at));
	for (uint32_t node = 0; node < network->graph->node_count; node++) {
		if (!check_delivery(network, trace, node, problem) ||
		    !check_state(network, trace, node, allows_transient_state, problem))
			return false;
	}
	return check_links(network, trace, problem);
}
