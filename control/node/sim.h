/*
 * What the simulator needs to know of a protocol, besides its state machine. A descriptor may leave
 * it out: zeros describe a protocol that joins toward the source by reverse-path forwarding, on
 * the shared tree state of control/tree, which reserves bandwidth.
 */
#pragma once

#include <jansson.h>

#include "control/node/datagram.h"

enum {
	SIM_MAX_CONTROLLERS = 16, /* of one protocol */
};

/* A program on a router's host, with which routers talk by node_ops.send_udp. */
struct sim_controller_ops {
	/* Adds a controller to the routers' settings. */
	void (*configure)(struct tree_settings *trees, struct endpoint address);
	void *(*start)(struct node *node);
	void (*stop)(void *controller);
	void (*receive)(void *controller, const struct endpoint *from, struct reader bytes);
};

/* One random scenario of `ramify sim faults`, while it is being drawn. */
struct sim_draw {
	json_t *scenario;
	uint32_t seed;
	struct random *random;
	double faults_begin_s;
	double faults_end_s;
	bool tests_needed; /* the run's subject is not this protocol, but the one that it needs */
};

struct protocol_sim {
	/* What the checker holds it to. */
	bool reserves_nothing; /* otherwise the rule's bandwidth, for each copy that leaves a port
				*/
	bool searches_paths; /* it must find any path that would serve, and not only the RPF one */
	/* Otherwise a member that cannot be served may leave flows and reservations on its path. */
	bool sets_whole_branches;
	bool keeps_delay;
	bool keeps_jitter_and_loss;
	/*
	 * Data takes the unicast routes from the source. So it crosses plain routers, and may loop
	 * for a moment when routes change.
	 */
	bool follows_routes;
	/* Whether copies for different members take paths of their own, which may share a link. */
	bool (*shares_links)(const struct tree_settings *trees);

	bool needs_topology; /* at the root; on a large network it is imported, and not flooded */
	/* A scenario lists their hosts under this protocol's key, as "controllers". */
	const struct sim_controller_ops *controller;

	/* Counts the messages in a packet that its punt rules take. Upkeep counts as hellos. */
	void (*count_messages)(struct reader payload, uint64_t *records, uint64_t *hellos);
	/* Adds to a router's entry in the result of --state. */
	void (*add_state)(const struct node *node, json_t *entry);

	/* For `faults`: adds settings that bear on every protocol, so it is called in every run. */
	void (*draw_shared)(const struct sim_draw *draw);
	/* Adds settings and events to a run in which this protocol takes part. */
	void (*draw_own)(const struct sim_draw *draw);
	const char *as_subject; /* for the help: how it is tested, if it builds no trees itself */
};

static inline const struct protocol_sim *protocol_sim(const struct protocol *protocol)
{
	static const struct protocol_sim ordinary;

	return protocol->sim != NULL ? protocol->sim : &ordinary;
}
