#include "model/lsp.h"

#include <stdlib.h>

#include "lib/util.h"
#include "model/tree.h"

struct lsp_spec lsp_spec_default(void)
{
	return (struct lsp_spec){.setup_priority = LSP_LOWEST_PRIORITY,
				 .hold_priority = LSP_LOWEST_PRIORITY,
				 .dscp = DSCP_UNSET,
				 .max_delay_us = DELAY_UNBOUNDED};
}

bool lsp_spec_copy(struct lsp_spec *copy, const struct lsp_spec *spec)
{
	*copy = *spec;
	copy->leaves = duplicate(spec->leaves, spec->leaf_count * sizeof(*spec->leaves));
	copy->hops = duplicate(spec->hops, spec->hop_count * sizeof(*spec->hops));
	copy->channels = duplicate(spec->channels, spec->channel_count * sizeof(*spec->channels));
	if (copy->leaves != NULL && copy->hops != NULL && copy->channels != NULL)
		return true;
	lsp_spec_free(copy);
	return false;
}

void lsp_spec_free(struct lsp_spec *spec)
{
	free(spec->leaves);
	free(spec->hops);
	free(spec->channels);
	*spec = (struct lsp_spec){0};
}

void lsp_spec_sort_leaves(struct lsp_spec *spec)
{
	qsort(spec->leaves, spec->leaf_count, sizeof(*spec->leaves), compare_uint32);
}

const struct lsp_leaf *lsp_spec_leaf(const struct lsp_spec *spec, uint32_t address)
{
	return bsearch(&address, spec->leaves, spec->leaf_count, sizeof(*spec->leaves),
		       compare_uint32);
}
