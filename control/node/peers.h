/*
 * Neighbour discovery on core ports, and a reliable stream of records to each neighbour. A peer is
 * up once it has echoed a nonce of ours, so nothing that was recorded earlier can pose as one. When
 * a peer goes down, both ends forget all that they had from each other.
 */
#pragma once

#include "control/node/signal.h"
#include "control/node/stream.h"

/* No padding. */
struct peer_key {
	uint32_t port;
	uint32_t id;
};

struct peer {
	struct peer_key key;
	struct node *node;
	struct ip_address address;
	bool is_up;
	uint64_t up_since_us;

	uint64_t own_nonce;
	uint64_t their_nonce;
	uint64_t counter; /* of the last message that was heeded */
	struct stream out;
	uint32_t received; /* the sequence number of the last segment */
	bool owes_message;
	bool is_broken; /* a record could not be queued */
	struct timer send_timer;
	struct timer hello_timer;
	struct timer dead_timer;
};

struct link_message {
	uint32_t receiver; /* 0 in a hello to all */
	uint64_t nonce;
	uint64_t echo;
	uint32_t hold_ms;  /* 0: the sender is stopping */
	uint32_t sequence; /* of the records, if there are any */
	uint32_t acknowledged;
	struct reader records;
};

void peers_start(struct node *node);
/* Says goodbye, so that the peers need not wait to miss us. */
void peers_stop(struct node *node);
void peers_follow_ports(struct node *node);
void peers_receive(struct node *node, uint16_t port, const struct datagram *datagram,
		   const struct signal *signal);
bool link_message_read(struct reader body, struct link_message *message);

/* The next that is up; `peer` is NULL at first. */
struct peer *peers_after(const struct node *node, const struct peer *peer);
#define PEERS_FOREACH(peer, node)                                                                  \
	for (struct peer * (peer) = NULL; ((peer) = peers_after(node, peer)) != NULL;)

/* It arrives, or else the peer goes down. */
void peer_send(struct peer *peer, uint8_t type, const struct writer *body);
/* How a stream gets to this peer and to no other. */
struct flow_output peer_output(const struct peer *peer);
