/* One queue of an interface, through an AF_XDP socket with buffers of its own. */
#pragma once

#include "dataplane/port/linux/xdp_sender.h"

struct xdp_queue_setup {
	const char *interface;
	unsigned queue;
	unsigned rx_slots; /* a power of two */
	unsigned tx_slots; /* likewise; 0 if it only receives */
	unsigned buffer_size;
	bool must_copy;	     /* do not try zero-copy */
	bool chains_buffers; /* a frame may take several */
	uint32_t queue_us;   /* the port's */
	struct rte_mempool *pool;
};

struct xdp_queue {
	struct xsk_socket *socket;
	struct xsk_umem *umem;
	uint8_t *buffers; /* those for sending come first */
	size_t bytes;
	struct rte_mempool *pool;
	struct xsk_ring_cons rx;
	struct xsk_ring_prod fill;
	struct xdp_sender sender;
};

/* Whether this kernel allows chains_buffers. */
bool xdp_queue_can_chain(void);
/* NULL with errno set on failure: EBUSY if the queue has a socket. */
struct xdp_queue *xdp_queue_open(const struct xdp_queue_setup *setup);
void xdp_queue_close(struct xdp_queue *queue);
int xdp_queue_socket(const struct xdp_queue *queue);
uint16_t xdp_queue_receive(struct xdp_queue *queue, struct rte_mbuf **frames, uint16_t room);
/* How many frames have found the ring full. */
uint64_t xdp_queue_losses(const struct xdp_queue *queue);
