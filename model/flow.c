#include "model/flow.h"

#include <stdlib.h>
#include <string.h>

_Static_assert(sizeof(struct flow_key) == 4 + 2 * sizeof(struct ip_address) + 2,
	       "flow keys are compared as bytes");

void flow_spec_free(struct flow_spec *flow)
{
	free(flow->outputs);
	flow->outputs = NULL;
	flow->output_count = 0;
}

bool flow_output_equal(const struct flow_output *a, const struct flow_output *b)
{
	return a->kind == b->kind && a->port == b->port && a->udp_port == b->udp_port &&
	       ip_equal(&a->address, &b->address) && a->label_count == b->label_count &&
	       a->has_traffic_class == b->has_traffic_class &&
	       a->traffic_class == b->traffic_class && a->is_final == b->is_final &&
	       a->is_relay == b->is_relay &&
	       memcmp(a->labels, b->labels, a->label_count * sizeof(*a->labels)) == 0;
}

bool flow_spec_equal(const struct flow_spec *a, const struct flow_spec *b)
{
	bool is_equal = memcmp(&a->match.key, &b->match.key, sizeof(a->match.key)) == 0 &&
			a->match.port == b->match.port && a->owner == b->owner &&
			a->checks_source == b->checks_source &&
			a->needs_encapsulation == b->needs_encapsulation &&
			a->rate_limit_kbps == b->rate_limit_kbps &&
			a->is_reserved == b->is_reserved && a->output_count == b->output_count;

	for (size_t i = 0; is_equal && i < a->output_count; i++)
		is_equal = flow_output_equal(&a->outputs[i], &b->outputs[i]);
	return is_equal;
}
