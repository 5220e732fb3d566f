/*
 * RMM, after Jiang and Hu (2010). An egress reports its members to the controllers. One of those
 * tells the ingress which rendezvous router (RR) is to serve each egress. The ingress sends the
 * channel down a P2MP LSP to those RRs, and tells them of the egresses in annexes to its Paths.
 * Each RR sends it on down an LSP to each egress. All these LSPs are *trunks*, which channels
 * share.
 */
#pragma once

#include "control/node/protocol.h"

extern const struct protocol_ops rmm_ops;

/* For controller.list. */
json_t *rmm_show_controllers(const struct node *node);
