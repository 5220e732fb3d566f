/*
 * The router side of IGMPv1, v2 and v3 (RFC 3376) and of MLDv1 and v2 (RFC 3810), with the SSM
 * rules of RFC 4604, and the host side that a proxy needs toward its upstream port (RFC 4605).
 *
 * The two protocols differ only in message.c. querier.c holds the election and the general queries,
 * member.c what one port wants of one group, and group.c turns what all ports want into flows and
 * into the reports of upstream.c.
 */
#pragma once

#include <jansson.h>

#include "control/node/datagram.h"

struct membership;

struct membership *membership_start(struct node *node);
/* Tells the upstream router that we leave. Its flows are left to go with the dataplane. */
void membership_stop(struct membership *membership);
void membership_receive(struct membership *membership, uint16_t port,
			const struct datagram *datagram);
/* After the port's link or addresses have changed. */
void membership_port_changed(struct membership *membership, uint16_t port);
/* After the ports' settings or the tree rules have changed. At the start `before` is NULL. */
void membership_reconfigure(struct membership *membership, const struct port_list *before);

/* What the members on a port make of a channel. */
enum member_wish {
	WISH_NONE,
	WISH_OTHER_SOURCES,
	WISH_LEFT_TO_OTHERS, /* they want it, but this router does not send to them */
	WISH_SERVED,
};

enum member_wish membership_wish(const struct membership *membership, uint16_t port,
				 const struct channel *channel);
/* Those that hosts have joined. */
uint32_t membership_group_count(const struct membership *membership, uint16_t port);

struct member_filter {
	uint16_t port;		 /* or PORT_NONE */
	struct ip_address group; /* or IP_NONE */
	struct ip_address from;	 /* the first group of the page, or IP_NONE */
	uint32_t limit;
};

/* {"members", "cursor"}. A page holds whole groups. */
json_t *membership_show_members(const struct membership *membership,
				const struct member_filter *filter);
json_t *membership_show_queriers(const struct membership *membership);
