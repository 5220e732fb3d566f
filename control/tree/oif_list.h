/* The flow of a tree that reserves bandwidth, and goes from peer to peer as IP multicast. */
#pragma once

#include "control/signalling/peers.h"

struct fanout {
	enum flow_owner owner;
	struct channel channel;
	uint16_t arrival_port;
	bool is_root; /* which checks the source, and polices the rate */
	uint64_t bandwidth_kbps;
	const void *tree;
	size_t child_count;
	const struct peer *(*child)(const void *tree, size_t index);
};

/* Returns false if the flow table or the memory is full. */
bool fanout_publish(struct node *node, const struct fanout *fanout);
