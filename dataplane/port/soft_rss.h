/*
 * Receive-side scaling in software, for a device that cannot do it. Every worker gets a receive
 * queue. A worker that reads one of the device's own queues passes each frame to its stream's
 * worker. While a ring between them is full, frames stay in the device, which counts any overflow.
 */
#pragma once

#include "dataplane/port/device.h"

enum soft_rss_scope {
	SOFT_RSS_OFF,
	SOFT_RSS_LABELS, /* the device spreads IP itself */
	SOFT_RSS_ALL,
};

struct soft_rss;

typedef uint16_t receive_fn(struct device *device, uint16_t queue, struct rte_mbuf **frames,
			    uint16_t room);

/* `read` serves the device's rx_queues, which become its interface_queues. */
struct soft_rss *soft_rss_create(struct device *device, receive_fn *read, enum soft_rss_scope scope,
				 uint16_t worker_count);
/* Takes NULL too. */
void soft_rss_free(struct soft_rss *rss);
/* As device_ops has them. */
uint16_t soft_rss_receive(struct soft_rss *rss, uint16_t queue, struct rte_mbuf **frames,
			  uint16_t room);
bool soft_rss_has_passed_frames(struct soft_rss *rss, uint16_t queue);

/* The most mbufs in the rings, with up to that many queues in the device. */
uint32_t soft_rss_mbufs_held(uint32_t device_queues, uint16_t worker_count);
/* How many frames can wait for one worker. */
enum {
	SOFT_RSS_SLOTS = 1024,
};
