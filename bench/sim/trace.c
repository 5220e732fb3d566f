#include "bench/sim/trace.h"

#include <stdlib.h>

#include "bench/sim/router.h"
#include "bench/sim/routes.h"
#include "model/wire.h"

enum {
	FIRST_TTL = 255,
	MAX_COPIES = 1000000,
};

struct trace_copy {
	uint32_t node;
	uint16_t port; /* of arrival */
	bool is_encapsulated;
	bool rpf_passed_by_label;
	bool is_final;
	uint8_t label_count;
	uint32_t labels[MPLS_MAX_DEPTH]; /* outermost last */
	struct trace_metrics metrics;
};

struct tracer {
	struct network *network;
	struct trace *trace;
};

static bool receive(const struct tracer *tracer, struct trace_copy copy);

void trace_metrics_add(struct trace_metrics *metrics, const struct network *network, uint32_t arc)
{
	const struct link_quality *quality = network_quality(network, arc);

	metrics->delay_us += quality->delay_us;
	metrics->jitter_us += quality->jitter_us;
	metrics->loss = 1 - (1 - metrics->loss) * (1 - quality->loss);
	metrics->cost += network->costs[arc];
	metrics->hops++;
}

static void note_visit(struct trace *trace, const struct trace_copy *copy)
{
	struct trace_visit *visit = &trace->visits[copy->node];

	if (!visit->is_reached)
		visit->metrics = copy->metrics;
	visit->is_reached = true;
}

/* Returns whether the copy got across. */
static bool cross_link(const struct tracer *tracer, struct trace_copy *copy, uint32_t arc)
{
	struct trace *trace = tracer->trace;

	if (arc == GRAPH_NONE || !network_arc_works(tracer->network, arc) ||
	    copy->metrics.hops + 1 == FIRST_TTL || trace->copy_count == MAX_COPIES)
		return false;

	if ((trace->copy_count & (trace->copy_count + 1)) == 0)
		trace->copies = must_have(
			reallocarray(trace->copies, 2 * trace->copy_count + 2, sizeof(arc)));
	trace->copies[trace->copy_count++] = arc;
	copy->node = tracer->network->graph->arcs[arc].to;
	copy->port = tracer->network->arc_ports[arc_reverse(arc)];
	copy->rpf_passed_by_label = copy->is_final = false;
	trace_metrics_add(&copy->metrics, tracer->network, arc);
	return true;
}

static bool send_native(const struct tracer *tracer, struct trace_copy copy, uint16_t port)
{
	if (port == EDGE_PORT) {
		struct trace_visit *visit = &tracer->trace->visits[copy.node];

		if (visit->deliveries++ == 0 || copy.metrics.cost < visit->metrics.cost)
			visit->metrics = copy.metrics;
		return true;
	}
	if (port == copy.port && !copy.is_encapsulated)
		return false;
	copy.is_encapsulated = false;
	return cross_link(tracer, &copy, network_arc_of(tracer->network, copy.node, port)) &&
	       receive(tracer, copy);
}

static uint32_t arc_to_neighbor(const struct network *network, uint32_t node,
				const struct ip_address *address)
{
	for (uint32_t i = network->graph->first_out[node]; i < network->graph->first_out[node + 1];
	     i++) {
		struct ip_address far = routes_arc_address(arc_reverse(network->graph->out[i]));

		if (ip_equal(&far, address))
			return network->graph->out[i];
	}
	return GRAPH_NONE;
}

static bool send_via(const struct tracer *tracer, struct trace_copy copy,
		     const struct flow_output *output)
{
	for (size_t i = output->label_count; i-- > 0 && copy.label_count < MPLS_MAX_DEPTH;)
		copy.labels[copy.label_count++] = output->labels[i];
	copy.is_encapsulated = copy.label_count > 0;
	return cross_link(tracer, &copy,
			  arc_to_neighbor(tracer->network, copy.node, &output->address)) &&
	       receive(tracer, copy);
}

