/*
 * The simulator's addresses, and its unicast routes by least cost. Router n has the id 10.0.0.1 + n
 * and the LANs 10.128.0.0/24 + n and 2001:db8:n::/64. Link n is 10.64.0.0/30 + n. A port on a
 * core LAN has the address of its first link.
 */
#pragma once

#include "bench/sim/network.h"

uint32_t routes_router_id(uint32_t node);
/* The address of the port by which the arc leaves. */
struct ip_address routes_arc_address(const struct network *network, uint32_t arc);
struct ip_address routes_host_address(uint32_t node, enum ip_family family, uint8_t host);
/* The arc from the node to the neighbour with that address; or GRAPH_NONE. */
uint32_t routes_arc_to(const struct network *network, uint32_t node,
		       const struct ip_address *address);
/* The router that has the address or its LAN; or GRAPH_NONE. */
uint32_t routes_owner_of(const struct network *network, const struct ip_address *address);

struct routes *routes_create(const struct network *network);
void routes_free(struct routes *routes);
/* After links or routers have changed. */
void routes_forget(struct routes *routes);
/* GRAPH_NONE at the destination, and where there is no route. */
uint32_t routes_next_arc(struct routes *routes, uint32_t from, uint32_t to);
