/* Unreliable messages to routers more than one hop away, routed by unicast. */
#pragma once

#include "control/signalling/envelope.h"

enum {
	MULTIHOP_TTL = 128,
};

/* Records for the same destination share a message. A map key, so it must have no padding. */
struct destination {
	struct ip_address from;
	struct ip_address to;
	uint16_t udp_port; /* 0: SIGNAL_UDP_PORT */
	uint8_t type;	   /* enum signal_type */
	uint8_t ttl;
};

struct rx_info {
	uint16_t port;
	const struct datagram *datagram;
	const struct envelope *envelope;
	bool is_at_destination; /* it is addressed to this router */
};

void multihop_start(struct node *node);
void multihop_stop(struct node *node);
void multihop_receive(struct node *node, uint16_t port, const struct datagram *datagram,
		      const struct envelope *envelope);
/* Whether the packet is unicast to another router, and so is forwarded unless intercepted. */
bool multihop_is_in_transit(struct node *node, const struct datagram *datagram);

/* From this router's id to that one. */
struct destination multihop_destination(const struct node *node, enum signal_type type,
					uint32_t to);
/* Swaps the addresses and ports of a received message, so that the reply passes a NAT. */
struct destination multihop_reply(const struct rx_info *rx);
void multihop_send(struct node *node, const struct destination *destination, uint8_t type,
		   const struct writer *body);
/* Sends the pending records now, so that the next record starts a new message. */
void multihop_flush(struct node *node);
