/* DPDK's Ethernet devices. */
#pragma once

#include "dataplane/port/device.h"

struct device *ethdev_open(const struct device_request *request, struct error *error);

/* The most mbufs that the device's queues can keep from the pools. */
uint32_t ethdev_mbufs_held(const struct port_config *config, uint16_t worker_count);
