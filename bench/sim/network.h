/*
 * Routers in virtual time. Each is a node with the daemon's own protocol code on it. Port 0 is its
 * edge port, where its sources and members are. The other ports are core ports.
 */
#pragma once

#include <stdio.h>

#include "bench/sim/scenario.h"
#include "control/proto/protocols.h"

enum {
	EDGE_PORT = 0,
};

/* No padding. */
struct sim_flow_key {
	struct flow_key flow;
	uint32_t owner;
};

struct sim_flow {
	struct sim_flow_key key;
	struct flow_spec spec;
	uint32_t last_trace; /* that reached it */
	bool is_being_traced;
};

/* The outcome of a join's first attempt. */
struct join_attempt {
	uint32_t node;
	bool has_ended;
	bool is_accepted;
	enum join_failure failure;
	uint64_t began_us;
	uint64_t ended_us;
	uint64_t messages;
};

struct sim_router {
	struct node node;
	struct network *network;
	uint32_t index;
	bool is_up;
	bool is_running; /* up, and not plain */
	struct node_subnet subnets[2];
	struct map flows;
	uint64_t arrivals;
	struct join_attempt *attempt; /* whose messages are being counted, or NULL */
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

struct network {
	const struct scenario *scenario;
	const struct graph *graph;
	struct timer_queue timers;
	struct random random;
	struct sim_router *routers;
	struct port_config *port_configs;
	uint16_t *arc_ports; /* by arc: the port that it leaves by */
	bool *is_cut;	     /* by link */
	double *costs;	     /* by arc */
	bool *lacks_carrier; /* by link */
	struct routes *routes;
	struct sim_controller *controllers;
	struct join_attempt *latest_attempt; /* charged with messages that name no join */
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

/* Number 0 has the scenario's group, and each further number the next group address. */
struct channel network_channel(const struct network *network, uint32_t source, uint32_t number);
/* `attempt` may be NULL; if not, it must outlive the network. */
void network_join(struct network *network, uint32_t node, const struct channel *channel,
		  struct join_attempt *attempt);
void network_leave(struct network *network, uint32_t node, const struct channel *channel);
bool network_is_member(const struct network *network, uint32_t node, const struct channel *channel);
/* Its entry of tree.list; NULL if the router is not running. */
json_t *network_show_tree(const struct network *network, uint32_t node,
			  const struct channel *channel);
/* It does nothing unless the node is the root of a tree that can be rebuilt. */
void network_rebuild(struct network *network, uint32_t node, const struct channel *channel);

/* Each takes effect at network_commit, when the unicast routes follow at once. */
void network_set_link(struct network *network, uint32_t link, bool is_cut, bool keeps_carrier);
void network_set_cost(struct network *network, uint32_t link, double cost);
void network_set_router(struct network *network, uint32_t node, bool is_up);
void network_commit(struct network *network);
void network_forget_trace(struct network *network);

static inline bool network_arc_works(const struct network *network, uint32_t arc)
{
	const struct arc *ends = &network->graph->arcs[arc];

	return !network->is_cut[arc / 2] && network->routers[ends->from].is_up &&
	       network->routers[ends->to].is_up;
}

static inline uint32_t network_arc_of(const struct network *network, uint32_t node, uint16_t port)
{
	return network->graph->out[network->graph->first_out[node] + port - 1];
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
