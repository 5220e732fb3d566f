/*
 * Routers in virtual time. Each is a node with the daemon's own protocol code on it. Port 0 is its
 * edge port, where its sources and members are. Each other port is on a link or a LAN.
 */
#pragma once

#include <stdio.h>

#include "bench/sim/fib.h"
#include "bench/sim/scenario.h"
#include "control/proto/protocols.h"
#include "control/signalling/envelope.h"
#include "control/tree/joins.h"

enum {
	EDGE_PORT = 0,
};

/* The outcome of a join's first attempt. */
struct join_attempt {
	struct channel channel;
	uint32_t node;
	bool has_ended;
	bool is_accepted;
	enum join_failure failure;
	uint64_t began_us;
	uint64_t ended_us;
	uint64_t messages;
};

/* What the simulator keeps for one channel on one router. It outlasts the router's crashes. */
struct sim_channel {
	struct channel channel;
	struct sim_router *router;
	bool is_member;
	struct timer report_timer; /* armed while the members' flow is refused */
	uint64_t refused_us; /* when the table last had no room for the channel's flow, or 0 */
	uint64_t arrivals;
	struct join_attempt *attempt; /* the one that is being followed, or NULL */
};

struct sim_router {
	struct node node;
	struct network *network;
	uint32_t index;
	bool is_up;
	bool is_running; /* up, and not plain */
	struct node_subnet subnets[2];
	uint32_t *port_arcs_at; /* by port, and one more: where its arcs begin in graph->out */
	struct mrib mrib;
	struct map flows;	   /* of struct sim_flow */
	uint64_t label_refused_us; /* when the table last had no room for a label, or 0 */
	struct map channels;	   /* of struct sim_channel */
	struct join_attempt
		*attempts[FLOW_OWNER_COUNT]; /* by protocol: the latest that is followed */
};

/* Signalling, counted once for each link that it crosses. */
struct sim_counters {
	uint64_t packets;
	uint64_t bytes;
	uint64_t hellos; /* packets with no record */
	uint64_t lsas;
	uint64_t records; /* of the protocol itself */
	uint64_t drops[DROP_REASON_COUNT];
};

struct sim_port {
	struct port_config config;
	bool is_cut;
	bool lacks_carrier;
};

struct network {
	const struct scenario *scenario;
	const struct graph *graph;
	struct timer_queue timers;
	struct random random;
	struct sim_router *routers;
	uint16_t *arc_ports;	/* by arc: the port that it leaves by */
	uint32_t *first_arcs;	/* by arc: the first that leaves by that port; on a link, itself */
	struct sim_port *ports; /* by such a first arc */
	double *costs;		/* by arc */
	struct routes *routes;
	struct sim_controller *controllers;
	/* By protocol: the one that is charged with messages that name no join. */
	struct join_attempt *latest_attempts[FLOW_OWNER_COUNT];
	struct sim_counters counters;
	struct capture_file *capture; /* or NULL */
	uint64_t flow_changes;
	uint32_t traces;
	struct trace *last_trace; /* for flow_arrivals; NULL once it may be out of date */
	bool is_ending;
};

/* The scenario must outlive it. Its events are left to the caller. */
struct network *network_start(const struct scenario *scenario);
void network_end(struct network *network);
void network_run_until(struct network *network, uint64_t time_us);

struct channel network_channel_at(const struct network *network, size_t index);
/* Number 0 has the first channel's group, and each further number the next group address. */
struct channel network_channel(const struct network *network, uint32_t source, uint32_t number);
/* `attempt` may be NULL; if not, it must outlive the network. */
void network_join(struct network *network, uint32_t node, const struct channel *channel,
		  struct join_attempt *attempt);
/* Stops following the attempt of that join, which then need not outlive the network. */
void network_drop_attempt(struct network *network, uint32_t node, const struct channel *channel);
void network_leave(struct network *network, uint32_t node, const struct channel *channel);
bool network_is_member(const struct network *network, uint32_t node, const struct channel *channel);
/* Its entry of tree.list; NULL if the router is not running. */
json_t *network_show_tree(const struct network *network, uint32_t node,
			  const struct channel *channel);
/* It does nothing unless the node is the root of a tree that can be rebuilt. */
void network_rebuild(struct network *network, uint32_t node, const struct channel *channel);

/* Each takes effect at network_commit, when the unicast routes follow at once. */
void network_set_port(struct network *network, uint32_t arc, bool is_cut, bool keeps_carrier);
void network_set_link(struct network *network, uint32_t link, bool is_cut, bool keeps_carrier);
void network_set_cost(struct network *network, uint32_t link, double cost);
void network_set_router(struct network *network, uint32_t node, bool is_up);
void network_commit(struct network *network);
void network_forget_trace(struct network *network);

/* The port that the arc leaves by. */
static inline struct sim_port *network_port(const struct network *network, uint32_t arc)
{
	return &network->ports[network->first_arcs[arc]];
}

/* 0 on a point-to-point link. */
static inline uint32_t network_lan(const struct network *network, uint32_t arc)
{
	return network->scenario->topology.lans[arc / 2];
}

static inline bool network_arc_works(const struct network *network, uint32_t arc)
{
	const struct arc *ends = &network->graph->arcs[arc];

	return !network_port(network, arc)->is_cut &&
	       !network_port(network, arc_reverse(arc))->is_cut &&
	       network->routers[ends->from].is_up && network->routers[ends->to].is_up;
}

/* The arcs that leave by a core port, up to `*end`: one on a link, and one for each peer on a LAN.
 */
static inline const uint32_t *network_arcs_of(const struct network *network, uint32_t node,
					      uint16_t port, const uint32_t **end)
{
	const uint32_t *at = &network->routers[node].port_arcs_at[port];

	*end = &network->graph->out[at[1]];
	return &network->graph->out[at[0]];
}

static inline const struct link_quality *network_quality(const struct network *network,
							 uint32_t arc)
{
	return &network->scenario->topology.quality[arc];
}

static inline const char *network_name(const struct network *network, uint32_t node)
{
	return network->scenario->topology.nodes[node].name;
}
