/* Messages to routers that are further away than a link. Any of them may be lost. */
#pragma once

#include "control/signalling/envelope.h"

enum {
	MULTIHOP_TTL = 128,
};

/* Records for one heading share a message. No padding. */
struct destination {
	struct ip_address from;
	struct ip_address to;
	uint16_t udp_port; /* 0: the usual one */
	uint8_t type;	   /* enum signal_type */
	uint8_t ttl;
};

struct rx_info {
	uint16_t port;
	const struct datagram *datagram;
	const struct envelope *envelope;
	bool is_at_destination; /* which is an address of this router */
};

void multihop_start(struct node *node);
void multihop_stop(struct node *node);
void multihop_receive(struct node *node, uint16_t port, const struct datagram *datagram,
		      const struct envelope *envelope);
/* Whether a packet that this router does not heed should go on. */
bool multihop_is_in_transit(struct node *node, const struct datagram *datagram);

/* From this router's id to that one. */
struct destination multihop_destination(const struct node *node, enum signal_type type,
					uint32_t to);
/* Back to where it came from, and from where it was sent to, so that it passes a NAT. */
struct destination multihop_reply(const struct rx_info *rx);
void multihop_send(struct node *node, const struct destination *destination, uint8_t type,
		   const struct writer *body);
/* Sends what waits, so that the next record gets a message of its own. */
void multihop_flush(struct node *node);
