/* A configuration and the dataplane that carries it out. The daemon and replay both run one. */
#pragma once

#include "control/router/rib.h"

struct router {
	struct config config; /* without its flows, which are in the dataplane */
	struct rib rib;
	struct dataplane *dataplane;
	double started_s;
};

/*
 * Opens the ports of router->config and loads its tables; the workers are not started. `devices`
 * NULL means the ports' DPDK devices. Call router_close afterwards, whatever the result.
 */
bool router_open(struct router *router, const struct device_source *devices, struct error *error);
void router_close(struct router *router);
