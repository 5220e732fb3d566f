#include "control/tree/oif_list.h"

#include <stdlib.h>

bool fanout_publish(struct node *node, const struct fanout *fanout)
{
	struct flow_spec flow = {
		.match = {flow_key_of(&fanout->channel), fanout->arrival_port},
		.owner = fanout->owner,
		.outputs = calloc(fanout->child_count + 1, sizeof(struct flow_output)),
		.checks_source = fanout->is_root,
		.is_reserved = fanout->bandwidth_kbps > 0,
		.rate_limit_kbps = fanout->is_root ? fanout->bandwidth_kbps : 0,
	};

	if (flow.outputs == NULL)
		return false;
	for (size_t i = 0; i < fanout->child_count; i++)
		flow.outputs[flow.output_count++] = peer_output(fanout->child(fanout->tree, i));

	bool is_set = node->ops->set_flow(node, &flow);

	flow_spec_free(&flow);
	return is_set;
}
