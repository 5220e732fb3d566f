#include "bench/sim/fib.h"

#include <stdlib.h>

#include "bench/sim/network.h"

static void note_change(struct network *network, struct sim_flow *flow)
{
	flow_spec_free(&flow->spec);
	network->flow_changes++;
	network_forget_trace(network);
}

static enum flow_result fib_set(void *fib, const struct flow_spec *spec)
{
	struct sim_router *router = fib;
	struct sim_flow *flow = map_find(&router->flows, &spec->match.key);
	enum flow_result result = flow != NULL ? FLOW_REPLACED : FLOW_ADDED;

	if (flow != NULL && flow_spec_equal(&flow->spec, spec))
		return result;
	if (flow == NULL && router->flows.count == router->network->scenario->max_flows)
		return FLOW_TABLE_FULL;
	if (flow == NULL)
		flow = must_have(map_add(&router->flows, &spec->match.key, sizeof(*flow)));
	note_change(router->network, flow);
	flow->spec = *spec;
	flow->spec.outputs = must_calloc(spec->output_count, sizeof(*spec->outputs));
	for (size_t i = 0; i < spec->output_count; i++)
		flow->spec.outputs[i] = spec->outputs[i];
	return result;
}

static bool fib_remove(void *fib, const struct flow_key *key)
{
	struct sim_router *router = fib;
	struct sim_flow *flow = map_find(&router->flows, key);

	if (flow == NULL)
		return false;
	note_change(router->network, flow);
	map_delete(&router->flows, flow);
	return true;
}

static enum flow_owner fib_owner(void *fib, const struct flow_key *key)
{
	const struct sim_flow *flow = map_find(&((struct sim_router *)fib)->flows, key);

	return flow != NULL ? flow->spec.owner : FLOW_OWNER_COUNT;
}

const struct fib_ops sim_fib_ops = {fib_set, fib_remove, fib_owner};
