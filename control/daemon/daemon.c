#include "control/daemon/daemon.h"

#include <stdlib.h>
#include <unistd.h>

#include "control/api/events.h"
#include "control/api/methods.h"
#include "control/daemon/state.h"
#include "control/preflight/preflight.h"

enum {
	POLL_INTERVAL_US = 250000,
};

bool daemon_can_run(const struct config *config, struct error *error)
{
	if (config->trees.rules.count > 0 && !config->uses_linux)
		return error_set(
			error,
			"trees: with \"linux\": false no protocol runs; write flows instead");
	PROTOCOL_FOREACH (protocol) {
		if (protocol->reader.check != NULL && !protocol->reader.check(config, error))
			return false;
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
		return config_load_keys(config, error);
	for (uint16_t i = 0; i < config->ports.count; i++)
		has_core_port |= config->ports.items[i].role == PORT_CORE;
	if (has_core_port && config->uses_linux)
		log_warning(
			"there is no key_file, so anyone on a core port can build or break trees");
	return true;
}

/* Runs when a device signals, and periodically, since some devices never do. */
static void on_poll(evutil_socket_t unused, short what, void *context)
{
	struct daemon *daemon = context;

	(void)unused;
	(void)what;
	host_poll(daemon->host);
	dataplane_reclaim(daemon->router.dataplane);
}

/* With Linux, the live node reports this. */
static void on_link(struct router *router, const struct port_config *port, bool is_up)
{
	if (!router->config.uses_linux)
		events_add(router->events,
			   (struct node_event){.type = is_up ? EVENT_PORT_UP : EVENT_PORT_DOWN,
					       .port = port->name});
}

/* Linux is a host on the link, so it needs IGMP and MLD too. */
static void on_frame(void *context, const struct punted_frame *frame)
{
	struct daemon *daemon = context;
	bool is_only_ours = punt_is_signalling(frame->class) || frame->class == PUNT_CACHE_MISS;

	if (is_only_ours || frame->class == PUNT_SNOOPED)
		live_node_receive(daemon->live, frame);
	if (!is_only_ours)
		host_deliver(daemon->host, frame);
}

void daemon_take_frames(struct daemon *daemon)
{
	router_run_timers(&daemon->router);
	dataplane_take_punted(daemon->router.dataplane, on_frame, daemon);
	router_run_timers(&daemon->router);
}

static void on_punted(evutil_socket_t unused, short what, void *daemon)
{
	(void)unused;
	(void)what;
	daemon_take_frames(daemon);
}

static bool serve(struct daemon *daemon, struct error *error)
{
	struct router *router = &daemon->router;
	struct rpc_service of_router = api_service(router);
	struct rpc_service methods = config_save_methods(daemon, &of_router);
	struct dataplane_report report;

	if (!service_listen(&daemon->service, &methods, error))
		return false;

	struct event *poll =
		must_have(event_new(router->loop, dataplane_device_descriptor(router->dataplane),
				    EV_READ | EV_PERSIST, on_poll, daemon));
	struct event *punted =
		must_have(event_new(router->loop, dataplane_punt_descriptor(router->dataplane),
				    EV_READ | EV_PERSIST, on_punted, daemon));
	struct event *monitor =
		must_have(event_new(router->loop, -1, EV_PERSIST, monitor_on_tick, daemon));

	event_add(poll, &(struct timeval){.tv_usec = POLL_INTERVAL_US});
	event_add(punted, NULL);
	event_add(monitor, &(struct timeval){.tv_sec = 1});
	dataplane_report(router->dataplane, &report);
	log_info("forwarding: ports %u, flows %u, workers %u, %s; control socket %s",
		 router->config.ports.count, report.flows, router->config.tuning.worker_count,
		 report.has_hugepages ? "hugepages" : "ordinary memory",
		 daemon->service.socket_path);
	service_run(&daemon->service, router->config.service.log_level);
	event_free(monitor);
	event_free(punted);
	event_free(poll);
	return true;
}

static bool start(struct daemon *daemon, struct error *error)
{
	struct router *router = &daemon->router;
	bool uses_linux = router->config.uses_linux;

	if (!daemon_can_run(&router->config, error) || !daemon_load_key(&router->config, error) ||
	    !preflight_passes(&router->config, error) ||
	    !host_claim_interfaces(daemon->host, error) || !router_open(router, NULL, error) ||
	    (uses_linux && !host_attach(daemon->host, router->loop, error)) ||
	    !router_load_flows(router, error))
		return false;
	host_poll(daemon->host);
	if (!dataplane_start(router->dataplane, error))
		return false;
	if (uses_linux)
		daemon->live = live_node_start(router, router->loop, error);
	return (!uses_linux || daemon->live != NULL) &&
	       exporter_configure(daemon->service.exporter, &router->config.service.metrics, error);
}

/* The protocols send their leaves and teardowns before the interfaces are restored. */
static void stop(struct daemon *daemon)
{
	if (daemon->live != NULL)
		live_node_stop(daemon->live);
	router_close_ports(&daemon->router);
	host_close(daemon->host);
	router_close(&daemon->router);
}

static void write_metrics(struct evbuffer *page, void *context)
{
	router_metrics_write(page, &((struct daemon *)context)->router);
}

static bool has_progressed(void *context)
{
	return dataplane_has_progressed(((struct daemon *)context)->router.dataplane);
}

static char *absolute(const char *path)
{
	char *folder = path[0] != '/' ? getcwd(NULL, 0) : NULL;
	char *whole = folder != NULL ? must_format("%s/%s", folder, path) : must_format("%s", path);

	free(folder);
	return whole;
}

bool daemon_run(struct config *config, const char *config_path, const char *socket_path,
		struct error *error)
{
	struct daemon daemon = {
		.router = {.config = *config, .events = events_create()},
		.service = {.socket_path = socket_path,
			    .reload = reload_file,
			    .has_progressed = has_progressed,
			    .write_metrics = write_metrics,
			    .context = &daemon},
		.config_path = absolute(config_path),
	};
	char *here = absolute("."); /* a dummy file to resolve relative paths against */
	/* Claim the socket first: a daemon that has it may be using the devices too. */
	bool is_claimed = service_open(&daemon.service, error);

	allow_many_files();
	stat(config_path, &daemon.config_stat);
	config_resolve_paths(here, &daemon.router.config);
	free(here);
	daemon.router.loop = daemon.service.loop;
	daemon.host = host_create(&daemon.router, on_link);

	bool has_run = is_claimed &&
		       (start(&daemon, error) || error_locate(error, "%s", config_path)) &&
		       serve(&daemon, error);

	stop(&daemon);
	service_close(&daemon.service);
	events_free(daemon.router.events);
	free(daemon.config_path);
	return has_run;
}
