/* Messages to routers that are further away than a link. Any of them may be lost. */
#pragma once

#include "control/signalling/envelope.h"

enum {
	ROUTED_TTL = 128,
};

/* Records for one heading share a message. No padding. */
struct heading {
	struct ip_address from;
	struct ip_address to;
	uint16_t udp_port; /* 0: the usual one */
	uint8_t type;	   /* enum signal_type */
	uint8_t ttl;
};

struct arrival {
	uint16_t port;
	const struct datagram *datagram;
	const struct signal *signal;
	bool is_at_destination; /* which is an address of this router */
};

void routed_start(struct node *node);
void routed_stop(struct node *node);
void routed_receive(struct node *node, uint16_t port, const struct datagram *datagram,
		    const struct signal *signal);
/* Whether a packet that this router does not heed should go on. */
bool routed_is_in_transit(struct node *node, const struct datagram *datagram);

/* From this router's id to that one. */
struct heading routed_heading(const struct node *node, enum signal_type type, uint32_t to);
/* Back to where it came from, and from where it was sent to, so that it passes a NAT. */
struct heading routed_reply(const struct arrival *arrival);
void routed_send(struct node *node, const struct heading *heading, uint8_t type,
		 const struct writer *body);
/* Sends what waits, so that the next record gets a message of its own. */
void routed_flush(struct node *node);
