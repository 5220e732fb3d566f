/*
 * SMRP (Huang, Wang, Chen and Deng, 2004) builds source trees under bounds on bandwidth and delay,
 * with no unicast routing. A receiver finds the tree by bounded flooding: each router forwards a
 * probe only along paths that can meet the bounds, as far as it knows the topology around it.
 *
 * State
 *   The two-level table  The links, subnets and trees of all routers within `levels` hops, read
 *                        from the advertisements that they flood.
 *   Calls (table R)      One for each join attempt that has passed here, kept for 5 s: the
 *                        neighbour that sent the Probe, and those that have yet to answer.
 *   Trees (table M)      One for each channel: the upstream neighbour and the downstream branches.
 *                        They are kept by control/tree/tree.h.
 *
 * Messages
 *   Probe    upstream    Looks for the tree, and accumulates the delay of its path.
 *   Ack      downstream  The link is reserved. The best Ack within 30 ms chooses the parent.
 *   Nack     downstream  No feasible path leads this way, and why.
 *   Prune    upstream    Removes a branch that is no longer used, or whose Ack was not the best.
 *   Flush    downstream  The tree is gone. Each member below joins again.
 *   Refresh  upstream    Keeps a branch alive.
 * All travel on the peers' reliable sessions, so one is lost only if the peer goes down.
 *
 * Files
 *   smrp.c            starting, stopping and the dispatch of events
 *   message.c         the wire format
 *   local_topology.c  the two-level table, and the eligible paths in it (equations 1 to 4)
 *   probe.c           calls: Probe, Ack and Nack (algorithm 1)
 *   tree.c            trees: the choice among Acks, Prune, Flush and Refresh
 *
 * docs/protocols/smrp.md has the rules, the wire format and our departures from the paper.
 */
#pragma once

#include "control/node/protocol.h"
#include "control/proto/smrp/settings.h"
#include "control/tree/joins.h"

extern const struct protocol smrp_protocol;
extern const struct protocol_sim smrp_sim;