static bool send_hbh(const struct tracer *tracer, struct trace_copy copy,
		     const struct ip_address *address)
{
	uint32_t to = routes_owner_of(tracer->network, address);

	copy.is_encapsulated = true;
	while (cross_link(tracer, &copy, routes_next_arc(tracer->network->routes, copy.node, to))) {
		if (copy.node == to)
			return receive(tracer, copy);
		note_visit(tracer->trace, &copy);
	}
	return false;
}

/* Returns whether it reached a member. */
static bool emit(const struct tracer *tracer, struct trace_copy copy,
		 const struct flow_output *output)
{
	switch (output->kind) {
	case OUTPUT_NATIVE:
		return copy.label_count == 0 && send_native(tracer, copy, output->port);
	case OUTPUT_VIA:
		return send_via(tracer, copy, output);
	case OUTPUT_LOOKUP:
		copy.rpf_passed_by_label = true;
		copy.is_final = output->is_final;
		return receive(tracer, copy);
	case OUTPUT_HBH:
		return copy.label_count == 0 && send_hbh(tracer, copy, &output->address);
	default:
		return false;
	}
}

static bool passes_rpf(const struct flow_spec *flow, const struct trace_copy *copy)
{
	if ((flow->match.port != PORT_NONE && flow->match.port != copy->port) ||
	    (flow->needs_encapsulation && !copy->is_encapsulated))
		return false;
	return !flow->checks_source ||
	       (copy->is_encapsulated ? copy->rpf_passed_by_label : copy->port == EDGE_PORT);
}

static bool replicate(const struct tracer *tracer, const struct trace_copy *copy,
		      struct sim_flow *flow)
{
	bool is_delivered = false;

	flow->last_trace = tracer->network->traces;
	for (size_t i = 0; i < flow->spec.output_count; i++) {
		if (copy->is_final && flow->spec.outputs[i].is_relay)
			continue;
		if (emit(tracer, *copy, &flow->spec.outputs[i]))
			is_delivered = true;
		else if (tracer->trace->dead_end_at == GRAPH_NONE)
			tracer->trace->dead_end_at = copy->node;
	}
	return is_delivered;
}

static bool receive(const struct tracer *tracer, struct trace_copy copy)
{
	const struct sim_router *router = &tracer->network->routers[copy.node];
	struct flow_key key = flow_key_of(&tracer->trace->channel);
	bool is_delivered = false;

	while (copy.label_count > 0 && label_is_explicit_null(copy.labels[copy.label_count - 1]))
		copy.label_count--;
	if (copy.label_count > 0)
		key = (struct flow_key){.label = copy.labels[--copy.label_count]};

	struct sim_flow *first =
		router->is_running ? sim_router_next_flow(router, &key, NULL) : NULL;

	if (first == NULL || !passes_rpf(&first->spec, &copy))
		return false;
	if (first->is_being_traced) {
		tracer->trace->loop_at = copy.node;
		return false;
	}
	note_visit(tracer->trace, &copy);
	first->is_being_traced = true;
	for (struct sim_flow *flow = first; flow != NULL;
	     flow = sim_router_next_flow(router, &key, flow))
		is_delivered |= replicate(tracer, &copy, flow);
	first->is_being_traced = false;
	return is_delivered;
}

struct trace trace_channel(struct network *network, const struct channel *channel)
{
	struct trace trace = {
		.channel = *channel,
		.visits = must_calloc(network->graph->node_count, sizeof(struct trace_visit)),
		.loop_at = GRAPH_NONE,
		.dead_end_at = GRAPH_NONE};

	network->traces++;
	receive(&(struct tracer){network, &trace},
		(struct trace_copy){.node = routes_owner_of(network, &channel->source),
				    .port = EDGE_PORT});
	return trace;
}

double trace_cost(const struct network *network, const struct trace *trace)
{
	double cost = 0;

	for (size_t i = 0; i < trace->copy_count; i++)
		cost += network->costs[trace->copies[i]];
	return cost;
}

void trace_free(struct trace *trace)
{
	free(trace->visits);
	free(trace->copies);
}
