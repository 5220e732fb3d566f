/* What a router tells of its own links and subnets, as bulletins. */
#pragma once

#include "control/node/bulletin.h"

/* One direction of one link: the way that data would flow. */
struct link_report {
	uint32_t from;
	uint32_t to;
	struct ip_address from_address;
	struct ip_address to_address;
	uint64_t available_kbps;
	struct link_quality quality;
};

enum {
	/* The part of a topic that all links to one router share. */
	LINK_TOPIC_TO_SIZE = 5,
};

void link_report_peer_changed(const struct peer *peer);
/* After the port's reservations have changed. */
void link_report_port_changed(struct node *node, uint16_t port);
void link_report_subnets_changed(struct node *node);

struct topic link_topic_to(uint32_t router);
struct link_report link_report_read(const struct bulletin *bulletin);
/* What the peer has said of its link to us. Returns false if it has said nothing yet. */
bool link_report_from(const struct peer *peer, struct link_report *report);
/* Whether a BULLETIN_SUBNET holds the address. */
bool link_report_subnet_holds(const struct bulletin *bulletin, const struct ip_address *address);
