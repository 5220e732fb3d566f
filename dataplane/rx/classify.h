/* From a frame to a packet that is ready for its lookup: checked, trimmed and unwrapped. */
#pragma once

#include "dataplane/worker/worker.h"

/* Drops what cannot be forwarded, and returns how many packets it kept. */
unsigned classify_burst(struct worker *worker, uint16_t port, struct rte_mbuf **frames,
			unsigned count, struct packet *restrict packets);

/* Takes the body of a labelled packet as a packet in its own right. */
enum drop_reason classify_under_label(struct worker *worker, struct packet *packet);
/* Finds out whether the body under the last label is IP, for outputs that pop. */
void classify_popped_body(struct worker *worker, struct packet *packet);
