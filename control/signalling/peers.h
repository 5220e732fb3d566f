/* Neighbour discovery on core ports, and a session with each router that is found. */
#pragma once

#include <jansson.h>

#include "control/signalling/session.h"

/* A map key, so it must have no padding. */
struct peer_key {
	uint16_t port;
	uint16_t zero;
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
/* Closes each session, so that the peers need not wait for a timeout. */
void peers_stop(struct node *node);
void peers_ports_changed(struct node *node);
void peers_receive(struct node *node, uint16_t port, const struct datagram *datagram,
		   const struct envelope *envelope);

/* The next peer that is up. Pass NULL for the first. */
struct peer *peers_after(const struct node *node, const struct peer *peer);
#define PEERS_FOREACH(peer, node)                                                                  \
	for (struct peer * (peer) = NULL; ((peer) = peers_after(node, peer)) != NULL;)

/* The record is either delivered, or the peer goes down. */
void peer_send(struct peer *peer, uint8_t type, const struct writer *body);
/* The flow output that reaches this peer and no other router. */
struct flow_output peer_output(const struct peer *peer);
/* JSON null if `peer` is NULL. */
json_t *peer_show(const struct peer *peer);
