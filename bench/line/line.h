/*
 * A device that sends as a NIC does. Each queue is a finite ring, and the wire takes from the rings
 * in turn, at its line rate. A frame is looked at when it leaves, so a buffer that was reused too
 * early is seen.
 */
#pragma once

#include "dataplane/port/device.h"

struct line_ring {
	struct rte_mbuf **frames;
	uint32_t added;
	uint32_t sent;
};

struct line_device {
	struct device device;
	double ns_per_byte; /* infinite for a line that is stuck */
	void (*deliver)(const struct rte_mbuf *frame);
	uint64_t (*now_ns)(void); /* NULL if only line_advance moves it */
	double wire_ns;		  /* when the last frame ended */
	double first_ns;	  /* when the first began */
	double last_ns;
	double busy_ns;
	uint16_t next_queue;
	struct line_ring rings[MAX_WORKERS];
};

/* Once `device` has its tx_queues and tx_ring, a power of two. Closing it frees the rings. */
void line_open(struct line_device *line, double mbps);
/* Sends what the wire has had time for. No worker may be in the device meanwhile. */
void line_advance(struct line_device *line, uint64_t now_ns);
uint32_t line_frames_held(const struct line_device *line);
