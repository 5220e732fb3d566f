/* The sending half of an XDP socket. One worker uses it. */
#pragma once

#include <rte_mbuf.h>
#include <xdp/xsk.h>

#include "dataplane/port/linux/sending.h"
#include "dataplane/port/linux/tx_retry.h"

/* From Linux 6.6, for frames of several buffers. Debian 12's headers lack them. */
#ifndef XDP_USE_SG
#define XDP_USE_SG (1 << 4)
#define XDP_PKT_CONTD (1 << 0)
#endif

struct xdp_sender {
	/* Set by the owner before xdp_sender_init. */
	int socket;
	bool is_zero_copy;
	bool chains_buffers;
	uint8_t *buffers;      /* at the start of the socket's memory */
	uint32_t buffer_count; /* as many as each of the two rings has slots */
	uint32_t buffer_size;
	struct xsk_ring_prod ring;
	struct xsk_ring_cons completions;
	uint32_t queue_us; /* the port's */

	struct tx_retry retry;
	uint32_t produced;
	uint32_t free_count;
	uint16_t *free_buffers;
	bool *is_lent;	    /* by buffer: the kernel may still read it */
	uint32_t batch;	    /* in copy mode, how many frames to try in one call */
	bool has_unsent;    /* in copy mode: frames that we have taken are still in the ring */
	uint32_t withdrawn; /* the last so many slots, until the kernel has passed them */
	uint64_t skipped;   /* the kernel's count of invalid descriptors, before those */
	uint32_t consumed;  /* in zero-copy mode: how far the driver had come at moved_us */
	uint64_t moved_us;
	struct send_counts counts;
};

/* False if memory ran out. */
bool xdp_sender_init(struct xdp_sender *sender);
void xdp_sender_free(struct xdp_sender *sender);
/* As `transmit` and `push` in struct device_ops. */
uint16_t xdp_sender_transmit(struct xdp_sender *sender, struct rte_mbuf **frames, uint16_t count);
bool xdp_sender_push(struct xdp_sender *sender);
