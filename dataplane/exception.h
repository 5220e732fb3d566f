/* Outputs that are not a plain copy: a lookup, fragments, or a drop that needs its reason. */
#pragma once

#include "dataplane/worker.h"

/*
 * For a packet that the output cannot send as it is. With `may_take` it may use the packet's own
 * mbuf, and returns whether it did.
 */
bool exception_emit(struct worker *worker, const struct packet *packet, const struct output *output,
		    const struct hop_header *header, bool may_take);

/* The hosts on the arrival port have heard a native packet already. */
HOT_INLINE bool exception_is_echo(const struct packet *packet, const struct output *output,
				  const struct hop_header *header)
{
	return header->port == packet->port && output->action == ACTION_NATIVE &&
	       !packet->was_wrapped;
}
