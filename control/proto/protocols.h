/* The tree protocols together on one node. The daemon and the simulator both drive this. */
#pragma once

#include "control/node/protocol.h"

/* NULL for one that this version does not have. */
const struct protocol_ops *trees_protocol(enum tree_protocol protocol);

/* `protocols` has a bit for each that is to run. */
void trees_start(struct node *node, unsigned protocols);
/* Its flows are left to go with the dataplane. */
void trees_stop(struct node *node);
void trees_receive(struct node *node, uint16_t port, const struct datagram *datagram);
/* An answer to node_ops.send_udp. */
void trees_receive_udp(struct node *node, const struct endpoint *from, struct reader bytes);
/* After the node's id, ports, subnets or routes have changed. */
void trees_network_changed(struct node *node);
/* False unless this is the root of a tree that can be rebuilt. */
bool trees_rebuild(struct node *node, const struct channel *channel);
size_t trees_count_state(const struct node *node);

struct tree_filter {
	struct channel only;  /* parts that are IP_NONE match anything */
	struct channel after; /* the last of the page before; zeros at first */
	uint32_t limit;
};

/* {"trees", "cursor"} */
json_t *trees_show(const struct node *node, const struct tree_filter *filter);
json_t *trees_show_channel(const struct node *node, const struct channel *channel);
json_t *trees_show_peers(const struct node *node);
