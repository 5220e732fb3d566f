/* Replay with no configuration: made-up ports, and a flow for each stream as it is first seen. */
#pragma once

#include "bench/replay/link_layer.h"
#include "control/router/router.h"

/* The ports that take the captures have these names; they come after the made-up outputs. */
bool discovery_configure(const char *const *input_ports, size_t count, struct config *config,
			 struct error *error);

/* Gives the untagged frame's channel or label a flow, if it has none and the table has room. */
void discovery_learn(struct router *router, const struct link_frame *frame);
