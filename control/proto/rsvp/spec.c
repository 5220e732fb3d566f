#include "control/proto/rsvp/spec.h"

#include <stdlib.h>

#include "lib/util.h"
#include "model/tree.h"

struct rsvp_spec rsvp_spec_default(void)
{
	return (struct rsvp_spec){.setup_priority = LSP_LOWEST_PRIORITY,
				  .hold_priority = LSP_LOWEST_PRIORITY,
				  .dscp = DSCP_UNSET,
				  .max_delay_us = DELAY_UNBOUNDED};
}

bool rsvp_spec_copy(struct rsvp_spec *copy, const struct rsvp_spec *spec)
{
	*copy = *spec;
	copy->leaves = duplicate(spec->leaves, spec->leaf_count * sizeof(*spec->leaves));
	copy->hops = duplicate(spec->hops, spec->hop_count * sizeof(*spec->hops));
	copy->channels = duplicate(spec->channels, spec->channel_count * sizeof(*spec->channels));
	if (copy->leaves != NULL && copy->hops != NULL && copy->channels != NULL)
		return true;
	rsvp_spec_free(copy);
	return false;
}

void rsvp_spec_free(struct rsvp_spec *spec)
{
	free(spec->leaves);
	free(spec->hops);
	free(spec->channels);
	*spec = (struct rsvp_spec){0};
}

void rsvp_spec_sort_leaves(struct rsvp_spec *spec)
{
	qsort(spec->leaves, spec->leaf_count, sizeof(*spec->leaves), compare_uint32);
}

const struct lsp_leaf *rsvp_spec_leaf(const struct rsvp_spec *spec, uint32_t address)
{
	return bsearch(&address, spec->leaves, spec->leaf_count, sizeof(*spec->leaves),
		       compare_uint32);
}
