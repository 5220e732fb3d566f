/* The channels' trees on their network, for Graphviz. */
#pragma once

#include "bench/sim/trace.h"

bool picture_of_tree(const struct network *network, const struct trace *traces, const char *path,
		     struct error *error);
