/* From a frame to a packet that is ready for its lookup: validated, trimmed and decapsulated. */
#pragma once

#include "dataplane/worker/worker.h"

/* Drops what cannot be forwarded, and returns how many packets it kept. */
unsigned classify_burst(struct worker *worker, uint16_t port, struct rte_mbuf **frames,
			unsigned count, struct packet *restrict packets);

/* Pops: classifies what is under the label as a packet of its own. */
enum drop_reason classify_under_label(struct worker *worker, struct packet *packet);
/* Finds out whether the body under the last label is IP, for outputs that pop. */
void classify_popped_body(struct worker *worker, struct packet *packet);
