#include "control/daemon/daemon.h"

#include "config/key.h"
#include "control/api/methods.h"
#include "control/api/server.h"
#include "control/daemon/live_node.h"
#include "control/daemon/stopping.h"
#include "control/linux/host.h"
#include "control/trees/trees.h"
#include "lib/log.h"
#include "lib/unix_socket.h"

enum {
	RECLAIM_EVERY_US = 250000,
};

struct daemon {
	struct router router;
	struct event_base *events;
	struct host *host;
	struct live_node *live; /* NULL without Linux */
};

bool daemon_can_run(const struct config *config, struct error *error)
{
	if (config->trees.rules.count > 0 && !config->uses_linux)
		return error_set(
			error,
			"trees: with \"linux\": false no protocol runs; write flows instead");
	if (config->lsp_count > 0 && !config->uses_linux)
		return error_set(
			error, "lsps: with \"linux\": false no protocol runs; write flows instead");
	for (size_t i = 0; i < config->trees.rules.count; i++) {
		enum tree_protocol protocol = config->trees.rules.items[i].protocol;

		if (protocol == TREE_RMM && config->trees.rmm.controller_count == 0)
			log_warning("trees[%zu]: no join will work until rmm.controllers names a "
				    "controller",
				    i);
		if (trees_protocol(protocol) == NULL)
			return error_set(error,
					 "trees[%zu].protocol: \"%s\" is not in this version", i,
					 tree_protocol_names[protocol]);
	}
	for (uint16_t i = 0; i < config->ports.count; i++) {
		const struct port_config *port = &config->ports.items[i];

		if (port->dpdk == NULL && port->interface == NULL && port->parent == PORT_NONE)
			return error_set(error,
					 "ports[%u]: \"%s\" has no \"interface\" or \"dpdk\", so "
					 "only replay can use it",
					 i, port->name);
	}
	return true;
}

bool daemon_load_key(struct config *config, struct error *error)
{
	bool has_core_port = false;

	if (config->key_file != NULL)
		return key_load(config->key_file, &config->trees, error);
	for (uint16_t i = 0; i < config->ports.count; i++)
		has_core_port |= config->ports.items[i].role == PORT_CORE;
	if (has_core_port && config->uses_linux)
		log_warning(
			"there is no key_file, so anyone on a core port can build or break trees");
	return true;
}

static void on_reclaim_timer(evutil_socket_t unused, short what, void *dataplane)
{
	(void)unused;
	(void)what;
	dataplane_reclaim(dataplane);
}

/* Linux is a host on the link, so it needs IGMP and MLD too. */
static void take_frame(void *context, const struct punted_frame *frame)
{
	struct daemon *daemon = context;
	bool is_ours_alone = frame->class == PUNT_SIGNAL || frame->class == PUNT_SOURCE;

	if (is_ours_alone || frame->class == PUNT_MEMBERSHIP)
		live_node_receive(daemon->live, frame);
	if (!is_ours_alone)
		host_deliver(daemon->host, frame);
}

static void on_punted(evutil_socket_t unused, short what, void *context)
{
	struct daemon *daemon = context;

	(void)unused;
	(void)what;
	router_run_timers(&daemon->router);
	dataplane_take_punted(daemon->router.dataplane, take_frame, daemon);
	router_run_timers(&daemon->router);
}

static bool serve(struct daemon *daemon, const char *socket_path, struct error *error)
{
	struct router *router = &daemon->router;
	struct rpc_service service = methods_of_router(router);
	struct server *server = server_open(daemon->events, socket_path, &service, error);
	struct dataplane_report report;

	if (server == NULL)
		return false;

	struct event *reclaim = must_have(
		event_new(daemon->events, -1, EV_PERSIST, on_reclaim_timer, router->dataplane));
	struct event *punted =
		must_have(event_new(daemon->events, dataplane_punt_descriptor(router->dataplane),
				    EV_READ | EV_PERSIST, on_punted, daemon));

	evtimer_add(reclaim, &(struct timeval){.tv_usec = RECLAIM_EVERY_US});
	event_add(punted, NULL);
	dataplane_report(router->dataplane, &report);
	log_info("forwarding: ports %u, flows %u, workers %u, %s; control socket %s",
		 router->config.ports.count, report.flows, router->config.tuning.worker_count,
		 report.has_hugepages ? "hugepages" : "ordinary memory", socket_path);
	event_base_dispatch(daemon->events);
	event_free(punted);
	event_free(reclaim);
	server_close(server);
	return true;
}

static bool start(struct daemon *daemon, struct error *error)
{
	struct router *router = &daemon->router;
	bool uses_linux = router->config.uses_linux;

	if (!daemon_can_run(&router->config, error) || !daemon_load_key(&router->config, error) ||
	    !host_claim_interfaces(daemon->host, error) || !router_open(router, NULL, error) ||
	    (uses_linux && !host_attach(daemon->host, daemon->events, error)) ||
	    !router_load_flows(router, error) || !dataplane_start(router->dataplane, error))
		return false;
	if (uses_linux)
		daemon->live = live_node_start(router, daemon->events, error);
	return !uses_linux || daemon->live != NULL;
}

/* The protocols' last words go out before the interfaces are put back. */
static void stop(struct daemon *daemon)
{
	if (daemon->live != NULL)
		live_node_stop(daemon->live);
	router_close_ports(&daemon->router);
	host_close(daemon->host);
	router_close(&daemon->router);
}

bool daemon_run(struct config *config, const char *config_path, const char *socket_path,
		struct error *error)
{
	struct daemon daemon = {.router.config = *config, .events = must_have(event_base_new())};
	/* Caught from here on, so that a signal during the start also ends in a clean stop. */
	struct stop_signals signals = stop_signals_catch(daemon.events);

	allow_many_files();
	daemon.host = host_create(&daemon.router);

	/* The socket comes first, since the devices may be its daemon's too. */
	bool has_run = unix_socket_is_free(socket_path, error) &&
		       (start(&daemon, error) || error_locate(error, "%s", config_path)) &&
		       serve(&daemon, socket_path, error);

	stop(&daemon);
	stop_signals_free(&signals);
	event_base_free(daemon.events);
	return has_run;
}
