/*
 * Group membership: the router side of IGMPv1, v2 and v3 (RFC 3376) and of MLDv1 and v2 (RFC 3810),
 * with the SSM rules of RFC 4604. On an upstream port it is also the host side of a proxy (RFC
 * 4605). The code uses IGMP's words for both, and a bare section number is one of RFC 3376.
 *
 * State (state.h). A `link` is IGMP or MLD on one port: its querier and that querier's timers. A
 * `group_state`, called a member, is one port's state for one group: filter mode, group timer, and
 * a source timer for each source record. A `group` merges the members of all ports. From it come
 * the flows, the local membership that starts a tree protocol's join, and the reports upstream.
 *
 * Messages (message.h). A query is general, group-specific, or group-and-source-specific. A report
 * holds group records. An older version's report or leave is read as the equivalent record.
 *
 *   membership.c     the descriptor, start, stop, and the checks on a received message
 *   querier.c        querier election and general queries (sections 6.6.2 and 8)
 *   member.c         the router's state machine, and specific queries (6.4 to 6.6, 7.3.2)
 *   group.c          the merged state, and the forwarding rules (6.3)
 *   upstream.c       the proxy's host side (5, 7.2; RFC 4605 section 4.1)
 *   message_*.c      the wire formats (4; RFC 3810 section 5), in which IGMP and MLD differ
 *   reconfigure.c    new settings, while the members stay
 *   settings.c       reads the configuration, which schema.json describes
 *   show.c, cli.c    the socket's methods and metrics, and the commands
 *
 * docs/protocols/membership.md describes what users see of it.
 */
#pragma once

#include "control/node/protocol.h"
#include "control/proto/membership/settings.h"
#include "control/service/metrics.h"
#include "control/service/rpc.h"

extern const struct protocol membership_protocol;
extern const struct protocol_cli membership_cli;
extern const struct rpc_method membership_methods[];
extern const struct metric membership_port_metrics[];
