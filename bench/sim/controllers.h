/* A protocol's controllers, each on a simulated router's host, and their UDP with the routers. */
#pragma once

#include "bench/sim/network.h"

struct sim_controller {
	struct node node;
	struct sim_router *host;
	const struct sim_controller_ops *ops;
	void *controller; /* NULL while it, or its host, is down */
	bool is_killed;
};

void controllers_start(struct network *network);
void controllers_end(struct network *network);
/* Takes effect at controllers_commit. */
void controllers_set(struct network *network, uint32_t host, bool is_killed);
void controllers_commit(struct network *network);

/* As node_ops.send_udp. */
void controllers_send_from_router(struct node *node, const struct endpoint *to,
				  const uint8_t *bytes, size_t length);
/* The UDP payload of a packet between a router and a controller. Returns false for any other. */
bool controllers_payload(const struct datagram *datagram, struct reader *payload);
void controllers_deliver(struct sim_router *router, const struct datagram *datagram);
