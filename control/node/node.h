/*
 * All that a protocol knows of the router that it runs on. A protocol does no I/O: it is given
 * packets, timer expiries and events, and acts through this.
 */
#pragma once

#include "lib/random.h"
#include "lib/timer.h"
#include "lib/util.h"
#include "model/drop.h"
#include "model/flow.h"
#include "model/tree.h"

struct node;

struct node_port {
	const struct port_config *config;
	bool is_up;
	uint16_t mtu;
	/* What it sends from on the link; IP_NONE while it has none. */
	struct ip_address ipv4;
	struct ip_address ipv6_link_local;
};

struct node_ops {
	/* Sends an IP packet to a group or a neighbour on the port's link. */
	void (*send)(struct node *node, uint16_t port, const struct ip_address *next_hop,
		     const uint8_t *packet, size_t length);
	/* Sets the part that flow->owner has in the flow. It fails if the table is full. */
	bool (*set_flow)(struct node *node, const struct flow_spec *flow);
	void (*clear_flow)(struct node *node, enum flow_owner owner, const struct flow_key *key);
	void (*count_drop)(struct node *node, uint16_t port, enum drop_reason reason);
	void (*warn)(struct node *node, uint16_t port, const char *message);
};

struct node {
	const struct node_ops *ops;
	struct timer_queue *timers;
	struct random random;
	struct node_port *ports;
	uint16_t port_count;
	const struct tree_rules *rules;
};

static inline uint64_t node_now_us(const struct node *node)
{
	return node->timers->now_us;
}

static inline void node_count_drop(struct node *node, uint16_t port, enum drop_reason reason)
{
	node->ops->count_drop(node, port, reason);
}

static inline const struct ip_address *node_link_address(const struct node *node, uint16_t port,
							 uint8_t family)
{
	return family == IP_V4 ? &node->ports[port].ipv4 : &node->ports[port].ipv6_link_local;
}
