/* The protocols together on one node. The daemon and the simulator both drive this. */
#pragma once

#include "control/node/protocol.h"

/* `owners` has a bit for the owner of each that is to run. What those need runs too. */
void protocols_start(struct node *node, unsigned owners);
/* Their flows are left to go with the dataplane. */
void protocols_stop(struct node *node);
void protocols_receive(struct node *node, uint16_t port, const struct datagram *datagram);
/* An answer to node_ops.send_udp. */
void protocols_receive_udp(struct node *node, const struct endpoint *from, struct reader bytes);
/* After a port's link or addresses have changed. protocols_network_changed must follow. */
void protocols_port_changed(struct node *node, uint16_t port);
/* After a reload; `changed` is the array of keys that its result will name. */
void protocols_reconfigure(struct node *node, const struct config *before, json_t *changed);
/* See save and saved in struct protocol_ops. */
void protocols_save(const struct node *node, json_t *document);
void protocols_saved(struct node *node);
/* After the node's id, ports, subnets or routes have changed. */
void protocols_network_changed(struct node *node);
/* False unless this is the root of a tree that can be rebuilt. */
bool protocols_rebuild(struct node *node, const struct channel *channel);
size_t protocols_count_state(const struct node *node);
