/*
 * All that a protocol knows of the router that it runs on. A protocol does no I/O: it is given
 * packets, timer expiries and events, and acts through this.
 */
#pragma once

#include "control/node/event.h"
#include "lib/random.h"
#include "lib/timer.h"
#include "lib/util.h"
#include "model/drop.h"
#include "model/route.h"
#include "model/te_link.h"
#include "model/tree.h"

struct join;
struct node;
struct proto;

struct node_port {
	const struct port_config *config;
	bool is_up;
	uint16_t mtu;
	/* Its source addresses on the link; IP_NONE while it has none. */
	struct ip_address ipv4;
	struct ip_address ipv6_link_local;
	struct ip_address ipv6;
	uint64_t reserved_kbps;		    /* see signalling/bandwidth.h */
	uint64_t held_kbps[LSP_PRIORITIES]; /* the part of that which LSPs hold, by priority */
};

/* A directly connected subnet. The router is the root of the trees of sources in it. */
struct node_subnet {
	struct ip_prefix prefix;
	uint16_t port;
};

/* The merged IGMP and MLD state of all ports, for one (S,G) or (*,G). */
enum local_membership {
	LOCAL_NONE,
	LOCAL_INCLUDE,
	LOCAL_EXCLUDE,
};

struct node_ops {
	/* Sends an IP packet to a group or a neighbour on the port's link. */
	void (*send)(struct node *node, uint16_t port, const struct ip_address *next_hop,
		     const uint8_t *packet, size_t length);
	/* Sends UDP from a socket of the host's own, wherever that leads. */
	void (*send_udp)(struct node *node, const struct endpoint *to, const uint8_t *bytes,
			 size_t length);
	/* The unicast route. With none, its kind is ROUTE_ELSEWHERE. */
	struct route_target (*route)(struct node *node, const struct ip_address *address);
	/* Sets flow->owner's part of the merged flow. It fails if the table is full. */
	bool (*set_flow)(struct node *node, const struct flow_spec *flow);
	void (*clear_flow)(struct node *node, enum flow_owner owner, const struct flow_key *key);
	/* Whether any flow matches the label. */
	bool (*has_label)(struct node *node, uint32_t label);
	/* The highest DSCP that a port with members of the channel asks for, or DSCP_UNSET. */
	uint8_t (*dscp_of_members)(struct node *node, const struct channel *channel);
	/* A count that grows while packets reach the flow. */
	uint64_t (*flow_arrivals)(struct node *node, const struct flow_key *key);
	void (*count_drop)(struct node *node, uint16_t port, enum drop_reason reason);
	/* For the log. `port` may be PORT_NONE. */
	void (*warn)(struct node *node, uint16_t port, const char *message);
	/* From membership. */
	void (*set_local_membership)(struct node *node, const struct channel *channel,
				     enum local_membership local_membership);
	/* After a join has changed its state. May be NULL. */
	void (*notify_join)(struct node *node, const struct join *join);
	/* For the operator. May be NULL. */
	void (*notify)(struct node *node, struct node_event event);
};

struct node {
	const struct node_ops *ops;
	struct timer_queue *timers;
	uint64_t epoch_us; /* the time of day, since 1970, when the timers' time was 0 */
	/* The time up to which the daemon is running its timers; 0 in the simulator. */
	uint64_t woken_us;
	struct random random;
	uint8_t secret[16]; /* random, and new at each start */
	uint32_t id;	    /* the router id; 0 until there is one */
	struct node_port *ports;
	uint16_t port_count;
	struct node_subnet *subnets; /* of edge ports that are up */
	size_t subnet_count;
	const struct tree_settings *settings;

	/* What the protocols share: see control/signalling, control/tree and control/te. */
	uint64_t envelope_counter;
	struct peers *peers;
	struct multihop *multihop;
	struct lsdb *lsdb;
	struct joins *joins;
	struct sources *sources;
	bool needs_udp_socket; /* a protocol sets it as it starts, if it will use send_udp */
	uint32_t last_label;
	uint64_t label_shortages;
	uint64_t link_changes; /* of link LSAs so far, but not of our own reservations */
	struct te_view *te;
	struct proto *protocols[FLOW_OWNER_COUNT]; /* by owner; NULL where one does not run */
};

static inline uint64_t node_now_us(const struct node *node)
{
	return node->timers->now_us;
}

static inline uint64_t node_time_of_day_us(const struct node *node)
{
	return node->epoch_us + node_now_us(node);
}

/* For long work in slices: however late the timers are, packets are read before this one fires. */
static inline void node_yield(struct node *node, struct timer *timer, uint64_t pause_us)
{
	timer_arm_at(node->timers, timer, MAX(node_now_us(node), node->woken_us) + pause_us);
}

/* The next serial number. It follows the clock, so that it still grows after a restart. */
static inline uint64_t node_next_serial(const struct node *node, uint64_t last)
{
	return MAX(last + 1, node_time_of_day_us(node));
}

/* Shortens the interval by up to a quarter, so that routers do not synchronise. */
static inline uint64_t node_jitter(struct node *node, uint64_t interval_us)
{
	return interval_us - random_below(&node->random, interval_us / 4);
}

static inline void node_count_drop(struct node *node, uint16_t port, enum drop_reason reason)
{
	node->ops->count_drop(node, port, reason);
}

static inline void node_notify(struct node *node, struct node_event event)
{
	if (node->ops->notify != NULL)
		node->ops->notify(node, event);
}

static inline const struct ip_address *node_link_address(const struct node *node, uint16_t port,
							 uint8_t family)
{
	return family == IP_V4 ? &node->ports[port].ipv4 : &node->ports[port].ipv6_link_local;
}

static inline bool node_port_is_core(const struct node *node, uint16_t port)
{
	return node->ports[port].config->role == PORT_CORE;
}

static inline bool node_has_address(struct node *node, uint32_t address)
{
	struct ip_address ip = ip_from_number(address);

	return address == node->id || node->ops->route(node, &ip).kind == ROUTE_LOCAL;
}

/* The edge port on which that source is, or PORT_NONE if this router is not its root. */
static inline uint16_t node_port_of_source(const struct node *node, const struct ip_address *source)
{
	const struct node_subnet *best = NULL;

	for (size_t i = 0; i < node->subnet_count; i++) {
		const struct node_subnet *subnet = &node->subnets[i];

		if (prefix_contains(&subnet->prefix, source) &&
		    (best == NULL || subnet->prefix.length > best->prefix.length))
			best = subnet;
	}
	return best != NULL ? best->port : PORT_NONE;
}
