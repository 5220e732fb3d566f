/* The flow of a tree that reserves bandwidth, and goes from peer to peer as IP multicast. */
#pragma once

#include "control/signalling/peers.h"

struct oif_list {
	enum flow_owner owner;
	struct channel channel;
	uint16_t iif;
	bool is_root; /* which checks the source, and polices the rate */
	uint64_t bandwidth_kbps;
	const void *tree;
	size_t child_count;
	const struct peer *(*child)(const void *tree, size_t index);
};

/* Returns false if the flow table or the memory is full. */
bool oif_list_publish(struct node *node, const struct oif_list *oifs);
