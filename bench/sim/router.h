/* One simulated router: the node that its protocols act through. */
#pragma once

#include "bench/sim/network.h"

void sim_router_init(struct network *network, uint32_t index);
/* After a restart, only the local members are left. */
void sim_router_start(struct sim_router *router);
/* Models a crash: the router is already down, so it sends nothing. */
void sim_router_stop(struct sim_router *router);
void sim_router_free(struct sim_router *router);
void sim_router_set_member(struct sim_router *router, const struct channel *channel,
			   bool is_member);
/* Makes it if it is new. */
struct sim_channel *sim_router_channel(struct sim_router *router, const struct channel *channel);
void sim_router_drop_attempt(struct sim_channel *state);
