/* A router whose worker never starts, on devices that lead nowhere. A process has one. */
#pragma once

#include "control/router/router.h"

enum {
	STILL_MTU = 4000,
};

struct still_router {
	struct router router;
	uint64_t sent; /* a hash of every byte that its ports have sent */
};

extern struct still_router still;

/* Its ports are "up", "tv", "core" and the sub-port "vlan". `flows` is as for fuzz_json. */
void still_open(const char *flows);
/* Does what the worker would with a frame, which arrives in segments unless `step` is 0. */
void still_forward(uint16_t port, const uint8_t *frame, size_t length, size_t step, uint8_t junk);
/* Those of one owner. */
void still_delete_flows(enum flow_owner owner);
