/* Sending to a Linux interface through a packet socket, and so through the interface's qdisc. */
#pragma once

#include <rte_mbuf.h>

#include "dataplane/port/linux/sending.h"
#include "dataplane/port/linux/tx_retry.h"

struct packet_sender {
	_Alignas(RTE_CACHE_LINE_SIZE) int socket;
	struct tx_retry retry;
	struct send_counts counts;
};

/* Linux may hold about `slots` full frames. NULL with errno set on failure. */
struct packet_sender *packet_sender_open(unsigned interface_index, unsigned slots,
					 uint32_t queue_us);
void packet_sender_close(struct packet_sender *sender);
/* As `transmit` in struct device_ops. */
uint16_t packet_sender_transmit(struct packet_sender *sender, struct rte_mbuf **frames,
				uint16_t count);
