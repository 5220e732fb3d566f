/* One queue of an interface, through an AF_XDP socket with buffers of its own. */
#pragma once

#include <rte_mbuf.h>

struct xdp_queue_setup {
	const char *interface;
	unsigned queue;
	unsigned rx_slots; /* a power of two */
	unsigned buffer_size;
	struct rte_mempool *pool;
};

struct xdp_queue;

/* NULL with errno set on failure. */
struct xdp_queue *xdp_queue_open(const struct xdp_queue_setup *setup);
void xdp_queue_close(struct xdp_queue *queue);
int xdp_queue_socket(const struct xdp_queue *queue);
uint16_t xdp_queue_receive(struct xdp_queue *queue, struct rte_mbuf **frames, uint16_t room);
uint16_t xdp_queue_transmit(struct xdp_queue *queue, struct rte_mbuf **frames, uint16_t count);
uint64_t xdp_queue_losses(const struct xdp_queue *queue);
