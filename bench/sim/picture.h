/* A channel's tree on its network, for Graphviz. */
#pragma once

#include "bench/sim/trace.h"

bool picture_of_tree(const struct network *network, const struct trace *trace, const char *path,
		     struct error *error);
