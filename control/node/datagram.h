/* The IP packet around a protocol's message. */
#pragma once

#include "control/node/node.h"

enum {
	/* A limit besides the MTU, so that messages can be built on the stack. */
	DATAGRAM_LONGEST = 1500,
};

struct datagram {
	struct ip_address source;
	struct ip_address destination;
	uint8_t protocol;
	uint8_t ttl;
	bool has_router_alert;
	const uint8_t *payload;
	size_t length;
};

/* Fails for a fragment, and for inconsistent lengths. */
bool datagram_read(const uint8_t *packet, size_t length, struct datagram *datagram);
/* What a transport checksum covers besides the payload. */
uint64_t datagram_pseudo_header_sum(const struct datagram *datagram);
uint16_t datagram_checksum(const struct datagram *datagram);
/* Makes `udp` the payload, and writes its header before the `length` bytes that follow that. */
void datagram_make_udp(struct datagram *datagram, uint8_t *udp, size_t length, uint16_t from_port,
		       uint16_t to_port);
/* The longest payload that the port can send under such a header. */
size_t datagram_room(const struct node *node, uint16_t port, const struct datagram *header);
/* To its destination, which is a group or a neighbour on the port's link. */
void datagram_send(struct node *node, uint16_t port, const struct datagram *datagram);
void datagram_send_via(struct node *node, uint16_t port, const struct ip_address *next_hop,
		       const struct datagram *datagram);
/* By the unicast route. Returns false if none leads out of a port. */
bool datagram_route(struct node *node, const struct datagram *datagram);
/* Forwards one that has arrived on `port` by the unicast route, decrementing its TTL. */
void datagram_forward(struct node *node, uint16_t port, const struct datagram *datagram);
