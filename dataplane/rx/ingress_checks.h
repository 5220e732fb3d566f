/* The checks that only some flows ask for, and the reporting of cache misses. */
#pragma once

#include "dataplane/worker/worker.h"

/* Applies packet->flow->checks. */
enum drop_reason ingress_checks_apply(struct worker *worker, const struct packet *packet);
/* Reports the cache miss. Always returns DROP_NO_FLOW. */
enum drop_reason ingress_checks_no_flow(struct worker *worker, const struct packet *packet);
