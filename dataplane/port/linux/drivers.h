/* Linux interfaces as devices. docs/reference/linux.md says why we do not use the DPDK drivers. */
#pragma once

#include "dataplane/port/device.h"
#include "lib/interface.h"

struct device *packet_device_open(const struct device_request *request,
				  const struct interface_state *interface, struct error *error);
struct device *xdp_device_open(const struct device_request *request,
			       const struct interface_state *interface, struct error *error);
