#include "control/tree/oif_list.h"

#include <stdlib.h>

bool oif_list_publish(struct node *node, const struct oif_list *oifs)
{
	struct flow_spec flow = {
		.match = {flow_key_of(&oifs->channel), oifs->iif},
		.owner = oifs->owner,
		.outputs = calloc(oifs->child_count + 1, sizeof(struct flow_output)),
		.checks_source = oifs->is_root,
		.is_reserved = oifs->bandwidth_kbps > 0,
		.rate_limit_kbps = oifs->is_root ? oifs->bandwidth_kbps : 0,
	};

	if (flow.outputs == NULL)
		return false;
	for (size_t i = 0; i < oifs->child_count; i++)
		flow.outputs[flow.output_count++] = peer_output(oifs->child(oifs->tree, i));

	bool is_set = node->ops->set_flow(node, &flow);

	flow_spec_free(&flow);
	return is_set;
}
