/* Neighbour discovery on core ports, and a session with each router that is found. */
#pragma once

#include <jansson.h>

#include "control/signalling/session.h"

/* No padding. */
struct peer_key {
	uint32_t port;
	uint32_t id;
};

struct peer {
	struct peer_key key;
	struct node *node;
	struct ip_address address;
	struct session session;
};

/* `on_peer_up` is called after the protocols have been told of a new peer. */
void peers_start(struct node *node, void (*on_peer_up)(struct node *node));
/* Says goodbye, so that the peers need not wait to miss us. */
void peers_stop(struct node *node);
void peers_follow_ports(struct node *node);
void peers_receive(struct node *node, uint16_t port, const struct datagram *datagram,
		   const struct envelope *envelope);

/* The next that is up; `peer` is NULL at first. */
struct peer *peers_after(const struct node *node, const struct peer *peer);
#define PEERS_FOREACH(peer, node)                                                                  \
	for (struct peer * (peer) = NULL; ((peer) = peers_after(node, peer)) != NULL;)

/* It arrives, or else the peer goes down. */
void peer_send(struct peer *peer, uint8_t type, const struct writer *body);
/* How a stream gets to this peer and to no other. */
struct flow_output peer_output(const struct peer *peer);
/* null for NULL. */
json_t *peer_show(const struct peer *peer);
