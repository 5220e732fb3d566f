/*
 * Spreading streams over the workers in software, for a device that cannot. Every worker gets a
 * receive queue. Those that have one of the device's own pass each frame to its stream's worker.
 * While a ring between them is full, frames stay in the device, which counts what overflows there.
 */
#pragma once

#include "dataplane/port/device.h"

enum spread_scope {
	SPREAD_NOTHING,
	SPREAD_LABELS, /* the device spreads IP itself */
	SPREAD_ALL,
};

struct spread;

typedef uint16_t receive_fn(struct device *device, uint16_t queue, struct rte_mbuf **frames,
			    uint16_t room);

/* `read` serves the device's rx_queues, which become its interface_queues. */
struct spread *spread_create(struct device *device, receive_fn *read, enum spread_scope scope,
			     uint16_t worker_count);
/* Takes NULL too. */
void spread_free(struct spread *spread);
/* As device_ops has them. */
uint16_t spread_receive(struct spread *spread, uint16_t queue, struct rte_mbuf **frames,
			uint16_t room);
bool spread_has_passed_frames(struct spread *spread, uint16_t queue);

/* The most mbufs in the rings, with up to that many queues in the device. */
uint32_t spread_mbufs_held(uint32_t device_queues, uint16_t worker_count);
/* How many frames can wait for one worker. */
enum {
	SPREAD_SLOTS = 1024,
};
