/*
 * Priority on a port that is full. Reserved copies that the device refuses wait here, and while any
 * does, the others are dropped.
 */
#pragma once

#include "dataplane/worker.h"

/* Takes over frames that cannot be sent now. */
void backlog_add(struct worker_port *port, struct rte_mbuf **frames, unsigned count);
/* Offers each port's to its device again. */
void backlog_retry(struct worker *worker);
void backlog_discard(struct worker *worker);
