/* Trees and peers as JSON. */
#pragma once

#include "control/node/protocol.h"

struct tree_filter {
	struct channel only;  /* parts that are IP_NONE match anything */
	struct channel after; /* the last of the page before; zeros at first */
	uint32_t limit;
};

/* {"trees", "cursor"} */
json_t *trees_show(const struct node *node, const struct tree_filter *filter);
json_t *trees_show_channel(const struct node *node, const struct channel *channel);
json_t *trees_show_peers(const struct node *node);
