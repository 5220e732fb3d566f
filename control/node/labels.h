/* The labels that this router gives out. One is in use for as long as it has a flow. */
#pragma once

#include "control/node/node.h"

/* Sets the flow under a label that is free, and returns that; or 0. */
uint32_t labels_take(struct node *node, struct flow_spec *flow);
void labels_give_back(struct node *node, enum flow_owner owner, uint32_t label);
