#include "bench/sim/trace.h"

#include <stdlib.h>

#include "bench/sim/router.h"
#include "bench/sim/routes.h"
#include "model/wire.h"

enum {
	FIRST_TTL = 255,
	MAX_COPIES = 1000000,
};

struct copy {
	uint32_t node;
	uint16_t port; /* of arrival */
	bool is_wrapped;
	bool is_vouched_for;
	bool is_final;
	uint8_t label_count;
	uint32_t labels[MPLS_MAX_DEPTH]; /* outermost last */
	struct journey journey;
};

struct walker {
	struct network *network;
	struct walk *walk;
};

static bool arrive(const struct walker *walker, struct copy copy);

void journey_add(struct journey *journey, const struct network *network, uint32_t arc)
{
	const struct link_quality *quality = network_quality(network, arc);

	journey->delay_us += quality->delay_us;
	journey->jitter_us += quality->jitter_us;
	journey->loss = 1 - (1 - journey->loss) * (1 - quality->loss);
	journey->cost += network->costs[arc];
	journey->hops++;
}

static void note_visit(struct walk *walk, const struct copy *copy)
{
	struct visit *visit = &walk->visits[copy->node];

	if (!visit->is_reached)
		visit->journey = copy->journey;
	visit->is_reached = true;
}

/* Returns whether the copy got across. */
static bool cross(const struct walker *walker, struct copy *copy, uint32_t arc)
{
	struct walk *walk = walker->walk;

	if (arc == GRAPH_NONE || !network_arc_works(walker->network, arc) ||
	    copy->journey.hops + 1 == FIRST_TTL || walk->copy_count == MAX_COPIES)
		return false;

	if ((walk->copy_count & (walk->copy_count + 1)) == 0)
		walk->copies = must_have(
			reallocarray(walk->copies, 2 * walk->copy_count + 2, sizeof(arc)));
	walk->copies[walk->copy_count++] = arc;
	copy->node = walker->network->graph->arcs[arc].to;
	copy->port = walker->network->arc_ports[arc_reverse(arc)];
	copy->is_vouched_for = copy->is_final = false;
	journey_add(&copy->journey, walker->network, arc);
	return true;
}

static bool send_native(const struct walker *walker, struct copy copy, uint16_t port)
{
	if (port == LAN_PORT) {
		struct visit *visit = &walker->walk->visits[copy.node];

		if (visit->deliveries++ == 0 || copy.journey.cost < visit->journey.cost)
			visit->journey = copy.journey;
		return true;
	}
	if (port == copy.port && !copy.is_wrapped)
		return false;
	copy.is_wrapped = false;
	return cross(walker, &copy, network_arc_of(walker->network, copy.node, port)) &&
	       arrive(walker, copy);
}

static uint32_t arc_to_neighbor(const struct network *network, uint32_t node,
				const struct ip_address *address)
{
	for (uint32_t i = network->graph->first_out[node]; i < network->graph->first_out[node + 1];
	     i++) {
		struct ip_address far = address_on_arc(arc_reverse(network->graph->out[i]));

		if (ip_equal(&far, address))
			return network->graph->out[i];
	}
	return GRAPH_NONE;
}

static bool send_via(const struct walker *walker, struct copy copy,
		     const struct flow_output *output)
{
	for (size_t i = output->label_count; i-- > 0 && copy.label_count < MPLS_MAX_DEPTH;)
		copy.labels[copy.label_count++] = output->labels[i];
	copy.is_wrapped = copy.label_count > 0;
	return cross(walker, &copy,
		     arc_to_neighbor(walker->network, copy.node, &output->address)) &&
	       arrive(walker, copy);
}

static bool send_hbh(const struct walker *walker, struct copy copy,
		     const struct ip_address *address)
{
	uint32_t to = address_owner(walker->network, address);

	copy.is_wrapped = true;
	while (cross(walker, &copy, routes_next_arc(walker->network->routes, copy.node, to))) {
		if (copy.node == to)
			return arrive(walker, copy);
		note_visit(walker->walk, &copy);
	}
	return false;
}

/* Returns whether it reached a member. */
static bool emit(const struct walker *walker, struct copy copy, const struct flow_output *output)
{
	switch (output->kind) {
	case OUTPUT_NATIVE:
		return copy.label_count == 0 && send_native(walker, copy, output->port);
	case OUTPUT_VIA:
		return send_via(walker, copy, output);
	case OUTPUT_LOOKUP:
		copy.is_vouched_for = true;
		copy.is_final = output->is_final;
		return arrive(walker, copy);
	case OUTPUT_HBH:
		return copy.label_count == 0 && send_hbh(walker, copy, &output->address);
	default:
		return false;
	}
}

static bool is_admitted(const struct flow_spec *flow, const struct copy *copy)
{
	if ((flow->match.port != PORT_NONE && flow->match.port != copy->port) ||
	    (flow->needs_encapsulation && !copy->is_wrapped))
		return false;
	return !flow->checks_source ||
	       (copy->is_wrapped ? copy->is_vouched_for : copy->port == LAN_PORT);
}

static bool replicate(const struct walker *walker, const struct copy *copy, struct sim_flow *flow)
{
	bool is_delivered = false;

	flow->last_walk = walker->network->walks;
	for (size_t i = 0; i < flow->spec.output_count; i++) {
		if (copy->is_final && flow->spec.outputs[i].is_relay)
			continue;
		if (emit(walker, *copy, &flow->spec.outputs[i]))
			is_delivered = true;
		else if (walker->walk->dead_end_at == GRAPH_NONE)
			walker->walk->dead_end_at = copy->node;
	}
	return is_delivered;
}

static bool arrive(const struct walker *walker, struct copy copy)
{
	const struct sim_router *router = &walker->network->routers[copy.node];
	struct flow_key key = flow_key_of(&walker->walk->channel);
	bool is_delivered = false;

	while (copy.label_count > 0 && label_is_explicit_null(copy.labels[copy.label_count - 1]))
		copy.label_count--;
	if (copy.label_count > 0)
		key = (struct flow_key){.label = copy.labels[--copy.label_count]};

	struct sim_flow *first = router->is_running ? router_next_flow(router, &key, NULL) : NULL;

	if (first == NULL || !is_admitted(&first->spec, &copy))
		return false;
	if (first->is_being_walked) {
		walker->walk->loop_at = copy.node;
		return false;
	}
	note_visit(walker->walk, &copy);
	first->is_being_walked = true;
	for (struct sim_flow *flow = first; flow != NULL;
	     flow = router_next_flow(router, &key, flow))
		is_delivered |= replicate(walker, &copy, flow);
	first->is_being_walked = false;
	return is_delivered;
}

struct walk walk_channel(struct network *network, const struct channel *channel)
{
	struct walk walk = {.channel = *channel,
			    .visits = must_calloc(network->graph->node_count, sizeof(struct visit)),
			    .loop_at = GRAPH_NONE,
			    .dead_end_at = GRAPH_NONE};

	network->walks++;
	arrive(&(struct walker){network, &walk},
	       (struct copy){.node = address_owner(network, &channel->source), .port = LAN_PORT});
	return walk;
}

double walk_cost(const struct network *network, const struct walk *walk)
{
	double cost = 0;

	for (size_t i = 0; i < walk->copy_count; i++)
		cost += network->costs[walk->copies[i]];
	return cost;
}

void walk_free(struct walk *walk)
{
	free(walk->visits);
	free(walk->copies);
}
