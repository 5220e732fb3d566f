/* What steer.bpf.c and its loader agree on. */
#pragma once

#include <linux/types.h>

#include "model/punt.h"

enum {
	STEER_MAX_ADDRESSES = 4096,
	STEER_MAX_QUEUES = 256,
};

struct steer_settings {
	__u32 longest_frame;
	__u32 is_core;
};

struct steer_counts {
	__u64 too_long;
	__u64 unread;	   /* ours, on a queue that had no socket */
	__u64 queues_seen; /* the highest such queue, plus one */
	__u64 others;	   /* left to Linux, and neither IP nor ARP */
};

/* Linux may know no other protocol, and then counts the frame as dropped by the interface. */
static inline bool eth_type_is_for_any_host(__u16 type)
{
	return type == ETH_TYPE_IPV4 || type == ETH_TYPE_IPV6 || type == ETH_TYPE_ARP;
}
