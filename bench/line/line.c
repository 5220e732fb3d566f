#include "bench/line/line.h"

#include <math.h>

#include "lib/util.h"

enum {
	/* The FCS, the preamble and the gap between frames (IEEE 802.3). */
	WIRE_OVERHEAD = 4 + 8 + 12,
	FREED_AT_ONCE = 32,
};

uint32_t line_frames_held(const struct line_device *line)
{
	uint32_t count = 0;

	for (uint16_t queue = 0; queue < line->device.tx_queues; queue++)
		count += __atomic_load_n(&line->rings[queue].added, __ATOMIC_RELAXED) -
			 __atomic_load_n(&line->rings[queue].sent, __ATOMIC_RELAXED);
	return count;
}

/* NULL if the wire is not done with it by then. Some ring has a frame. */
static struct rte_mbuf *send_next(struct line_device *line, uint64_t now_ns)
{
	struct line_ring *ring = &line->rings[line->next_queue];

	while (ring->sent == ring->added) {
		line->next_queue = (line->next_queue + 1) % line->device.tx_queues;
		ring = &line->rings[line->next_queue];
	}

	struct rte_mbuf *frame = ring->frames[ring->sent & (line->device.tx_ring - 1)];
	double takes_ns = (frame->pkt_len + WIRE_OVERHEAD) * line->ns_per_byte;

	if (line->wire_ns + takes_ns > (double)now_ns)
		return NULL;
	if (line->busy_ns == 0)
		line->first_ns = line->wire_ns;
	line->last_ns = line->wire_ns += takes_ns;
	line->busy_ns += takes_ns;
	if (++line->next_queue == line->device.tx_queues)
		line->next_queue = 0;
	ring->sent++;
	line->deliver(frame);
	return frame;
}

void line_advance(struct line_device *line, uint64_t now_ns)
{
	struct rte_mbuf *sent[FREED_AT_ONCE];
	uint32_t left = line_frames_held(line);
	unsigned count = 0;

	for (; left > 0 && (sent[count] = send_next(line, now_ns)) != NULL; left--) {
		if (++count == FREED_AT_ONCE) {
			rte_pktmbuf_free_bulk(sent, count);
			count = 0;
		}
	}
	rte_pktmbuf_free_bulk(sent, count);
	if (left == 0)
		line->wire_ns = (double)now_ns;
}

static uint16_t transmit(struct device *device, uint16_t queue, struct rte_mbuf **frames,
			 uint16_t count)
{
	struct line_device *line = (struct line_device *)device;
	struct line_ring *ring = &line->rings[queue];
	uint16_t taken = 0;

	if (line->now_ns != NULL)
		line_advance(line, line->now_ns());
	while (taken < count && ring->added - ring->sent < device->tx_ring)
		ring->frames[ring->added++ & (device->tx_ring - 1)] = frames[taken++];
	return taken;
}

static void close_device(struct device *device)
{
	struct line_device *line = (struct line_device *)device;

	for (uint16_t queue = 0; queue < device->tx_queues; queue++)
		free(line->rings[queue].frames);
}

void line_open(struct line_device *line, double mbps)
{
	static const struct device_ops ops = {.transmit = transmit, .close = close_device};

	line->device.ops = &ops;
	line->device.driver = "line";
	line->ns_per_byte = mbps > 0 ? 8000 / mbps : INFINITY;
	for (uint16_t queue = 0; queue < line->device.tx_queues; queue++)
		line->rings[queue].frames =
			must_calloc(line->device.tx_ring, sizeof(struct rte_mbuf *));
}
