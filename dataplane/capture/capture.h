/*
 * Copies of the frames that pass a port. While a capture runs, the device's operations are replaced
 * by ones that wrap them, so with none running the workers do nothing at all for it.
 */
#pragma once

#include "dataplane/port/port.h"

struct capture_hook {
	struct device_ops capturing_ops;
	const struct device_ops *own_ops;
	struct dataplane *dataplane;
	uint16_t port;
};

struct capture_table {
	struct capture *running[MAX_CAPTURES]; /* published by RCU */
	struct capture_hook *hooks;	       /* by port */
};

/* Once the ports are open. */
void capture_table_init(struct dataplane *dataplane);
void capture_table_free(struct capture_table *captures);
