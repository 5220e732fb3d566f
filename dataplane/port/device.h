/* Where frames come from and go to: a DPDK device, a Linux interface, or a capture file. */
#pragma once

#include <rte_mbuf.h>

#include "lib/error.h"
#include "model/drop.h"
#include "model/port.h"
#include "model/punt.h"

enum {
	RX_BURST = 32,
	TX_BURST = 32,
};

struct device;
struct pools;
struct reclaimer;

struct device_request {
	uint16_t port;
	const struct port_config *config;
	const struct port_list *ports;
	uint16_t worker_count;
	struct pools *pools;
	struct reclaimer *reclaimer; /* to wait until no worker is inside the driver */
	int doorbell;		     /* an eventfd, with which any thread can ask for `poll` */
	const struct punt_rule *punt_rules;
};

/*
 * Queue q of the nth device opened belongs to worker (n + q) modulo their number, so that single
 * queues spread over the workers. receive and transmit behave as DPDK's bursts do: up to 32 frames,
 * and what transmit does not take is offered again later. So it must take a frame that it can never
 * send, and count that in count_losses.
 */
struct device_ops {
	uint16_t (*receive)(struct device *device, uint16_t queue, struct rte_mbuf **frames,
			    uint16_t room);
	uint16_t (*transmit)(struct device *device, uint16_t queue, struct rte_mbuf **frames,
			     uint16_t count);
	void (*close)(struct device *device);

	/* The rest may be NULL. */
	/*
	 * For a driver whose ring does not empty by itself. The worker calls it after a transmit,
	 * and again each time round its loop for as long as it returns true: frames are still in
	 * there.
	 */
	bool (*push)(struct device *device, uint16_t queue);
	/* On the control core, a few times a second and after the doorbell. */
	void (*poll)(struct device *device);
	bool (*has_carrier)(struct device *device);
	void (*count_losses)(struct device *device, uint64_t drops[DROP_REASON_COUNT]);
	/* Readable while the receive queue has frames. */
	int (*socket)(struct device *device, uint16_t queue);
	void (*set_local)(struct device *device, const struct ip_address *address, bool is_local);
	/* With wants_groups: a flow for that group was added (1) or removed (-1). */
	void (*count_group)(struct device *device, const struct ip_address *group, int change);
	/* Whether receive has passed frames to other workers since the last call. */
	bool (*has_passed_frames)(struct device *device, uint16_t queue);
};

/* A driver puts this first in its own structure. */
struct device {
	const struct device_ops *ops;
	const char *driver;
	const char *mode; /* how the driver runs it, for people; or NULL */
	struct mac_address mac;
	uint16_t rx_queues;
	uint16_t tx_queues;
	/* To show in place of rx_queues, unless it is 0. Any thread may raise it. */
	uint16_t interface_queues;
	uint16_t rx_ring; /* descriptors in each queue; 0 if it has none, or does not say */
	uint16_t tx_ring;
	/* With no socket: how long an idle worker may leave it unread. 0: no limit of its own. */
	uint32_t longest_nap_us;
	uint16_t largest_mtu; /* 0 if only the pools limit it */
	bool takes_chains;    /* can send a frame whose last segment is shared with others */
	bool wants_groups;    /* since it receives only those on its list */
	/* A capture was taken in front of another router, so its frames bear that router's MAC. */
	bool takes_labels_for_any_mac;
	bool takes_ip_for_any_mac;
	struct capture_hook
		*hook; /* a capture replaces `ops`, so read that afresh for each burst */
};

/*
 * A stand-in device can mark each frame that it receives, with a timestamp say. Every copy of the
 * frame that has not had to wait carries the mark, and each has in mbuf->port the port by which it
 * leaves. No device reads these two fields as it sends.
 */
static inline uint64_t frame_mark(const struct rte_mbuf *frame)
{
	return (uint64_t)frame->hash.rss << 32 | frame->packet_type;
}

static inline void frame_set_mark(struct rte_mbuf *frame, uint64_t mark)
{
	frame->packet_type = (uint32_t)mark;
	frame->hash.rss = (uint32_t)(mark >> 32);
}
