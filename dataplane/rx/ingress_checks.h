/* The checks that only some flows ask for, and the noticing of new sources. */
#pragma once

#include "dataplane/worker/worker.h"

/* Those in packet->flow->checks. */
enum drop_reason ingress_checks_apply(struct worker *worker, const struct packet *packet);
/* Always returns DROP_NO_FLOW. */
enum drop_reason ingress_checks_no_flow(struct worker *worker, const struct packet *packet);
