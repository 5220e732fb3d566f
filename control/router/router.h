/* A configuration and the dataplane that implements it. The daemon and replay both run one. */
#pragma once

#include "control/mrib/mrib.h"
#include "control/router/rib.h"

struct event_base;
struct events;
struct node;

/* How the protocols, if any run, are kept up to date. */
struct router_hooks {
	void (*changed)(void *context);
	void (*run_timers)(void *context);
	void (*wake_timers)(void *context);
	void *context;
};

struct router {
	struct config config; /* without its flows, once they are loaded */
	struct rib rib;
	struct mrib mrib;
	struct dataplane *dataplane;
	struct punt_rule punt_rules[MAX_PUNT_RULES + 1];
	double started_s;
	const char **linux_names; /* by port; each NULL without Linux */
	struct node *node;	  /* likewise: where the protocols run */
	struct router_hooks hooks;

	/* The rest is the daemon's, and zero in replay. */
	struct event_base *loop;
	struct events *events;
	unsigned watch_count;
	uint64_t seconds_without_mbufs;
	json_t *needs_restart; /* the names of the file's settings that do not run yet */
};

/*
 * Opens the ports of router->config; the workers are not started. `devices` NULL means the ports'
 * own. Call router_close afterwards, whatever the result.
 */
bool router_open(struct router *router, const struct device_source *devices, struct error *error);
/* Call this once the routes are known: it warns of outputs that have no route. */
bool router_load_flows(struct router *router, struct error *error);
/* Returns freed heap to the system. A large file's JSON takes far more than its flows do. */
void router_give_back_memory(void);
/* Stops forwarding. router_close does it too. */
void router_close_ports(struct router *router);
void router_close(struct router *router);

/* After a batch of changes to links, addresses, routes or neighbours. */
void router_commit(struct router *router);
/* Brings the protocols' time up to the present. */
void router_run_timers(const struct router *router);
/* After a request has armed a timer. */
void router_wake_timers(const struct router *router);
