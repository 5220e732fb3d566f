/* The LSAs in which a router advertises its own links and edge subnets. */
#pragma once

#include "control/signalling/flood.h"

enum {
	/* The length of the id prefix that the LSAs of all links to one router share. */
	LINK_REPORT_ID_TO_SIZE = 5,
};

void link_report_peer_changed(const struct peer *peer);
/* After the port's reservations have changed. */
void link_report_port_changed(struct node *node, uint16_t port);
/* Originates all link LSAs again, after LSA_TOPOLOGY_WANTED has changed their scope. */
void link_report_all(struct node *node);
void link_report_subnets_changed(struct node *node);

struct lsa_id link_report_id_to(uint32_t router);
struct te_link link_report_read(const struct lsa *lsa);
const struct lsa *link_report_find(const struct node *node, uint32_t from, uint32_t to,
				   uint32_t to_address);
/* The peer's advertisement of its link to us. Returns false if none has come yet. */
bool link_report_from(const struct peer *peer, struct te_link *link);
/* Whether the prefix of an LSA_SUBNET contains the address. */
bool link_report_subnet_holds(const struct lsa *lsa, const struct ip_address *address);

void link_report_write_quality(struct writer *body, const struct link_quality *quality);
struct link_quality link_report_read_quality(struct reader *body);
