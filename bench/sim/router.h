/* One simulated router: the node that its protocols act through. */
#pragma once

#include "bench/sim/network.h"

void router_init(struct network *network, uint32_t index);
/* A start after a stop remembers nothing but the members. */
void router_start(struct sim_router *router);
/* As a crash, once it is down: it says nothing. */
void router_stop(struct sim_router *router);
void router_free(struct sim_router *router);
void router_set_member(struct sim_router *router, const struct channel *channel, bool is_member);
/* The next of the owners' flows with that key; `previous` is NULL at first. */
struct sim_flow *router_next_flow(const struct sim_router *router, const struct flow_key *key,
				  const struct sim_flow *previous);
