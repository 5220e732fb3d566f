/* What a port's queue needs to know of a frame, in sixteen bits of its mbuf. */
#pragma once

#include <rte_mbuf.h>

/* A busy port sends the highest first. */
enum tx_priority {
	TX_ORDINARY,
	TX_RESERVED,
	TX_SIGNALLING,
	TX_PRIORITIES,
};

/* From the lowest bit: the priority; a bit that tells a packet from the next; the flow's id. */
enum {
	TAG_ODD_PACKET = 1 << 2,
	TAG_FIRST_FLOW = 1 << 3,
	TAG_FLOWS = (UINT16_MAX + 1) / TAG_FIRST_FLOW,
};

_Static_assert((int)TX_PRIORITIES <= TAG_ODD_PACKET, "a priority must fit below that bit");

static inline uint16_t tag_of(enum tx_priority priority, uint32_t flow_id, uint64_t packet_number)
{
	return (uint16_t)(flow_id * TAG_FIRST_FLOW + packet_number % 2 * TAG_ODD_PACKET + priority);
}

static inline enum tx_priority tag_priority(uint16_t tag)
{
	return tag % TAG_ODD_PACKET;
}

static inline unsigned tag_flow(uint16_t tag)
{
	return tag / TAG_FIRST_FLOW;
}

/* Devices read this field only if they are asked to insert a VLAN tag, and we write our own. */
static inline void frame_set_tag(struct rte_mbuf *frame, uint16_t tag)
{
	frame->vlan_tci = tag;
}

static inline uint16_t frame_tag(const struct rte_mbuf *frame)
{
	return frame->vlan_tci;
}
