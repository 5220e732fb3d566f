/*
 * DMR (Li, Du and Hu) builds low-cost source trees under bounds on bandwidth, delay, jitter and
 * loss. A new member, the newcomer, joins by a distributed search. A member that leaves stays as a
 * relay if it has children, which damages its region of the tree. When a region has too much
 * damage, the root rebuilds it with a genetic algorithm, and switches over make-before-break.
 *
 * Messages. Join and the root's Refuse are routed; all others use the peers' reliable sessions.
 *   Join, Fork, Setup        The newcomer asks the root, which passes the request down the tree.
 *                            Each on-tree router sends an offer (Setup) toward the newcomer.
 *   Confirm, Accept, Refuse  The newcomer reserves the best offer's path, back to the tree.
 *   Prune, Flush, Update     Remove a branch; remove a subtree; tell a child its new path metrics.
 *   Report, Gone             Tell the root each router's parent and each member's bounds.
 *   Prepare, Ready           Reserve the new links of a rebuilt tree.
 *   Commit, Cancel           Move to those links, or release them.
 *
 * Files, and the state that each keeps
 *   dmr.c, message.c, show.c  the dispatch of events; the wire format; tree.list
 *   join.c                    the newcomer's attempt, with its candidate paths
 *   offer.c, detour.c         offers along unicast routes, or along a path that the root computes
 *   pending_reservation.c     bandwidth that is held between a Confirm and its answer
 *   tree.c                    DMR's part of a tree (control/tree/tree.h): metrics and overlap
 *   tree_report.c             for each channel, a report from every router downstream
 *   region.c                  regions and their balance factors (equation 7)
 *   rebuild.c                 the root's rebuild of a tree: search, prepare, switch
 *   search.c, steiner_input.c the Steiner problem, made from the topology and the reports
 *   optimiser/                the genetic algorithm that solves it (section 4.3)
 *   switchover.c              each router's part in a make-before-break switch
 *
 * docs/protocols/dmr.md has the rules, the wire format and our departures from the paper.
 */
#pragma once

#include "control/node/protocol.h"
#include "control/proto/dmr/settings.h"
#include "control/service/rpc.h"
#include "control/signalling/multihop.h"
#include "control/tree/joins.h"

extern const struct protocol dmr_protocol;
extern const struct rpc_method dmr_methods[];
extern const struct protocol_cli dmr_cli;
