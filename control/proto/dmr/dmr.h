/*
 * DMR (Li, Du and Hu): members join by a distributed search under four bounds, and the root
 * rebuilds the parts of the tree that departures have damaged. See docs/protocols/dmr.md.
 *
 * Joining: call.c is the newcomer, offer.c carries offers to it, and hold.c carries its choice
 * back. tree.c holds the branches, and roll.c keeps the root told of them. Rebuilding: region.c
 * says when, evolution.c searches, and rebuild.c at the root and plan.c on the way make the switch.
 *
 * All but the first request travels on the peers' reliable streams.
 */
#pragma once

#include "control/node/protocol.h"

extern const struct protocol_ops dmr_ops;
