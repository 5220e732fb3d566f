/* Outputs that need more than a plain copy: a lookup, fragments, or a drop with its reason. */
#pragma once

#include "dataplane/worker/worker.h"

/* Serves any output. With `may_take` it may use the packet's own mbuf, and returns if it did. */
bool slow_path_emit(struct worker *worker, const struct packet *packet, const struct output *output,
		    bool may_take);
