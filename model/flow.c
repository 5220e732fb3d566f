#include "model/flow.h"

#include <stdlib.h>

_Static_assert(sizeof(struct flow_key) == 4 + 2 * sizeof(struct ip_address) + 2,
	       "flow keys are compared as bytes");

const char *const flow_owner_names[] = {
	[FLOW_OWNER_CONFIG] = "config",
	[FLOW_OWNER_API] = "api",
	[FLOW_OWNER_CAPTURE] = "capture",
	NULL,
};

void flow_spec_free(struct flow_spec *flow)
{
	free(flow->outputs);
	flow->outputs = NULL;
	flow->output_count = 0;
}
