/* Receiving from a Linux interface through a packet socket's ring. */
#pragma once

#include <rte_mbuf.h>

#include "dataplane/port/linux/offload.h"
#include "model/punt.h"

struct packet_ring_setup {
	unsigned interface_index;
	unsigned slots; /* a power of two, 16 or more */
	int filter;	/* a BPF program, or -1 */
	/* Without a filter: rings that share the interface's frames, and which of them this is. */
	unsigned share_count;
	unsigned share;
	const struct punt_rule *punt_rules;
	int mode; /* PACKET_MR_PROMISC or PACKET_MR_ALLMULTI, for as long as the socket lives */
	struct rte_mempool *pool;
};

struct packet_ring;

/* NULL with errno set on failure. */
struct packet_ring *packet_ring_open(const struct packet_ring_setup *setup);
void packet_ring_close(struct packet_ring *ring);
int packet_ring_socket(const struct packet_ring *ring);
uint16_t packet_ring_receive(struct packet_ring *ring, struct rte_mbuf **frames, uint16_t room);
/* For the control core: how many frames have found the ring full. */
uint64_t packet_ring_losses(struct packet_ring *ring);
/* For any thread: how many frames had a VLAN tag, and were neither IP nor ARP. */
uint64_t packet_ring_tagged_others(const struct packet_ring *ring);
