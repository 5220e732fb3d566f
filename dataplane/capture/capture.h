/*
 * Copies of the frames that pass a port. While a capture runs, the device's operations are replaced
 * by ones that wrap them, so with none running the workers do nothing at all for it.
 */
#pragma once

#include "dataplane/port/port.h"

struct tap {
	struct device_ops wrapping_ops;
	const struct device_ops *own_ops;
	struct dataplane *dataplane;
	uint16_t port;
};

struct captures {
	struct capture *running[MAX_CAPTURES]; /* published by RCU */
	struct tap *taps;		       /* by port */
};

/* Once the ports are open. */
void captures_init(struct dataplane *dataplane);
void captures_free(struct captures *captures);
