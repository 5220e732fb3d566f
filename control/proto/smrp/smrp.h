/*
 * SMRP (Huang, Wang, Chen and Deng, 2004): a receiver finds the tree by a flood that each router
 * bounds with what it knows of the routers within a few hops. See docs/protocols/smrp.md.
 *
 * table.c chooses where a probe is worth sending, call.c follows one search through this router,
 * and tree.c holds the branches that searches leave behind. Records travel on the peers' reliable
 * streams, so the only loss that they have to allow for is the loss of a peer.
 */
#pragma once

#include "control/node/protocol.h"

extern const struct protocol_ops smrp_ops;
