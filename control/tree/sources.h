/*
 * Sources for members that name none. The root of a source that sends to such a group tells all
 * routers in a bulletin, for as long as the stream goes on.
 */
#pragma once

#include "control/node/node.h"

void sources_start(struct node *node);
void sources_stop(struct node *node);
/* A packet of that channel has arrived on the port. */
void sources_notice(struct node *node, uint16_t port, const struct channel *channel);
/* After the rules have changed. */
void sources_follow_rules(struct node *node);

bool sources_is_announced(const struct node *node, const struct channel *channel);
bool sources_has_any(const struct node *node, const struct ip_address *group);
/* Calls joins_review for each source of the group. */
void sources_review_group(struct node *node, const struct ip_address *group);
