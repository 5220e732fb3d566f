#include "bench/sim/trace.h"

#include <stdlib.h>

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

/* Lists a copy as sent. Returns false if it cannot be. */
static bool transmit(const struct tracer *tracer, const struct trace_copy *copy, uint32_t arc)
{
	struct trace *trace = tracer->trace;

	if (arc == GRAPH_NONE || !network_arc_works(tracer->network, arc) ||
	    copy->metrics.hops + 1 == FIRST_TTL || trace->copy_count == MAX_COPIES)
		return false;
	if ((trace->copy_count & (trace->copy_count + 1)) == 0)
		trace->copies = must_have(
			reallocarray(trace->copies, 2 * trace->copy_count + 2, sizeof(arc)));
	trace->copies[trace->copy_count++] = arc;
	return true;
}

/* The copy as it arrives at the far end of the arc. */
static struct trace_copy cross(const struct network *network, struct trace_copy copy, uint32_t arc)
{
	copy.node = network->graph->arcs[arc].to;
	copy.port = network->arc_ports[arc_reverse(arc)];
	copy.rpf_passed_by_label = copy.is_final = false;
	trace_metrics_add(&copy.metrics, network, arc);
	return copy;
}

/*
 * On a LAN one copy is sent, and every other router receives it. It is listed under the arc to the
 * first of them that passes it on to a member.
 */
static bool send_multicast(const struct tracer *tracer, struct trace_copy copy, uint16_t port)
{
	const struct network *network = tracer->network;
	size_t listed_at = tracer->trace->copy_count;
	bool is_delivered = false;
	const uint32_t *end;
	const uint32_t *arc = network_arcs_of(network, copy.node, port, &end);

	while (arc < end && !transmit(tracer, &copy, *arc))
		arc++;
	for (; arc < end; arc++) {
		if (network_arc_works(network, *arc) &&
		    receive(tracer, cross(network, copy, *arc)) && !is_delivered) {
			tracer->trace->copies[listed_at] = *arc;
			is_delivered = true;
		}
	}
	return is_delivered;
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
	return send_multicast(tracer, copy, port);
}

static bool send_via(const struct tracer *tracer, struct trace_copy copy,
		     const struct flow_output *output)
{
	uint32_t arc = routes_arc_to(tracer->network, copy.node, &output->address);

	for (size_t i = output->label_count; i-- > 0 && copy.label_count < MPLS_MAX_DEPTH;)
		copy.labels[copy.label_count++] = output->labels[i];
	copy.is_encapsulated = copy.label_count > 0;
	return transmit(tracer, &copy, arc) && receive(tracer, cross(tracer->network, copy, arc));
}

static bool send_by_unicast(const struct tracer *tracer, struct trace_copy copy,
			    const struct ip_address *address)
{
	uint32_t to = routes_owner_of(tracer->network, address);

	copy.is_encapsulated = true;
	for (uint32_t arc; arc = routes_next_arc(tracer->network->routes, copy.node, to),
			   transmit(tracer, &copy, arc);) {
		copy = cross(tracer->network, copy, arc);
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
		return copy.label_count == 0 && send_by_unicast(tracer, copy, &output->address);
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

	flow->last_trace = tracer->trace->serial;
	flow->is_being_traced = true;
	for (size_t i = 0; i < flow->spec.output_count; i++) {
		if (copy->is_final && flow->spec.outputs[i].is_relay)
			continue;
		if (emit(tracer, *copy, &flow->spec.outputs[i]))
			is_delivered = true;
		else if (tracer->trace->dead_end_at == GRAPH_NONE)
			tracer->trace->dead_end_at = copy->node;
	}
	flow->is_being_traced = false;
	return is_delivered;
}

static bool receive(const struct tracer *tracer, struct trace_copy copy)
{
	const struct sim_router *router = &tracer->network->routers[copy.node];
	struct flow_key key = flow_key_of(&tracer->trace->channel);

	while (copy.label_count > 0 && label_is_explicit_null(copy.labels[copy.label_count - 1]))
		copy.label_count--;
	if (copy.label_count > 0)
		key = (struct flow_key){.label = copy.labels[--copy.label_count]};

	struct sim_flow *flow = router->is_running ? map_find(&router->flows, &key) : NULL;

	if (flow == NULL || !passes_rpf(&flow->spec, &copy))
		return false;
	if (flow->is_being_traced) {
		tracer->trace->loop_at = copy.node;
		return false;
	}
	note_visit(tracer->trace, &copy);
	return replicate(tracer, &copy, flow);
}

struct trace trace_channel(struct network *network, const struct channel *channel)
{
	struct trace trace = {
		.channel = *channel,
		.rule = tree_rule_for(&network->scenario->settings.rules, &channel->group),
		.serial = ++network->traces,
		.visits = must_calloc(network->graph->node_count, sizeof(struct trace_visit)),
		.loop_at = GRAPH_NONE,
		.dead_end_at = GRAPH_NONE};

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

struct trace *trace_all(struct network *network)
{
	struct trace *traces = must_calloc(network->scenario->channel_count, sizeof(*traces));

	for (size_t i = 0; i < network->scenario->channel_count; i++) {
		struct channel channel = network_channel_at(network, i);

		traces[i] = trace_channel(network, &channel);
	}
	return traces;
}

void trace_free_all(const struct network *network, struct trace *traces)
{
	for (size_t i = 0; i < network->scenario->channel_count; i++)
		trace_free(&traces[i]);
	free(traces);
}
