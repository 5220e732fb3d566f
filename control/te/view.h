/* This router's TED: filled from flooded link reports, or imported from FRR or a file. */
#pragma once

#include "control/node/node.h"
#include "control/te/ted.h"

void te_start(struct node *node);
void te_stop(struct node *node);
/* From now on it uses these links in place of the reports. It takes ownership of them. */
void te_import(struct node *node, struct te_links links);

/* Has all routers flood their links. Returns when the TED is complete, which may be in the past. */
uint64_t te_want(struct node *node);
/* Valid until the next call. Our own links show the bandwidth that is available right now. */
const struct ted *te_of(struct node *node);
