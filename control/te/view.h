/* The topology as one router knows it: from link reports, or as it has been given. */
#pragma once

#include "control/node/node.h"
#include "control/te/ted.h"

void te_start(struct node *node);
void te_stop(struct node *node);
/* From now on these links, which it takes over, stand in for the reports. */
void te_import(struct node *node, struct te_links links);

/* Asks all routers for their links. Returns when they will have come, which may be in the past. */
uint64_t te_want(struct node *node);
/* Valid until the next call. Our own links are as the ledger has them now. */
const struct ted *te_of(struct node *node);
