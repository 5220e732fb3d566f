/*
 * HBH, Hop-By-Hop multicast (Costa, Fdida and Duarte, SIGCOMM 2001), with the improvements of
 * Zhang, Li, Wang and Yan. A channel travels by recursive unicast: each branching router sends a
 * copy to the next, so the routers between them need no multicast.
 *
 * State (state.h). A router has a table for each channel, with an entry for each receiver whose
 * path crosses it. If the entries lead to two next hops or more, or one ends here, the router
 * branches, and the table is the papers' MFT. Otherwise it is their MCT, and there is no flow. An
 * entry is marked if its data goes to another branching router. It is stale after t1, and is
 * deleted after t2. An entry on a new path is dormant until the root wakes it.
 *
 * Messages (message.h). A receiver sends join or join_r to the root, which first returns a cookie
 * in a challenge. The root sends tree or tree_u toward the receiver, and fusion comes back hop by
 * hop to say where to send the data. After a route change, expire asks the root to wake the new
 * path; then newpath and retire remove the old one. Leave and prune remove a receiver.
 *
 *   hbh.c         the descriptor, start, stop, the tick, and dispatch of messages
 *   receiver.c    the receiving router: joins, and their timeouts
 *   root.c        the source's router: admits receivers, and sends all downward messages
 *   path.c        every router on a path: entries and their timers
 *   table.c       turns the entries into a flow and into fusions
 *   message.c     the wire format
 *   settings.c    reads the configuration, which schema.json describes
 *   show.c        the state as JSON; cli.c prints it
 *
 * docs/protocols/hbh.md has the rules, the wire format, and our departures from the papers.
 */
#pragma once

#include "control/node/protocol.h"
#include "control/proto/hbh/settings.h"
#include "control/signalling/multihop.h"
#include "control/tree/joins.h"

extern const struct protocol hbh_protocol;
extern const struct protocol_cli hbh_cli;
