/* Admission control: the outgoing bandwidth that all protocols have reserved on each port. */
#pragma once

#include "control/node/node.h"

uint64_t bandwidth_available_kbps(const struct node *node, uint16_t port);
/* Returns false, and reserves nothing, if there is not that much. */
bool bandwidth_reserve(struct node *node, uint16_t port, uint64_t kbps);
void bandwidth_release(struct node *node, uint16_t port, uint64_t kbps);
/* Also counts what an LSP of that priority could preempt. */
uint64_t bandwidth_available_at_kbps(const struct node *node, uint16_t port, unsigned priority);
