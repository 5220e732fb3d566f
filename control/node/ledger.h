/* The bandwidth that all protocols together have reserved out of each port. */
#pragma once

#include "control/node/node.h"

uint64_t ledger_available_kbps(const struct node *node, uint16_t port);
/* Returns false, and reserves nothing, if there is not that much. */
bool ledger_reserve(struct node *node, uint16_t port, uint64_t kbps);
void ledger_release(struct node *node, uint16_t port, uint64_t kbps);
