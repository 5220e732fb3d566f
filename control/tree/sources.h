/*
 * Source discovery for any-source groups. While a source sends, its first-hop router floods an LSA
 * for it. Routers with (*,G) members then join the (S,G) channel.
 */
#pragma once

#include "control/signalling/flood.h"

void sources_start(struct node *node);
void sources_stop(struct node *node);
/* For flood_start. */
void sources_lsa_changed(const struct lsa *lsa);
/* Call on a cache miss: a packet of a channel without a flow has arrived on the port. */
void sources_on_packet(struct node *node, uint16_t port, const struct channel *channel);
/* Withdraws the sources that the tree rules no longer need announced. */
void sources_rules_changed(struct node *node);

bool sources_is_announced(const struct node *node, const struct channel *channel);
bool sources_has_any(const struct node *node, const struct ip_address *group);
/* Calls joins_review for each source of the group. */
void sources_review_group(struct node *node, const struct ip_address *group);
