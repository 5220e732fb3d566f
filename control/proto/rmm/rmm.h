/*
 * RMM, rendezvous MPLS multicast. Channels share LSPs, so the core holds labels for each edge
 * router and not for each group. The ingress sends a channel down a P2MP LSP to some rendezvous
 * routers (RRs). Each RR sends it on down a point-to-point LSP to each egress that has members.
 *
 * Messages (message.h). An egress reports its members to the controllers. One controller sends the
 * ingress a policy for each egress: which RR is to serve it. The ingress tells each RR its egresses
 * in the egress-set object, which RSVP carries in Paths. Each outcome, served or why not, returns
 * in a Resv to the ingress, and goes from there through the controller to the egress.
 *
 * State (state.h, aggregate_lsp.h). A tree is one channel at its ingress or at an RR. The ingress
 * has policies, and an assignment of each egress to an RR. An RR has the egresses that it serves.
 * A binding puts the channel on an aggregate LSP, where it has a share of the bandwidth. An event
 * only marks a tree dirty; rmm_tree_update() then brings its LSPs, flow and outcomes up to date.
 *
 *   egress.c, controller_session.c   an egress's reports; the sessions with the controllers
 *   policy.c, ingress.c, fallback.c  the ingress, which serves an egress itself if its RR cannot
 *   egress_set.c, rendezvous.c       the egress-set object; the RR
 *   aggregate_lsp.c, binding.c       shared LSPs and admission to them; moving between them
 *   tree.c                           a channel's flow
 *   settings.c, show.c, cli.c        the configuration, tree.list and the command line
 *   native.c                         the paper's baseline: one P2MP LSP for each channel
 *   controller/                      the service controller, which chooses the RRs
 *
 * The rules are in Jiang and Hu, "Rendezvous multicast: a novel architecture for MPLS QoS
 * multicast" (2010). docs/protocols/rmm.md has the wire formats, and our departures from the paper.
 */
#pragma once

#include "control/node/protocol.h"
#include "control/proto/rmm/settings.h"
#include "control/service/rpc.h"
#include "control/signalling/multihop.h"
#include "control/tree/joins.h"

extern const struct protocol rmm_protocol;
/* It holds the controller, so only the simulator links it. Elsewhere its address is NULL. */
extern const struct protocol_sim rmm_sim __attribute__((weak));
extern const struct rpc_method rmm_methods[];
extern const struct protocol_cli rmm_cli;
